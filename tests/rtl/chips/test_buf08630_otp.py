"""The BUF08630's OTP, its write counts and its error correction, at the pins."""

from itertools import combinations

import pytest

from panelemu.tb.gamma import GammaBench
from panelemu.tb.i2c import Write
from support.buf08630 import (
    CURVES,
    DEFAULTS,
    GAIN,
    HIGH,
    LOW,
    MAX_BANK,
    NAMES,
    RAW_DATA,
    STORED,
    VCOM,
    acquire,
    acquire_all,
    burn_banks,
    outputs,
    registers,
    write_all,
)
from support.gamma_pins import (
    BURN,
    QUICK,
    UPDATE,
    WRITE,
    acks,
    at_every_speed,
    command,
    general_call_reset,
    read_on,
    send,
    stop,
    telling_curves,
    warned,
)

# From the code's definition on the chip's page.
CODE_WORDS = {
    0x000: 0x0000,
    0x001: 0x4C01,
    0x002: 0x5402,
    0x004: 0x5804,
    0x008: 0x1C08,
    0x010: 0x6410,
    0x020: 0x6820,
    0x040: 0x2C40,
    0x080: 0x7080,
    0x100: 0x3500,
    0x200: 0x3A00,
    0x155: 0x6955,
    0x2AA: 0x6AAA,
    0x3FF: 0x03FF,
}


@pytest.fixture
def speed():
    return QUICK


@pytest.fixture
def bench(speed):
    return GammaBench("buf08630", speed=speed)


def flip(bench, pointer, *bits, bank=0):
    for bit in bits:
        bench.flip_otp_bit(NAMES[pointer], bit, bank=bank)


@at_every_speed
def test_an_otp_write_shows_at_once_and_survives_a_power_cycle(bench):
    bench.write(0x06, BURN | 0x0A5)
    assert (bench.codes[6], bench.read(0x06)) == (0x0A5, [0x0A5])
    bench.power_cycle()
    assert bench.codes == (0x200,) * 6 + (0x0A5, 0x200, 0x200)


def test_every_bit_of_every_word_of_both_banks_is_stored_and_can_be_rewritten(bench):
    curves = list(telling_curves(24))
    assert len(curves) == 16
    for curve in curves:
        banks = curve[:12], curve[12:]
        burn_banks(bench, banks)
        bench.power_cycle()
        for bank in 1, 0:
            *gamma, vcom, gain, high, low = banks[bank]
            bench.set_pin("bksel", bank)
            assert bench.read(HIGH, 2) == [high, low]
            bench.write(HIGH, 0x3FF, UPDATE | 0x000)
            assert outputs(bench) == [*gamma, vcom, gain & 0xFF]


def test_an_otp_write_updates_only_its_own_output(bench):
    write_all(bench, [*CURVES[1][:10], 0x3FF, 0])
    for index, pointer in enumerate(STORED[:10]):
        bench.write(pointer, BURN | CURVES[0][index])
        assert outputs(bench) == CURVES[0][: index + 1] + DEFAULTS[index + 1 : 10]


def test_an_otp_write_of_a_limit_latches_vcom(bench):
    bench.write(0x00, 0x155)
    bench.write(HIGH, BURN | 0x180)
    assert outputs(bench) == [0x200] * 8 + [0x180, 1]
    bench.write(HIGH, 0x3FF)
    bench.write(LOW, BURN | 0x280)
    assert outputs(bench) == [0x200] * 8 + [0x280, 1]


def test_vcom_is_stored_unclamped(bench):
    """Rule 1 of "Programmable VCOM Limits"."""
    bench.write(HIGH, 0x180)
    bench.write(VCOM, BURN | 0x2AA)
    assert (bench.codes[8], acquire(bench, VCOM)) == (0x180, 0x180)
    bench.power_cycle()
    assert bench.codes[8] == 0x2AA


def test_gain_is_stored_as_eight_bits(bench):
    bench.write(GAIN, BURN | 0x308)
    assert (acquire(bench, GAIN), bench.read(RAW_DATA)) == (0x08, [0x1C08])


def test_half_an_otp_word_burns_nothing(bench):
    acks(bench, WRITE, 0x00, 0x41)
    assert (acquire(bench, 0x00), any(bench.otp)) == (0x200, False)


def test_only_the_first_otp_word_of_a_transfer_is_stored(bench):
    bench.write(0x00, 0x011, BURN | 0x022, BURN | 0x033, 0x044, BURN | 0x055)
    assert bench.codes[:5] == (0x200, 0x022, 0x033, 0x200, 0x055)
    assert warned(bench).count("otp_blocked") == 2
    acquire_all(bench)
    assert bench.codes[:5] == (0x200, 0x022, 0x200, 0x200, 0x200)


def test_an_otp_word_for_a_reserved_register_does_not_count_as_the_first(bench):
    bench.write(0x11, BURN | 0x011, BURN | 0x022)
    assert acquire(bench, VCOM) == 0x022


def test_a_repeated_start_allows_another_otp_word(bench):
    bench.bus.transfer(Write(0x74, [0x00, 0x40, 0x11]), Write(0x74, [0x01, 0x40, 0x22]))
    acquire_all(bench)
    assert bench.codes[:2] == (0x011, 0x022)


@pytest.mark.parametrize(("pause", "warns"), [(0, True), (245e-6, True), (251e-6, False)])
def test_traffic_within_250_us_of_an_otp_write_is_served_with_a_warning(bench, pause, warns):
    send(bench, WRITE, 0x00, 0x41, 0x55)
    bench.wait(pause)
    assert warned(bench) == []
    assert send(bench, WRITE, 0x00) == [True, True]
    stop(bench)
    assert read_on(bench) == [0x155]
    assert set(warned(bench)) == ({"while_programming"} if warns else set())
    bench.power_cycle()
    assert bench.codes[0] == 0x155


def test_max_bank_follows_table_3(bench):
    counts = []
    for code in range(18):
        acquire(bench, 0x03)
        counts += bench.read(MAX_BANK)
        bench.write(0x03, BURN | code)
    assert counts == [0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 15]


@pytest.mark.parametrize("bank", [0, 1])
def test_each_word_takes_16_writes_and_a_17th_changes_only_register_and_output(bench, bank):
    bench.set_pin("bksel", bank)
    for _ in range(15):
        write_all(bench, CURVES[1], BURN)
    write_all(bench, CURVES[0], BURN)
    assert "otp_blocked" not in warned(bench)
    write_all(bench, CURVES[1], BURN)
    assert warned(bench).count("otp_blocked") == 12
    assert (registers(bench), outputs(bench)) == (CURVES[1], CURVES[1][:10])

    bench.power_cycle()
    write_all(bench, CURVES[1], BURN)
    acquire_all(bench)
    assert registers(bench) == CURVES[0]

    bench.set_pin("bksel", 1 - bank)
    write_all(bench, CURVES[1], BURN)
    acquire_all(bench)
    assert (registers(bench), bench.read(MAX_BANK)) == (CURVES[1], [0])


def test_each_word_of_each_bank_has_its_own_count(bench):
    counts = [3, 1, 4, 8, 5, 9, 2, 6, 7, 12, 16, 11], [10, 13, 2, 15, 1, 3, 14, 0, 5, 4, 6, 9]
    for bank in 0, 1:
        bench.set_pin("bksel", bank)
        for pointer, count in zip(STORED, counts[bank], strict=True):
            for _ in range(count):
                bench.write(pointer, BURN | 0x55)
    for bank in 0, 1:
        bench.set_pin("bksel", bank)
        for pointer, count in zip(STORED, counts[bank], strict=True):
            acquire(bench, pointer)
            assert bench.read(MAX_BANK) == [max(count - 1, 0)]
    for bank, most in (0, 8), (1, 14), (0, 8):
        bench.set_pin("bksel", bank)
        acquire_all(bench)
        assert bench.read(MAX_BANK) == [most]


def test_a_general_acquire_counts_every_channel_and_vcom_and_nothing_else(bench):
    for index, pointer in enumerate(STORED):
        for _ in range(index + 2):
            bench.write(pointer, BURN | 0x55)
        acquire_all(bench)
        assert bench.read(MAX_BANK) == [min(index + 1, 9)]


@pytest.mark.parametrize("reset", [general_call_reset, GammaBench.power_cycle])
def test_max_bank_and_raw_data_change_only_with_an_acquire_or_a_reset(bench, reset):
    def status():
        return bench.read(MAX_BANK) + bench.read(RAW_DATA)

    for _ in range(16):
        bench.write(0x00, BURN | 0x2AA)
    assert status() == [0, 0]
    acquire(bench, 0x00)
    bench.write(0x01, BURN | 0x001)
    bench.set_pin("bksel", 1)
    acquire(bench, 0x08)
    assert status() == [15, 0x6AAA]

    bench.set_pin("bksel", 0)
    acquire(bench, 0x01)
    command(bench, 0x80)
    assert status() == [0, 0x4C01]
    bench.wait(830e-6)
    assert status() == [15, 0x4C01]

    reset(bench)
    bench.wait(1.2e-3)
    assert status() == [0, 0]


def test_raw_data_is_the_stored_code_word(bench):
    for data, word in CODE_WORDS.items():
        bench.write(0x00, BURN | data)
        assert (acquire(bench, 0x00), bench.read(RAW_DATA)) == (data, [word])


@pytest.mark.parametrize("data", [0x000, 0x155, 0x2AA, 0x3FF])
def test_every_single_flip_is_corrected(bench, data):
    bench.write(0x05, BURN | data)
    for bit in range(15):
        flip(bench, 0x05, bit)
        bench.write(0x05, UPDATE | 0x0F0)
        assert (acquire(bench, 0x05), bench.codes[5]) == (data, data)
        assert bench.read(RAW_DATA) == [CODE_WORDS[data] ^ 1 << bit]
        flip(bench, 0x05, bit)


@pytest.mark.parametrize("data", [0x155, 0x2AA])
def test_every_pair_of_flips_gives_the_default(bench, data):
    bench.write(0x05, BURN | data)
    for pair in combinations(range(15), 2):
        flip(bench, 0x05, *pair)
        bench.write(0x05, UPDATE | 0x0F0)
        assert (acquire(bench, 0x05), bench.codes[5]) == (0x200, 0x200), pair
        flip(bench, 0x05, *pair)
    assert acquire(bench, 0x05) == data


def test_three_flips_that_no_single_flip_explains_give_the_default(bench):
    bench.write(0x05, BURN | 0x155)
    flip(bench, 0x05, 0, 12, 13)  # the syndrome is 3 ^ 4 ^ 8 = 15, which is no bit's column
    assert acquire(bench, 0x05) == 0x200


@pytest.mark.parametrize("load", [acquire_all, GammaBench.power_cycle])
def test_every_word_is_corrected_or_gives_its_own_default_on_a_full_load(bench, load):
    burn_banks(bench, CURVES)
    for flips, expected in (1, CURVES), (2, [DEFAULTS, DEFAULTS]):
        for bank in 0, 1:
            for index, pointer in enumerate(STORED):
                flip(bench, pointer, (index + bank + 7 * flips) % 15, bank=bank)
        for bank in 0, 1:
            bench.set_pin("bksel", bank)
            write_all(bench, [0x0F0] * 12)
            load(bench)
            assert (registers(bench), outputs(bench)) == (expected[bank], expected[bank][:10])


def test_a_word_never_written_gives_its_default_whatever_is_flipped(bench):
    for pointer, default in zip(STORED, DEFAULTS, strict=True):
        flip(bench, pointer, 3)
        assert (acquire(bench, pointer), bench.read(RAW_DATA)) == (default, [0x0008])
        flip(bench, pointer, 10, 11, 12)  # now the code word of 8
        assert (acquire(bench, pointer), bench.read(RAW_DATA)) == (default, [0x1C08])


def test_a_new_write_replaces_a_damaged_word(bench):
    bench.write(0x00, BURN | 0x155)
    flip(bench, 0x00, 1, 14)
    bench.write(0x00, BURN | 0x001)
    assert (acquire(bench, 0x00), bench.read(RAW_DATA)) == (0x001, [0x4C01])
