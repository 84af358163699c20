"""A simulated I2C bus and the devices on it."""

from panelemu.tb.i2c.bus import Bus, BusStuck, Nack, Read, Write
from panelemu.tb.i2c.eeprom import Eeprom
from panelemu.tb.i2c.host import Host
from panelemu.tb.i2c.timing import FAST, HIGH_SPEED, STANDARD, Timing

__all__ = [
    "FAST",
    "HIGH_SPEED",
    "STANDARD",
    "Bus",
    "BusStuck",
    "Eeprom",
    "Host",
    "Nack",
    "Read",
    "Timing",
    "Write",
]
