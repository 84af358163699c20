"""The BUF12840 as a target, at its pins and against its datasheet."""

import pytest

from panelemu.tb.gamma import GammaBench
from panelemu.tb.i2c import Eeprom
from support.gamma_pins import (
    QUICK,
    READ,
    UPDATE,
    WRITE,
    accepted_pointers,
    acks,
    all_but_the_last_bit,
    at_every_speed,
    command,
    general_call_reset,
    read_on,
    send,
    shown,
    telling_curves,
    wait_until,
)

ZEROS = [0] * 12
CURVES = (
    [1000, 905, 822, 731, 644, 557, 466, 379, 292, 201, 118, 23],
    [1011, 934, 851, 760, 677, 586, 437, 346, 263, 172, 89, 12],
)

each_bank = pytest.mark.parametrize("bank", [0, 1])


@pytest.fixture
def speed():
    return QUICK


@pytest.fixture
def bench(speed):
    """A chip with LD high, and so zeros on its outputs, and `CURVES` in its banks."""
    bench = GammaBench("buf12840", pins={"ld": 1}, speed=speed)
    bench.write(0x00, *CURVES[0])
    bench.write(0x10, *CURVES[1])
    return bench


def banks(bench):
    return bench.read(0x00, 12), bench.read(0x10, 12)


def test_with_en_low_it_is_a_target_at_once_with_zeros_everywhere():
    bench = GammaBench("buf12840", speed=QUICK, powered=False)
    bench.power_on(wait=False)
    bench.wait(1e-6)
    assert banks(bench) == (ZEROS, ZEROS)
    assert list(bench.codes) == list(bench.volts) == ZEROS


def test_acknowledged_pointer_bytes(bench):
    valid = [*range(0x0C), *range(0x10, 0x1D)]
    assert accepted_pointers(bench) == [top << 5 | low for top in range(8) for low in valid]


def test_pointer_bits_7_to_5_are_ignored_and_are_no_acquire(bench):
    for top in range(8):
        bench.write(top << 5 | 0x13, 0x100 + top)
        assert bench.read(0x13) == bench.read(top << 5 | 0x13) == [0x100 + top]
    assert bench.read(0x00, 12) == CURVES[0]
    assert list(bench.codes) == ZEROS


def test_every_bit_of_both_banks_is_written_latched_and_read(bench):
    for curve in telling_curves(24):
        bench.write(0x00, *curve[:12])
        bench.write(0x10, *curve[12:])
        assert banks(bench) == (curve[:12], curve[12:])
        for bank, codes in enumerate([curve[:12], curve[12:]]):
            bench.set_pin("bksel", bank)
            bench.set_pin("ld", 0)
            bench.set_pin("ld", 1)
            assert list(bench.codes) == codes


@each_bank
def test_each_pointer_addresses_its_own_register_whatever_bksel_is(bench, bank):
    bench.set_pin("bksel", bank)
    for channel in range(12):
        assert (bench.read(channel), bench.read(0x10 + channel)) == (
            [CURVES[0][channel]],
            [CURVES[1][channel]],
        )
        bench.write(channel, CURVES[1][channel])
        bench.write(0x10 + channel, CURVES[0][channel])
    assert banks(bench) == CURVES[::-1]


@at_every_speed
def test_a_read_gives_the_input_register(bench):
    assert banks(bench) == CURVES
    assert list(bench.codes) == ZEROS


@each_bank
def test_with_ld_low_the_outputs_follow_the_selected_bank_only(bench, bank):
    bench.set_pin("bksel", bank)
    bench.set_pin("ld", 0)
    changes = bench.record()
    bench.write(0x10 * (1 - bank), *[0x3FF] * 12)
    bench.write(0x10 * bank, *ZEROS)
    assert shown(changes) == [ZEROS[:count] + CURVES[bank][count:] for count in range(1, 13)]


@each_bank
def test_ld_falling_updates_all_outputs_together_within_a_microsecond(bench, bank):
    bench.set_pin("bksel", bank)
    changes = bench.record()
    bench.set_pin("ld", 0, wait=False)
    bench.wait(1e-6)
    assert shown(changes) == [CURVES[bank]]


def test_bksel_switches_the_outputs_only_while_ld_is_low(bench):
    """The five cases of Figure 15."""
    bench.set_pin("bksel", 1)
    changes = bench.record()
    for pin, level, expected in [
        ("ld", 0, [CURVES[1]]),
        ("bksel", 0, [CURVES[0]]),
        ("ld", 1, []),
        ("bksel", 1, []),
        ("bksel", 0, []),
        ("ld", 0, []),
        ("bksel", 1, [CURVES[1]]),
    ]:
        changes.clear()
        bench.set_pin(pin, level, wait=False)
        bench.wait(1e-6)
        assert shown(changes) == expected


@each_bank
@pytest.mark.parametrize("written_bank", [0, 1])
@pytest.mark.parametrize("flags", [0x8000, 0xC000])
def test_d15_in_either_bank_updates_all_outputs_from_the_selected(bench, bank, written_bank, flags):
    bench.set_pin("bksel", bank)
    changes = bench.record()
    bench.write(0x10 * written_bank + 4, flags | CURVES[written_bank][4])
    assert shown(changes) == [CURVES[bank]]


def test_d14_means_nothing(bench):
    bench.write(0x00, 0x4155)
    assert (bench.read(0x00), list(bench.codes)) == ([0x155], ZEROS)


def test_bksel_switched_in_a_transfer_decides_the_bank_that_is_loaded(bench):
    finish = all_but_the_last_bit(bench, 0x00, UPDATE | 0x155)
    bench.set_pin("bksel", 1)
    finish()
    assert (bench.read(0x00), list(bench.codes)) == ([0x155], CURVES[1])


@each_bank
def test_a_burst_stays_in_its_bank(bench, bank):
    last = 0x10 * bank + 0x0B
    bench.write(last, CURVES[bank][11], *[UPDATE | 0x3FF] * 24)
    assert bench.read(last, 25) == [CURVES[bank][11]] + [0] * 24
    assert (banks(bench), list(bench.codes)) == (CURVES, ZEROS)


def test_a_burst_never_reaches_read_again(bench):
    bench.wait(15.1e-3)
    bench.set_pin("en", 1)
    bench.write(0x1B, 0x001, 0x001, 0x001)
    assert bench.read(0x1B) == [0x001]


def test_read_again_is_acknowledged_reads_zero_and_updates_nothing(bench):
    assert acks(bench, WRITE, 0x1C, 0xFF, 0xFF, 0x83, 0xFF) == [True] * 6
    assert bench.read(0x1C, 3) == [0, 0, 0]
    assert (banks(bench), list(bench.codes)) == (CURVES, ZEROS)


@pytest.mark.parametrize("reset", [general_call_reset, GammaBench.power_cycle])
def test_a_reset_zeroes_both_banks_and_the_outputs_with_ld_high(bench, reset):
    bench.write(0x00, *[0x3FF] * 12)
    bench.write(0x10, *[UPDATE | 0x3FF] * 12)
    changes = bench.record()
    reset(bench)
    assert shown(changes) == [ZEROS]
    assert banks(bench) == (ZEROS, ZEROS)


def test_a_word_is_read_whole_while_the_pins_move(bench):
    command(bench, 0x00)
    send(bench, READ)
    high = bench.bus.host.read_byte(True)
    bench.set_pin("bksel", 1)
    bench.set_pin("ld", 0)
    assert (high, bench.bus.host.read_byte(False)) == (0x03, 0xE8)


@pytest.mark.parametrize(
    ("supplies", "volts"),
    [(None, (0, 0.017578125, 9, 17.982421875)), ({"vs": 12}, (0, 0.01171875, 6, 11.98828125))],
)
def test_volts_follow_equation_1(supplies, volts):
    bench = GammaBench("buf12840", supplies=supplies, speed=QUICK)
    bench.write(0x00, *[0, 1, 512, 1023] * 3)
    assert bench.volts == pytest.approx(volts * 3)


def test_the_pointer_is_zero_after_a_reset(bench):
    # Every register is 0 after a reset, so it takes a download to tell them apart.
    Eeprom(bench.bus, "24c02", b"\x01\x55")
    command(bench, 0x15)
    general_call_reset(bench)
    bench.set_pin("en", 1)
    bench.wait(15e-3)
    assert read_on(bench, 2) == [0x155, 0x3FF]


def test_read_again_starts_the_count_of_attempts_afresh(bench):
    Eeprom(bench.bus, "24c02", b"\x01\x55")
    bench.wait(13e-3)
    bench.write(0x1C, 0x0001)
    bench.wait(8.5e-3)
    bench.set_pin("en", 1)
    bench.wait(7e-3)
    assert bench.codes[0] == 0x155


@pytest.mark.parametrize("pin", ["ea0", "ea1"])
def test_the_layout_pins_count_as_an_attempt_begins(bench, pin):
    Eeprom(bench.bus, "24c16", b"\x01\x55" * 12 + b"\x02\xaa" * 12)
    bench.set_pin(pin, 1)
    bench.write(0x1C, 0x0001)
    issued = bench.bus.time
    bench.wait(500e-6)
    bench.set_pin("en", 1)
    bench.set_pin(pin, 0)
    wait_until(bench, issued + 1.02e-3)
    bench.set_pin(pin, 1)
    bench.wait(7e-3)
    assert banks(bench) == ([0x155] * 12, [0x2AA] * 12)


@pytest.mark.parametrize(("part", "ea0", "ea1"), [("24c02", 0, 0), ("24c256", 1, 1)])
def test_a_download_on_a_free_bus_takes_less_than_10_ms(part, ea0, ea1):
    bench = GammaBench("buf12840", pins={"en": 1, "ea0": ea0, "ea1": ea1}, powered=False)
    Eeprom(bench.bus, part, b"\x01" * 256)
    changes, began = bench.record(), bench.bus.time + 5e-3
    bench.power_on()
    [(time, _)] = changes
    assert time - began < 10e-3
