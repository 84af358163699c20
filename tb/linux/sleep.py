"""Makes `time.sleep` pass on simulated buses too, by exactly the time that was asked for."""

import sys
import threading
import time
from collections.abc import Callable
from types import ModuleType

from panelemu.tb.i2c import Bus
from panelemu.tb.linux.adapter import BUS_LOCK

# The buses of each thread. Another thread's sleep has nothing to do with them.
_buses: dict[int, list[Bus]] = {}
_real_sleep = time.sleep


def _sleep(seconds: float, /) -> None:
    # A real sleep as well, for a driver that watches the real clock for its deadline.
    _real_sleep(seconds)
    for bus in _buses.get(threading.get_ident(), []):
        with BUS_LOCK:
            bus.wait(seconds)


def follow(bus: Bus, patch: Callable[[object, str, object], None]) -> None:
    """Let this thread's sleeps pass on `bus`. `patch` is a `setattr` that will be undone."""
    buses = _buses.setdefault(threading.get_ident(), [])
    if all(bus.sim is not other.sim for other in buses):
        buses.append(bus)
    # Each module that said `from time import sleep` has a name of its own for it.
    for module in list(sys.modules.values()):
        if type(module) is ModuleType and vars(module).get("sleep") is _real_sleep:
            patch(module, "sleep", _sleep)


def forget() -> None:
    """Make sleeps plain again, also for a module that was imported while they were not."""
    _buses.clear()
