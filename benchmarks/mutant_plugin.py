"""A pytest plugin that puts a mutant in the place of one design, and skips tests of any other."""

import json
import os
from functools import cache
from pathlib import Path
from typing import Any

import pytest
from hypothesis import Phase, settings

from benchmarks.bench_board import bench_top
from benchmarks.mutants import SELECT, SELECT_BITS
from benchmarks.mutate import BOARD_PARTS, LINKS, core_design
from panelemu.boards import flow
from panelemu.rtl.design import Design, Port
from panelemu.tb import gamma
from panelemu.tb.board import image
from panelemu.tb.sim import Simulation
from panelemu.tb.video import bench as video

# What is mutated, the file of its netlist, the mutant's number, and a file for the name of the test
# that fails.
JOB = json.loads(os.environ["PANELEMU_MUTANT"])


class _Mutant(Design):
    def __init__(self, original: Design) -> None:
        self.name, self.original = original.name, original
        self.ports = {**original.ports, SELECT: Port(SELECT_BITS, True, JOB["number"])}

    def to_rtlil(self, *, chunk: int | None = None) -> str:
        return Path(JOB["netlist"]).read_text()


def pytest_configure() -> None:
    if JOB["core"] in BOARD_PARTS:
        _replace_board()
    elif JOB["core"] in LINKS:
        _replace_link()
    else:
        _replace_core()


def _replace_board() -> None:
    wanted = bench_top("buf20820", "none", None)

    def load(top: Any, level: image.Level) -> image.Image:
        if top is not wanted:
            pytest.skip("another board")
        return image.from_source(top, Path(JOB["netlist"]).read_text(), flow.plan(top).sources)

    image.load = load


def _replace_link() -> None:
    mutant, add = _Mutant(core_design(JOB["core"])), Simulation.add

    def add_mutant(sim: Simulation, design: Design, *arguments: Any) -> Any:
        if design.rtlil != mutant.original.rtlil:
            pytest.skip("the link with other settings")
        return add(sim, mutant, *arguments)

    pytest.MonkeyPatch().setattr(Simulation, "add", add_mutant)


def _replace_core() -> None:
    mutant = _Mutant(core_design(JOB["core"]))

    def replace(module: Any) -> None:
        make = module.bench_design

        @cache
        def is_mutated(*arguments: Any) -> bool:
            return bool(make(*arguments).rtlil == mutant.original.rtlil)

        def bench_design(*arguments: Any) -> Design:
            if getattr(arguments[0], "name", "lm2512a") != JOB["core"]:
                pytest.skip("another core")
            if not is_mutated(*arguments):
                pytest.skip("the core with other settings")
            return mutant

        module.bench_design = bench_design

    replace(gamma)
    replace(video)


def pytest_sessionstart() -> None:
    """Any failure will do, so Hypothesis need not shrink it."""
    settings.register_profile("mutant", settings(), phases=[Phase.generate])
    settings.load_profile("mutant")


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    if report.failed:
        Path(JOB["failure"]).write_text(report.nodeid)
