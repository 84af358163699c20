"""The bench's host and its EEPROM model."""

from itertools import pairwise
from statistics import median

import pytest

from panelemu.tb import Bus, BusStuck, Eeprom, GammaBench, InputError, Nack, Read, Write
from support.i2c import Analyser


@pytest.mark.parametrize(("speed", "khz"), [("100k", 100), ("400k", 400), ("3.4m", 3400)])
def test_scl_runs_just_under_its_stated_rate(speed, khz):
    bus = Bus(speed=speed)
    analyser = Analyser(bus)
    with pytest.raises(Nack):
        bus.transfer(Write(0x11))
    rate = 1e3 / median(late - early for early, late in pairwise(analyser.rises[-9:]))
    assert 0.995 * khz < rate <= khz
    assert speed != "100k" or analyser.violations() == {}


@pytest.mark.parametrize(
    ("part", "device", "word"), [("24c16", 0x53, [0x1E]), ("24c64", 0x50, [3, 0x1E])]
)
def test_an_eeprom_wraps_in_its_page_and_is_deaf_while_it_writes(part, device, word):
    bus = Bus()
    eeprom = Eeprom(bus, part)
    bus.transfer(Write(device, [*word, 1, 2, 3]))
    with pytest.raises(Nack) as refusal:
        bus.transfer(Write(device))
    assert refusal.value.byte is None
    bus.wait(5e-3)
    assert bus.transfer(Write(device, word), Read(device, 3)) == [b"\1\2\xff"]
    assert eeprom.data.index(3) == (0x310 if part == "24c16" else 0x300)


def test_a_stuck_bus_and_bad_messages_are_errors():
    bus = Bus()
    bus.sim.set(bus.sim.pull(bus.sda), 1)
    with pytest.raises(BusStuck, match="SDA is held low"):
        bus.transfer(Write(0x74))
    for address, data in [(0xE8, []), (0x74, [256]), (0x74, 3), (0x74, "ab")]:
        with pytest.raises(InputError):
            Write(address, data)


def test_arguments_of_the_wrong_kind_are_errors():
    for options in [{"speed": 400_000}, {"otp": "panel.otp"}, {"bus": Bus(), "speed": "100k"}]:
        with pytest.raises(InputError):
            GammaBench("buf20820", **options)
    with pytest.raises(InputError, match="not a 16-bit word"):
        GammaBench("buf20820").write(0, [1, 2])
