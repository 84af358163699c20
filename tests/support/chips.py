"""The listed gamma chips, for the tests that every one gets.

The lists come from the chips' descriptions. What a test expects comes from the reference models.
"""

from functools import cache
from itertools import count, takewhile

from panelemu.rtl.chips import GAMMA_CHIPS
from panelemu.tb.reference.models import model_of


def chips_with(feature):
    return [name for name, chip in GAMMA_CHIPS.items() if feature(chip)]


GAMMA = list(GAMMA_CHIPS)
WITH_OTP = chips_with(lambda chip: chip.otp)
WITH_FUSES = chips_with(lambda chip: chip.otp and chip.otp.rewrites is None)
REWRITABLE = chips_with(lambda chip: chip.otp and chip.otp.rewrites)
WITH_LD = chips_with(lambda chip: "ld" in chip.pin_names)
WITH_BKSEL = chips_with(lambda chip: "bksel" in chip.pin_names)
# The first with each kind of memory, for slow tests of something other than the chip.
ONE_OF_EACH = [WITH_FUSES[0], REWRITABLE[0], chips_with(lambda chip: chip.eeprom)[0]]


def blank_code(name):
    """The code of every channel, with nothing stored."""
    [code] = set(model_of(name)().codes)
    return code


def channels_in_a_row(name):
    """How many channels lie at pointers 0 and up, with no gap."""
    return len(list(takewhile(model_of(name).CHANNEL_POINTERS.__contains__, count())))


@cache
def first_refused_pointer(name):
    model = model_of(name)()
    model.power_on()
    return next(byte for byte in count() if model._select(byte) is None)


def holding_pins(name):
    """The pins with which the outputs wait for an update."""
    return {"ld": 1} if name in WITH_LD else {}
