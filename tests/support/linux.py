"""For the tests of `panelemu exec`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from panelemu.host.exec.library import find_compiler

PROGRAMS = Path(__file__).parents[1] / "host/exec/programs"
# Debian keeps i2c-tools where only root's PATH looks.
SEARCH_PATH = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


def _obstacle():
    if sys.platform != "linux":
        return "exec needs Linux"
    if find_compiler() is None:
        return "exec needs a C compiler"
    # These tests write to /dev/i2c-1. A fault in the shim must not send that to real hardware.
    devices = [*Path("/dev").glob("i2c-*"), *Path("/dev").glob("i2c/*")]
    if any(os.access(device, mode) for device in devices for mode in (os.R_OK, os.W_OK)):
        return "this user can open a real I2C bus"
    return None


needs_exec = pytest.mark.skipif(_obstacle() is not None, reason=_obstacle() or "")
needs_i2c_tools = pytest.mark.skipif(
    shutil.which("i2ctransfer", path=SEARCH_PATH) is None, reason="i2c-tools is not installed"
)


def compile_c(name, folder, *flags):
    """One of `PROGRAMS`, built in `folder`."""
    program = folder / name
    command = [*find_compiler(), "-pthread", *flags, PROGRAMS / f"{name}.c", "-o", program]
    subprocess.run(command, check=True)
    return program


def can_link(folder, *flags):
    """Whether the libraries that `flags` call for are installed."""
    command = [*find_compiler(), *flags, "-xc", "-", "-o", folder / "probe"]
    return not subprocess.run(command, input=b"int main(void) {}", capture_output=True).returncode
