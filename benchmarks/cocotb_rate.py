"""Carries a measured rate out of a cocotb test, which runs in the simulator's process."""

import os
import tempfile
from pathlib import Path

from panelemu.rtl.design import Design
from panelemu.tb import cosim


def report(rate: float) -> None:
    """Called by the test."""
    Path(os.environ["RATE_FILE"]).write_text(str(rate))


def collect(design: Design, module: str, *, on_bus: bool = False) -> dict[str, float]:
    """Run the test in the file `module`. Returns its rate under the simulator's name."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "rate")
        cosim.run(design, Path(module), Path(folder), on_bus=on_bus, env={"RATE_FILE": str(result)})
        return {f"cocotb on {cosim.simulator()}": float(result.read_text())}
