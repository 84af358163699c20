"""Benches that drive the gateware at its pins.

The names load on first use, as pytest imports this package in every run for its plugin.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from panelemu.rtl.errors import InputError, PanelemuError
    from panelemu.tb.gamma import GammaBench
    from panelemu.tb.i2c import Bus, BusStuck, Eeprom, Nack, Read, Timing, Write
    from panelemu.tb.linux.smbus import SMBus, i2c_msg
    from panelemu.tb.video.bench import VideoBench

_HOMES = {
    "panelemu.rtl.errors": ["InputError", "PanelemuError"],
    "panelemu.tb.gamma": ["GammaBench"],
    "panelemu.tb.i2c": ["Bus", "BusStuck", "Eeprom", "Nack", "Read", "Timing", "Write"],
    "panelemu.tb.linux.smbus": ["SMBus", "i2c_msg"],
    "panelemu.tb.video.bench": ["VideoBench"],
}
__all__ = [
    "Bus",
    "BusStuck",
    "Eeprom",
    "GammaBench",
    "InputError",
    "Nack",
    "PanelemuError",
    "Read",
    "SMBus",
    "Timing",
    "VideoBench",
    "Write",
    "i2c_msg",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(home), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
