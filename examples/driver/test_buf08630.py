"""The driver against the gateware. The fixtures come with panelemu: just run `pytest`."""

import errno

import pytest
from buf08630 import Buf08630

CURVE = [829, 791, 732, 622, 357, 239, 172, 129]


@pytest.fixture
def chip(make_chip):
    return make_chip("buf08630", supplies={"vs": 16})


@pytest.fixture
def driver(chip, make_smbus):
    return Buf08630(make_smbus(chip.bus))


def test_a_curve_reaches_the_outputs(chip, driver):
    driver.show(CURVE)
    assert driver.read() == CURVE
    assert chip.volts[:8] == pytest.approx([16 * code / 1024 for code in CURVE])


def test_the_panel_never_sees_half_a_curve(chip, driver):
    changes = chip.record()
    driver.show(CURVE)
    assert [list(codes[:8]) for _time, codes in changes] == [CURVE]


def test_a_stored_curve_survives_a_power_cycle(chip, driver):
    driver.show(CURVE)
    driver.store()
    assert chip.warnings == []  # Without the driver's sleep, the bench warns of early traffic.
    chip.power_cycle()
    assert list(chip.codes[:8]) == CURVE


def test_restore_returns_when_the_curve_is_back(chip, driver):
    driver.show(CURVE)
    driver.restore()
    assert chip.codes[:8] == (512,) * 8


def test_a_chip_without_power_is_an_oserror(chip, driver):
    chip.power_off()
    with pytest.raises(OSError) as caught:
        driver.read()
    assert caught.value.errno == errno.ENXIO


def test_two_chips_on_one_bus(make_bus, make_chip, make_smbus):
    bus = make_bus(speed="100k")
    left = make_chip("buf08630", bus=bus)
    right = make_chip("buf08630", bus=bus, pins={"a0": 1})
    Buf08630(make_smbus(bus), 0x75).show(CURVE)
    assert left.codes[:8] == (512,) * 8
    assert list(right.codes[:8]) == CURVE
