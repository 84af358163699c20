import sys
import textwrap

import pytest

from support.linux import SEARCH_PATH


@pytest.fixture(autouse=True)
def path_with_i2c_tools(monkeypatch):
    monkeypatch.setenv("PATH", SEARCH_PATH)


@pytest.fixture
def shell(cli):
    """Runs a shell script under `panelemu exec`. It stops at its first failure."""

    def run(script, *options, chip="buf08630"):
        return cli("exec", chip, *options, "--", "sh", "-ec", script)

    return run


@pytest.fixture
def python(cli):
    """Runs a Python program under `panelemu exec`."""

    def run(source, *options, chip="buf08630"):
        return cli("exec", chip, *options, "--", sys.executable, "-c", textwrap.dedent(source))

    return run
