"""Seeded mutations of a core's netlist, all in one design, and proofs that one changes nothing."""

from dataclasses import dataclass
from pathlib import Path

from panelemu.boards import tools
from panelemu.rtl.design import Design
from panelemu.tb.sim.engine import NET_BITS

SELECT, SELECT_BITS = "mutation", 10
_PREPARE = ["read_rtlil design.il", "proc -norom", "flatten", "opt -purge"]


@dataclass(frozen=True)
class Mutants:
    """In `folder`/mutants.il, n on one more input turns on `commands[n - 1]`."""

    folder: Path
    commands: list[str]


def mutate(design: Design, count: int, seed: int) -> Mutants:
    rtlil = design.to_rtlil(chunk=NET_BITS)

    def make(folder: Path) -> None:
        (folder / "design.il").write_text(rtlil)
        listing = f"mutate -list {2 * count} -seed {seed} -o all.ys"
        tools.yosys([*_PREPARE, listing, "write_rtlil plain.il"], folder)
        # A multiplexer in front of a clock pin would race with the data in every simulator.
        listed = (folder / "all.ys").read_text().splitlines()
        commands = [line for line in listed if "CLK" not in line.split("-port ")[1].split()[0]]
        (folder / "list.ys").write_text("\n".join(commands[:count]))
        (folder / "apply.ys").write_text(
            "".join(
                f"{command} -ctrl {SELECT}_0 {SELECT_BITS} {number}\n"
                for number, command in enumerate(commands[:count], 1)
            )
        )
        tools.yosys(["read_rtlil plain.il", "script apply.ys", "write_rtlil mutants.il"], folder)

    folder = tools.cached("mutants", [rtlil, f"{count} {seed}", tools.version("yosys")], make)
    return Mutants(folder, (folder / "list.ys").read_text().splitlines())


def is_equivalent(mutants: Mutants, number: int, module: str, *, seconds: int = 20) -> bool:
    """Whether ABC proves, for any inputs and clocks at all, that no output ever differs."""

    def make(folder: Path) -> None:
        (folder / "plain.il").write_bytes((mutants.folder / "plain.il").read_bytes())
        (folder / "one.ys").write_text(mutants.commands[number - 1])
        script = [
            *("read_rtlil plain.il", "script one.ys", f"rename {module} mutant"),
            *("read_rtlil plain.il", "memory", "setundef -zero -init -undriven"),
            f"miter -equiv -flatten {module} mutant miter",
            *("hierarchy -top miter", "opt", "clk2fflogic", "setundef -zero -init"),
            *("techmap", "opt -fast -nodffe -nosdff", "aigmap", "write_aiger -zinit miter.aig"),
        ]
        tools.yosys(script, folder)
        # Merging what is equal in both halves leaves PDR only the part that was changed.
        reduce = ["read_aiger miter.aig", "strash", "scorr", "dc2", "write_aiger reduced.aig"]
        tools.abc([*reduce, f"pdr -T {seconds}", "write_status status.txt"], folder)

    folder = tools.cached("mutants", [str(mutants.folder), str(number), str(seconds)], make)
    status, reduced = folder / "status.txt", (folder / "reduced.aig").read_bytes().split()
    # With no latch and no gate left, the one output is a constant, and PDR has nothing to say.
    _, _, _, latches, _, gates, output = reduced[:7]
    if latches == gates == b"0":
        return output == b"0"
    return status.exists() and status.read_text().startswith("snl_UNSAT")
