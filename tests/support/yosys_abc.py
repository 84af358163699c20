"""`yosys-abc -c COMMANDS`, for SymbiYosys: ABC's verdict, in the words that it looks for."""

import sys
from pathlib import Path

from panelemu.boards import tools

commands = sys.argv[2].replace("write_cex", "write_status status.txt; write_cex")
tools.abc(commands.split(";"), Path.cwd())

verdict, *details = Path("status.txt").read_text().split()
if verdict == "snl_UNSAT":
    print("Property proved.")
elif verdict == "snl_SAT":
    print(f'Output {details[2]} of miter "design" was asserted in frame {details[3]}.')
