"""Seeded mutations of a core's netlist, all in one design, and proofs that one changes nothing."""

import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from panelemu.boards import tools
from panelemu.rtl.design import Design
from panelemu.tb.sim.engine import NET_BITS

SELECT, SELECT_BITS = "mutation", 10
_PREPARE = ["read_rtlil design.il", "proc -norom", "flatten", "opt -purge"]
_SECONDS = 30
_ZERO = "setundef -zero -init"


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
        # A mutation of a register's output takes its initial value away, so all are made zero.
        tools.yosys([*_PREPARE, listing, "zinit -all", "write_rtlil plain.il"], folder)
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
        apply = ["read_rtlil plain.il", "script apply.ys", _ZERO, "write_rtlil mutants.il"]
        tools.yosys(apply, folder)

    folder = tools.cached(
        "mutants", [rtlil, f"{count} {seed} {_ZERO}", tools.version("yosys")], make
    )
    return Mutants(folder, (folder / "list.ys").read_text().splitlines())


def _miter_holds(mutants: Mutants, number: int, module: str, before: str, after: str) -> bool:
    """Whether ABC shows in time that the mutant's outputs never differ from the core's."""
    script = [
        *("read_rtlil plain.il", "script one.ys", "script names.ys", "cd"),
        *(
            f"rename {module} mutant",
            "read_rtlil plain.il",
            f"cd {module}",
            "script names.ys",
            "cd",
        ),
        *("setundef -zero", before),  # CXXRTL, too, takes an undefined bit for 0
        *(f"miter -equiv -flatten {module} mutant miter", "hierarchy -top miter", after),
        *("techmap", "opt -fast -nodffe -nosdff", "dffunmap", "setundef -zero", "aigmap"),
        "write_aiger -zinit miter.aig",
    ]
    solve = ["&read miter.aig", "&scorr", "&put", "addflop", "dprove", "write_status status.txt"]

    def make(folder: Path) -> None:
        (folder / "plain.il").write_bytes((mutants.folder / "plain.il").read_bytes())
        (folder / "one.ys").write_text(f"{mutants.commands[number - 1]}\ncd {module}\n")
        # Each register gets one public name in both halves.
        tools.yosys(["read_rtlil plain.il", "select -write registers.txt t:$*ff*"], folder)
        registers = (folder / "registers.txt").read_text().split()
        names = (f"rename {r.partition('/')[2]} register_{n}\n" for n, r in enumerate(registers))
        (folder / "names.ys").write_text("".join(names))
        with suppress(subprocess.TimeoutExpired, tools.ToolFailed):  # then it is not shown
            tools.yosys(script, folder, timeout=_SECONDS)
            tools.abc(solve, folder, timeout=_SECONDS)

    identity = [str(mutants.folder), str(number), *script, *solve]
    status = tools.cached("mutants", identity, make) / "status.txt"
    return status.exists() and status.read_text().startswith("snl_UNSAT")


def is_equivalent(mutants: Mutants, number: int, module: str) -> bool:
    """Whether the mutation is proved to change no output, for any inputs and clocks at all."""
    # First with every register and memory cut open: the same next state from any state. That is
    # quick. Then from the initial state alone.
    cut = "memory_collect; dffunmap; expose -evert t:$*ff* t:$mem*"
    return _miter_holds(mutants, number, module, cut, "opt") or _miter_holds(
        mutants, number, module, f"memory; {_ZERO}", f"opt; clk2fflogic; {_ZERO}"
    )
