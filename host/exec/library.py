"""Builds the shim, and lays out the private folder that a command finds the bus in."""

import ctypes
import os
import platform
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from panelemu.boards import tools
from panelemu.rtl.errors import InputError, ToolMissing

# link.c knows the socket and the list by these names.
LIBRARY, SOCKET, LIST = "shim.so", "bus", "list"

_SOURCES = sorted(Path(__file__).parent.glob("*.[ch]"))
_FLAGS = ["-std=gnu11", "-O2", "-shared", "-fPIC", "-U_FORTIFY_SOURCE", "-pthread"]
# LD_PRELOAD cannot escape its separators or `$`, and a socket's whole path has 107 bytes at most.
_USABLE = re.compile(rb"/[^\s:$]{0,79}")


def find_compiler() -> list[str] | None:
    """The command of a C compiler: `CC` if that is set, else one on PATH."""
    chosen = shlex.split(os.environ.get("CC", ""))
    for program in chosen[:1] or ["cc", "gcc", "clang"]:
        if found := shutil.which(program):
            return [found, *chosen[1:]]
    return None


def build() -> Path:
    """The shim, compiled on first use."""

    def make(folder: Path) -> None:
        compiler = find_compiler()
        if compiler is None:
            raise ToolMissing("`panelemu exec` needs a C compiler. Install one, or set CC.")
        sources = [str(source) for source in _SOURCES if source.suffix == ".c"]
        result = subprocess.run(
            [*compiler, *_FLAGS, *sources, "-o", LIBRARY, "-ldl"],
            cwd=folder,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if result.returncode != 0:
            raise tools.ToolFailed(compiler[0], result.stderr)

    identity: list[str | bytes] = [platform.machine(), *platform.libc_ver(), *_FLAGS]
    identity += map(Path.read_bytes, _SOURCES)
    library = tools.cached("exec", identity, make) / LIBRARY
    # The loader only warns of a preload that it cannot load, and a real bus might then be used.
    try:
        ctypes.CDLL(str(library))
    except OSError as error:
        raise InputError(
            f"cannot load {error}. Set PANELEMU_CACHE to a folder where programs may run."
        ) from None
    return library


@contextmanager
def private_folder(library: Path, adapter_name: str) -> Iterator[Path]:
    """A folder that only this user can enter, with a link to `library` and the list of buses."""
    places = [tempfile.gettempdir(), os.environ.get("XDG_RUNTIME_DIR", ""), "/tmp", "/dev/shm"]
    for place in places:
        if _USABLE.fullmatch(os.fsencode(place)) and os.access(place, os.W_OK | os.X_OK):
            break
    else:
        raise InputError(
            "there is no folder for the bus's socket. "
            "Set TMPDIR to one with a short path that has no space or colon."
        )
    with tempfile.TemporaryDirectory(prefix="panelemu-", dir=place) as name:
        folder = Path(name)
        (folder / LIBRARY).symlink_to(library)
        (folder / LIST).write_text(f"i2c-1\ti2c\t{adapter_name}\tI2C adapter\n", encoding="ascii")
        yield folder


def environment(folder: Path) -> dict[str, str]:
    """This process's environment, with the shim of `folder` preloaded."""
    # AddressSanitizer refuses to start behind another library unless it is told not to care.
    first = {"LD_PRELOAD": str(folder / LIBRARY), "ASAN_OPTIONS": "verify_asan_link_order=0"}
    return dict(os.environ) | {
        name: ":".join(filter(None, [value, os.environ.get(name)])) for name, value in first.items()
    }
