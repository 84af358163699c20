"""Seeded mutations of a netlist, and proofs that one changes nothing."""

import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from panelemu.boards import tools

SELECT, SELECT_BITS = "mutation", 10
_SECONDS = 10
_ZERO = "setundef -zero -init"


@dataclass(frozen=True)
class Mutants:
    """`commands` mutate `module`. In `folder`, whole.il is the design."""

    folder: Path
    module: str
    commands: list[str]

    def one(self, number: int) -> str:
        """The design with mutation `number` of them, from 1; or with none, for 0."""
        return self._apply(self.commands[number - 1 : number] if number else [])

    def all(self) -> str:
        """The design with one more input, on which n turns on mutation n."""
        numbered = enumerate(self.commands, 1)
        return self._apply([f"{line} -ctrl {SELECT}_0 {SELECT_BITS} {n}" for n, line in numbered])

    def _apply(self, commands: list[str]) -> str:
        # The simulator's older Yosys reads only the readable form.
        script = ["read_rtlil whole.il", "script apply.ys", "write_rtlil -readable out.il"]

        def make(folder: Path) -> None:
            shutil.copy(self.folder / "whole.il", folder)
            (folder / "apply.ys").write_text("\n".join([*commands, f"{_ZERO} {self.module}", ""]))
            tools.yosys(script, folder)

        folder = tools.cached("mutants", [str(self.folder), *script, *commands], make)
        return (folder / "out.il").read_text()


def mutate(rtlil: str, module: str, count: int, seed: int, spared: Sequence[str] = ()) -> Mutants:
    """Mutations of `module` and of all that is in it, but for the modules `spared`."""
    kept = " ".join([module, *spared])
    script = [
        *("read_rtlil design.il", "proc -norom", f"setattr -mod -set keep_hierarchy 1 {kept}"),
        *("flatten", f"opt -purge {module}"),
        f"mutate -list {2 * count} -seed {seed} -o all.ys {module}",
        # A mutation of a register's output takes its initial value away, so all are made zero.
        f"zinit -all {module}",
        *(f"setattr -mod -unset keep_hierarchy {kept}", "write_rtlil whole.il"),
    ]

    def make(folder: Path) -> None:
        (folder / "design.il").write_text(rtlil)
        tools.yosys(script, folder)

    folder = tools.cached("mutants", [rtlil, *script, tools.version("yosys")], make)
    # A multiplexer in front of a clock pin would race with the data in every simulator.
    listed = (folder / "all.ys").read_text().splitlines()
    commands = [line for line in listed if "CLK" not in line.split("-port ")[1].split()[0]]
    return Mutants(folder, module, commands[:count])


def is_equivalent(mutants: Mutants, number: int) -> bool:
    """Whether ABC shows in time that the mutation changes no output, for any inputs and clocks.

    Memories would swamp it, so they are cut out: what goes into one counts as an output, and what
    comes out as an input.
    """
    module, command = mutants.module, mutants.commands[number - 1]
    # A stuck output leaves its register's initial value on a constant, which Yosys refuses. In
    # `module` those values are all zero, so they can be taken off and put back.
    alone = [f"setattr -unset init {module}", f"hierarchy -top {module}", "flatten"]
    script = [
        *("read_rtlil whole.il", "script one.ys", *alone, "design -stash changed"),
        *("read_rtlil whole.il", *alone, f"design -copy-from changed -as mutant {module}"),
        _ZERO,  # CXXRTL, too, takes an undefined bit for 0
        *("memory_collect", "expose -evert t:$mem*"),
        *(f"miter -equiv -flatten {module} mutant miter", "hierarchy -top miter"),
        *("opt", "clk2fflogic", _ZERO, "techmap", "opt -fast -nodffe -nosdff", "dffunmap"),
        *("setundef -zero", "aigmap", "write_aiger -zinit miter.aig"),
    ]
    solve = ["&read miter.aig", "&scorr", "&put", "addflop", "dprove", "write_status status.txt"]

    def make(folder: Path) -> None:
        shutil.copy(mutants.folder / "whole.il", folder)
        (folder / "one.ys").write_text(f"{command}\n")
        tools.yosys(script, folder)
        tools.abc(solve, folder, timeout=_SECONDS)

    identity = [str(mutants.folder), command, *script, *solve]
    try:
        status = tools.cached("mutants", identity, make) / "status.txt"
    except subprocess.TimeoutExpired:
        return False
    # ABC leaves no verdict if a deep search overflows its stack.
    return status.exists() and status.read_text().startswith("snl_UNSAT")
