"""`yosys-abc -c COMMANDS`, for SymbiYosys.

YoWASP has ABC only inside Yosys's `abc` pass, so this runs that pass on a dummy gate with COMMANDS
for its script. What ABC prints there is lost, so its verdict is read from a status file, and
printed in the words that SymbiYosys looks for.
"""

import sys
from contextlib import suppress
from pathlib import Path

from panelemu.boards import tools

commands = sys.argv[2].replace("write_cex", "write_status status.txt; write_cex")
Path("abc.txt").write_text(commands.replace(";", "\n") + "\nquit\n")
Path("gate.v").write_text("module gate(input a, b, output y); assign y = a & b; endmodule")
with suppress(tools.ToolFailed):  # the pass misses its netlist after `quit`
    tools.yosys(["read_verilog gate.v", "techmap", "abc -script abc.txt"], Path.cwd())

verdict, *details = Path("status.txt").read_text().split()
if verdict == "snl_UNSAT":
    print("Property proved.")
elif verdict == "snl_SAT":
    print(f'Output {details[2]} of miter "design" was asserted in frame {details[3]}.')
