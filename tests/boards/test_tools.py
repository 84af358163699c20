"""The cache of compiled things."""

import subprocess
import sys

import pytest

from panelemu.boards import tools

MAKER = """
import time
from panelemu.boards import tools

def make(folder):
    print("made")
    (folder / "a").write_text("1")
    time.sleep(0.5)
    (folder / "b").write_text("2")

print(sorted(path.name for path in tools.cached("test", ["same"], make).iterdir()))
"""


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PANELEMU_CACHE", str(tmp_path / "a cache"))


def test_parallel_runs_make_an_entry_once_and_all_see_it_whole():
    command = [sys.executable, "-c", MAKER]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(4)]
    printed = sorted(run.communicate()[0] for run in runs)
    assert printed == ["['a', 'b']\n"] * 3 + ["made\n['a', 'b']\n"]


def test_a_failure_leaves_no_entry():
    def fail(folder):
        (folder / "half").touch()
        raise RuntimeError

    with pytest.raises(RuntimeError):
        tools.cached("test", ["x"], fail)
    assert list(tools.cached("test", ["x"], lambda folder: None).iterdir()) == []
    assert tools.cached("test", ["x", "y"], id) != tools.cached("test", ["xy"], id)
