"""The command's parent: `keeper.py CONTROL_FD FOLDER COMMAND...`.

It adopts the command's orphans, ends them when the command ends, and removes FOLDER. It is a
process of its own so that it can still do that when panelemu is killed. Each byte from the control
socket is a signal for the command. The answer is "STATUS STRAYS", or "error ERRNO".

It starts with `SIGNALS` blocked, and imports only the standard library.
"""

import ctypes
import os
import shutil
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

_TERMINAL = (signal.SIGINT, signal.SIGQUIT)
SIGNALS = (*_TERMINAL, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2)
_PR_SET_CHILD_SUBREAPER = 36
_GRACE = 1.0
_POLL = 0.01


def _relay(control: socket.socket, command: int) -> None:
    with suppress(OSError):
        while data := control.recv(1):
            # Ctrl-C goes to the whole process group. If it came here, the command has it too.
            if data[0] not in _TERMINAL or signal.sigtimedwait(data, 5 * _POLL) is None:
                os.kill(command, data[0])
    with suppress(OSError):
        os.kill(command, signal.SIGKILL)


def _children() -> set[int]:
    """The children that are still running. Their numbers stay theirs until they are reaped."""
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return set()
    found = set()
    for stat in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            _state, parent, *_ = (stat / "stat").read_bytes().rpartition(b")")[2].split()
            if int(parent) == os.getpid():
                found.add(int(stat.name))
    return found


def _end_strays() -> int:
    """SIGTERM, and later SIGKILL, for each generation as it is orphaned. Returns how many."""
    deadline = time.monotonic() + _GRACE
    told: set[int] = set()
    out_of_reach: set[int] = set()
    while strays := _children() - out_of_reach:
        late = time.monotonic() > deadline
        for stray in strays if late else strays - told:
            try:
                os.kill(stray, signal.SIGKILL if late else signal.SIGTERM)
                told.add(stray)
            except PermissionError:
                out_of_reach.add(stray)
        time.sleep(_POLL)
    return len(told)


def _run(control: socket.socket, command: list[str]) -> str:
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for early in signal.sigpending().intersection(_TERMINAL):
        if signal.getsignal(early) is not signal.SIG_IGN:
            return f"{128 + early} 0"
    ignored_by_python = (signal.SIGPIPE, signal.SIGXFSZ)
    try:
        child = os.posix_spawnp(
            command[0], command, os.environ, setsigmask=(), setsigdef=ignored_by_python
        )
    except OSError as error:
        return f"error {error.errno}"
    threading.Thread(target=_relay, args=(control, child), daemon=True).start()
    while (ended := os.wait())[0] != child:
        pass
    status = os.waitstatus_to_exitcode(ended[1])
    return f"{128 - status if status < 0 else status} {_end_strays()}"


def main(descriptor: str, folder: str, *command: str) -> None:
    control = socket.socket(fileno=int(descriptor))
    control.set_inheritable(False)
    answer = _run(control, list(command))
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        control.sendall(answer.encode())


if __name__ == "__main__":
    main(*sys.argv[1:])
