"""Exports a design as one self-contained Verilog module."""

from pathlib import Path

from panelemu.boards import tools
from panelemu.rtl.design import Design


def export(design: Design) -> str:
    """The Verilog text of `design`, flattened, with no vendor primitive."""
    script = [
        "read_rtlil design.il",
        f"hierarchy -top {design.name}",
        # Whole `proc`, so that the text has continuous assignments, which every simulator
        # evaluates at time zero, in place of `always @*` blocks, which some do not.
        "proc -norom",
        "flatten -noscopeinfo",
        "opt -purge -nosdff -nodffe",
        "memory_collect",
        "write_verilog -noattr -noparallelcase design.v",
    ]

    def make(folder: Path) -> None:
        (folder / "design.il").write_text(design.rtlil, encoding="utf-8")
        tools.yosys(script, folder)

    folder = tools.cached("verilog", [design.rtlil, tools.version("yosys"), *script], make)
    _banner, _, text = (folder / "design.v").read_text(encoding="utf-8").partition("\n")
    # Yosys leaves operands to be widened by Verilog's rules, and Verilator stops at that.
    return f"/* verilator lint_off WIDTH */{text}/* verilator lint_on WIDTH */\n"
