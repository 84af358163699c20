"""The exported LM2512A, in two simulators that are not ours."""

import shutil
from pathlib import Path

import pytest

from panelemu.rtl.chips import LM2512A
from panelemu.rtl.errors import ToolMissing
from panelemu.tb import cosim

CASES = Path(__file__).with_name("video_cases.py")


@pytest.mark.parametrize("using", [None, "icarus"])
def test_cocotb(using, tmp_path):
    if using and not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")
    try:
        assert cosim.run(LM2512A.design(clock_hz=48e6), CASES, tmp_path, using=using) == 2
    except ToolMissing as error:
        pytest.skip(str(error))
