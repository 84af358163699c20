"""`make mutate`: do the pin-level tests notice broken gateware?

Each mutation inverts, sticks or crosses one bit at one cell of the netlist that the bench runs.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.bench_board import bench_top
from benchmarks.mutants import Mutants, is_equivalent, mutate
from panelemu.boards import flow
from panelemu.host.cli.output import note, table
from panelemu.rtl.chips import GAMMA_CHIPS, gamma_chip
from panelemu.rtl.dac.direct import DirectLink
from panelemu.rtl.dac.link import DacLink, LinkOptions
from panelemu.rtl.dac.parts import AD5628, DAC81416
from panelemu.rtl.design import Design
from panelemu.rtl.video.mpl import DEFAULT_MAP
from panelemu.tb import gamma
from panelemu.tb.sim.engine import NET_BITS
from panelemu.tb.video import bench as video

_GAMMA = ["rtl/chips/test_gamma_*.py", "rtl/i2c/test_*.py", "tb/reference/test_state_machines.py"]
TESTS = {
    **{name: [f"rtl/chips/test_{name}*.py", *_GAMMA] for name in GAMMA_CHIPS},
    "lm2512a": ["rtl/chips/test_lm2512a*.py"],
    "dac-link": ["rtl/dac/test_link.py"],
    "direct-link": ["rtl/dac/test_direct.py"],
    "journal": ["rtl/storage/test_*.py", "host/cli/test_otp.py"],
    "monitor": ["rtl/monitor/test_*.py", "host/cli/test_otp.py"],
}
LINKS = ("dac-link", "direct-link")
# The parts of a BUF20820's board: the module, and those in it to spare.
_SUPERVISOR = "top.system.supervisor"
BOARD_PARTS = {
    "journal": (f"{_SUPERVISOR}.journal", []),
    "monitor": (_SUPERVISOR, [f"{_SUPERVISOR}.journal"]),
}
_ROOT = Path(__file__).parent.parent
_TIME_LIMIT = 600


def core_design(core: str) -> Design:
    """What the benches simulate by default, or a link as the first case of its tests has it."""
    if core == "dac-link":
        options = LinkOptions(refresh=0.5e-3)
        return Design(DacLink(AD5628, 20, clock_hz=48e6, options=options))
    if core == "direct-link":
        chip, options = gamma_chip("buf20820"), LinkOptions(refresh=2.5e-3)
        return Design(DirectLink(DAC81416, chip, {"vs": 15.6}, clock_hz=48e6, options=options))
    if core == "lm2512a":
        return video.bench_design(48e6, DEFAULT_MAP)
    return gamma.bench_design(gamma_chip(core), 48e6, None)


def mutants_of(core: str, count: int, seed: int) -> Mutants:
    if core not in BOARD_PARTS:
        design = core_design(core)
        return mutate(design.to_rtlil(chunk=NET_BITS), design.name, count, seed)
    module, spared = BOARD_PARTS[core]
    board = flow.plan(bench_top("buf20820", "none", None)).sources["top.il"]
    return mutate(board, module, count, seed, spared)


def failing_test(core: str, mutants: Mutants, number: int, tests: list[str]) -> str | None:
    """The first of `tests`, which are files or pytest's names, that fails on a mutant."""
    with tempfile.TemporaryDirectory() as scratch:
        failure = Path(scratch, "failure")
        # A core's simulator is slow to compile, so it has all its mutants in it.
        netlist = Path(scratch, "mutant.il")
        netlist.write_text(mutants.one(number) if core in BOARD_PARTS else mutants.all())
        job = {"core": core, "netlist": str(netlist), "number": number, "failure": str(failure)}
        options = ["-x", "-q", "-p", "benchmarks.mutant_plugin", f"--basetemp={scratch}/tests"]
        try:
            result = subprocess.run(
                [sys.executable, "-m", "pytest", "--tb=line", *options, *tests],
                cwd=_ROOT,
                env={**os.environ, "PANELEMU_MUTANT": json.dumps(job)},
                capture_output=True,
                text=True,
                timeout=_TIME_LIMIT,
            )
        except subprocess.TimeoutExpired:
            note(f"{core} {number}: the tests did not end in time, which does not count as caught")
            return None
        if result.returncode not in (0, 1) or bool(result.returncode) != failure.exists():
            sys.exit(f"pytest did not run:\n{result.stdout}{result.stderr}")
        return failure.read_text() if result.returncode else None


def judge(core: str, count: int, seed: int, only: list[int] | None) -> list[str]:
    """Returns "caught", "equivalent" or "missed" for each mutation."""
    mutants = mutants_of(core, count, seed)
    files = [str(path) for glob in TESTS[core] for path in sorted((_ROOT / "tests").glob(glob))]
    if not only and (test := failing_test(core, mutants, 0, files)):
        sys.exit(f"{test} fails with no mutation")
    catchers: list[str] = []

    def one(number: int) -> str:
        # What is quick comes first: the tests that caught others, and then the proof.
        best = [test for test, _ in Counter(catchers.copy()).most_common()]
        test = failing_test(core, mutants, number, best) if best else None
        if not test and is_equivalent(mutants, number):
            note(f"{core} {number}: equivalent: {mutants.commands[number - 1]}")
            return "equivalent"
        if test := test or failing_test(core, mutants, number, files):
            catchers.append(test)
            note(f"{core} {number}: caught by {test}")
            return "caught"
        note(f"{core} {number}: missed: {mutants.commands[number - 1]}")
        return "missed"

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(one, only or range(1, count + 1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--core", choices=TESTS, action="append", help="default: all")
    parser.add_argument("--count", type=int, default=52, help="mutations of each")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", type=int, nargs="+", help="the mutations to run, by number")
    options = parser.parse_args()

    results = {
        core: judge(core, options.count, options.seed, options.only)
        for core in options.core or TESTS
    }
    results["all"] = [verdict for verdicts in results.values() for verdict in verdicts]
    rows = []
    for core, verdicts in results.items():
        caught, equivalent, missed = map(verdicts.count, ["caught", "equivalent", "missed"])
        share = f"{caught / max(caught + missed, 1):.1%}"
        rows.append([core, len(verdicts), equivalent, caught, missed, share])
    print(f"Seed {options.seed}")
    print(
        table(["Part", "Mutations", "Equivalent", "Caught", "Missed", "Caught of the rest"], rows)
    )


if __name__ == "__main__":
    main()
