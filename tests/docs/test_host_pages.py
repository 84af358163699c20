"""The examples of docs/pytest.md and docs/exec.md, run as they are printed."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

from support.linux import SEARCH_PATH, needs_exec, needs_i2c_tools

DOCS = Path(__file__).parents[2] / "docs"
DRIVER = """
from smbus2 import SMBus

def die_id():
    with SMBus(1) as bus:
        return int.from_bytes(bus.read_i2c_block_data(0x74, 0x3D, 2))
"""


def blocks(page, language):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def test_the_pytest_examples_pass_in_a_new_project(tmp_path):
    (tmp_path / "pytest.ini").write_text("[pytest]\n")
    # If the example failed to replace it, smbus2's own class would open a real bus.
    (tmp_path / "conftest.py").write_text("import smbus2\nsmbus2.SMBus = None\n")
    (tmp_path / "driver.py").write_text(DRIVER)
    (tmp_path / "test_page.py").write_text("\n".join(blocks("pytest.md", "python")))
    command = [sys.executable, "-m", "pytest", "--basetemp=temp"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    assert "4 passed" in result.stdout


@needs_exec
@needs_i2c_tools
def test_the_exec_example_prints_what_the_page_shows():
    [script], [shown] = blocks("exec.md", "sh"), blocks("exec.md", "text")
    path = os.pathsep.join([sysconfig.get_path("scripts"), SEARCH_PATH])
    environment = os.environ | {"PATH": path}
    assert subprocess.check_output(["sh", "-c", script], env=environment, text=True) == shown
