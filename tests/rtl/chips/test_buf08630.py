"""The BUF08630's registers, banks, limits and gain, at its pins and against its datasheet."""

import pytest

from panelemu.tb.gamma import GammaBench
from panelemu.tb.i2c import Read, Write
from support.buf08630 import (
    CURVES,
    DEFAULTS,
    GAIN,
    HIGH,
    LOW,
    STORED,
    VCOM,
    fill_banks,
    outputs,
    record_outputs,
    registers,
    write_all,
)
from support.gamma_pins import (
    BURN,
    QUICK,
    READ,
    UPDATE,
    accepted_pointers,
    all_but_the_last_bit,
    at_every_speed,
    command,
    send,
    shown,
    telling_curves,
    warned,
)

RESERVED = [*range(0x08, 0x12), *range(0x13, 0x1C), 0x1D, 0x20]


@pytest.fixture
def speed():
    return QUICK


@pytest.fixture
def bench(speed):
    return GammaBench("buf08630", speed=speed)


def test_defaults_of_both_banks(bench):
    for bank in 0, 1:
        bench.set_pin("bksel", bank)
        assert registers(bench) == DEFAULTS
        assert outputs(bench) == [0x200] * 9 + [0x01]
    assert bench.volts == (9.0,) * 9


def test_acknowledged_pointer_bytes(bench):
    expected = [*range(0x21), *range(0x3C, 0x61), *range(0x80, 0xA1)]
    assert accepted_pointers(bench) == expected


@at_every_speed
def test_die_revision_die_id_raw_data_and_max_bank(bench):
    assert [bench.read(pointer)[0] for pointer in range(0x3C, 0x40)] == [0, 0x21B6, 0, 0]


def test_the_special_registers_cannot_be_reached_by_stepping(bench):
    bench.write(0x00, BURN | 0x155)
    bench.write(0x00, BURN | 0x155)
    command(bench, 0x40)
    bench.wait(40e-6)
    assert bench.read(0x20, 40) == [0] * 40
    assert [bench.read(pointer, 4) for pointer in range(0x3C, 0x40)] == [
        [first, 0, 0, 0] for first in (0, 0x21B6, 0x6955, 1)
    ]


def test_reserved_and_read_only_registers_keep_nothing(bench):
    write_all(bench, CURVES[0])
    changes = record_outputs(bench)
    for pointer in [*RESERVED, 0x3C, 0x3D, 0x3E, 0x3F]:
        for word in 0x3FFF, 0x7FFF, *([] if pointer in RESERVED else [0xBFFF, 0xFFFF]):
            bench.write(pointer, word)
        assert bench.read(pointer) == [0x21B6 if pointer == 0x3D else 0]
    assert (registers(bench), changes) == (CURVES[0], [])
    assert not any(bench.otp)


def test_d15_in_a_reserved_register_updates_the_outputs_but_not_past_the_run(bench):
    for code, pointer in enumerate(RESERVED):
        bench.write(0x00, code)
        bench.write(0x20, 0x000, UPDATE)
        assert bench.codes[0] != code
        bench.write(pointer, UPDATE | code % 2 << 14 | 0x3FF)
        assert (outputs(bench), bench.read(pointer)) == ([code, *DEFAULTS[1:10]], [0])
    assert registers(bench)[1:] == DEFAULTS[1:]


@at_every_speed
def test_one_burst_runs_through_the_gaps(bench):
    bench.write(0x00, *range(0x100, 0x11E), 0x3F0, UPDATE | 0x00F, 0x3FF)
    expected = [*range(0x100, 0x108), *[0] * 10, 0x112, *[0] * 9, 0x1C, 0, 0x3F0, 0x00F, 0]
    assert bench.read(0x00, 33) == expected
    assert outputs(bench) == [*range(0x100, 0x108), 0x112, 0x1C]


def test_every_bit_of_both_banks_is_written_latched_and_read(bench):
    for curve in telling_curves(24):
        banks = curve[:12], curve[12:]
        fill_banks(bench, banks)
        for bank in 1, 0:
            *gamma, vcom, gain, high, low = banks[bank]
            vcom = vcom if high < low else sorted([low, vcom, high])[1]
            bench.set_pin("bksel", bank)
            assert registers(bench) == [*gamma, vcom, gain & 0xFF, high, low]
            assert outputs(bench) == [*gamma, vcom, gain & 0xFF]


def test_a_read_gives_the_input_register_while_the_outputs_hold(bench):
    write_all(bench, CURVES[0])
    assert registers(bench) == CURVES[0]
    assert outputs(bench) == DEFAULTS[:10]


@pytest.mark.parametrize("flags", [0x8000, 0xC000])
def test_d15_in_any_register_updates_all_outputs_and_the_gain_together(bench, flags):
    changes = record_outputs(bench)
    for index, pointer in enumerate(STORED):
        curve = CURVES[index % 2]
        write_all(bench, curve)
        assert len(changes) == index
        bench.write(pointer, flags | curve[index])
        assert shown(changes)[index:] == [curve[:10]]
    assert not any(bench.otp)


def test_bksel_puts_its_bank_on_the_outputs_together_within_a_microsecond(bench):
    fill_banks(bench, CURVES)
    for bank in 1, 0:
        changes = record_outputs(bench)
        bench.set_pin("bksel", bank, wait=False)
        bench.wait(1e-6)
        assert shown(changes) == [CURVES[bank][:10]]


def test_a_word_goes_to_the_bank_selected_at_its_last_bit(bench):
    finish = all_but_the_last_bit(bench, 0x00, UPDATE | 0x155)
    bench.set_pin("bksel", 1)
    finish()
    assert (bench.codes[0], bench.read(0x00)) == (0x155, [0x155])
    bench.set_pin("bksel", 0)
    assert (bench.codes[0], bench.read(0x00)) == (0x200, [0x200])


def test_a_word_is_read_as_one_snapshot(bench):
    bench.write(0x00, 0x1FF)
    command(bench, 0x00)
    send(bench, READ)
    high = bench.bus.host.read_byte(True)
    bench.set_pin("bksel", 1)
    assert (high, bench.bus.host.read_byte(False)) == (0x01, 0xFF)


@pytest.mark.parametrize("order", [(VCOM, HIGH, LOW), (LOW, HIGH, VCOM)])
@pytest.mark.parametrize(
    ("vcom", "high", "low", "expected"),
    [
        pytest.param(0x301, 0x300, 0x100, 0x300, id="above"),
        pytest.param(0x0FF, 0x300, 0x100, 0x100, id="below"),
        pytest.param(0x2FF, 0x300, 0x100, 0x2FF, id="between"),
        pytest.param(0x3FF, 0x155, 0x155, 0x155, id="equal limits"),
        pytest.param(0x3FF, 0x154, 0x155, 0x3FF, id="crossed, above"),
        pytest.param(0x000, 0x154, 0x155, 0x000, id="crossed, below"),
    ],
)
def test_vcom_limit_rules_2_to_5_in_either_order(bench, order, vcom, high, low, expected):
    values = {VCOM: vcom, HIGH: high, LOW: low}
    for pointer in order:
        bench.write(pointer, values[pointer] | (UPDATE if pointer == order[-1] else 0))
    assert (bench.codes[8], bench.read(VCOM)) == (expected, [expected])
    assert bench.read(HIGH, 2) == [high, low]


def test_each_bit_decides_each_comparison_of_the_limits(bench):
    def limited(vcom, high, low):
        bench.write(HIGH, high, low)
        bench.write(VCOM, UPDATE | vcom)
        assert bench.read(VCOM) == [bench.codes[8]]
        return bench.codes[8]

    for bit in range(10):
        for upper in 0, 0x3FF >> bit + 1 << bit + 1:
            # Two pairs that first differ in this bit: in one the lower bits disagree with it.
            more = upper | 1 << bit
            for less in more - 1, upper:
                assert limited(more, less, 0) == limited(less, more, 0) == less
                assert limited(less, 0x3FF, more) == limited(more, 0x3FF, less) == more
                assert (limited(0, more, less), limited(0x3FF, more, less)) == (less, more)
                assert (limited(0, less, more), limited(0x3FF, less, more)) == (0, 0x3FF)


def test_a_new_limit_shows_in_a_read_at_once_and_at_the_output_when_latched(bench):
    bench.write(VCOM, UPDATE | 0x300)
    bench.write(HIGH, 0x280)
    assert (bench.codes[8], bench.read(VCOM)) == (0x300, [0x280])
    bench.write(0x00, UPDATE)
    assert bench.codes[8] == 0x280
    bench.write(HIGH, UPDATE | 0x3FF)
    assert (bench.codes[8], bench.read(VCOM)) == (0x300, [0x300])


def test_the_limits_leave_the_gamma_channels_alone(bench):
    bench.write(HIGH, 0x201, 0x1FF)
    bench.write(0x00, *[0x3FF, UPDATE] * 4)
    assert list(bench.codes[:8]) == bench.read(0x00, 8) == [0x3FF, 0] * 4


def test_gain_keeps_its_eight_bits_as_written(bench):
    for gain in 0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x40, 0x80, 0x00, 0xFF:
        bench.write(GAIN, UPDATE | 0x300 | gain)
        assert (bench.gain, bench.read(GAIN)) == (gain, [gain])


@pytest.mark.parametrize(
    ("supplies", "code", "upper", "lower", "vcom"),
    [
        (None, 0, 9, 0, 0),
        (None, 256, 9, 4.5, 4.5),
        (None, 511, 9, 8.982421875, 8.982421875),
        (None, 768, 13.5, 9, 13.5),
        (None, 960, 16.875, 9, 16.875),
        (None, 1023, 17.982421875, 9, 16.875),
        ({"vs": 16, "vsh": 7}, 256, 7, 4, 4),
        ({"vs": 16, "vsh": 7}, 512, 8, 7, 8),
        ({"vs": 16, "vsh": 7}, 1023, 15.984375, 7, 15),
    ],
)
def test_volts_keep_to_the_output_ranges_and_codes_do_not(supplies, code, upper, lower, vcom):
    bench = GammaBench("buf08630", supplies=supplies, speed=QUICK)
    bench.write(0x00, *[code] * 8)
    bench.write(VCOM, UPDATE | code)
    assert bench.codes == (code,) * 9
    assert bench.volts == pytest.approx([upper] * 4 + [lower] * 4 + [vcom])


@at_every_speed
def test_tv_firmware_writes_with_d15_and_reads_back_the_plain_code(speed):
    bench = GammaBench("buf08630", pins={"a0": 1}, speed=speed)
    panel = [829, 791, 732, 622, 357, 239, 172, 129, 371, 8, 0x200, 0x133]
    for pointer, code in zip(STORED, panel, strict=True):
        bench.bus.transfer(Write(0x75, [pointer, 0x80 | code >> 8, code & 0xFF]))
        [data] = bench.bus.transfer(Write(0x75, [pointer]), Read(0x75, 2))
        assert int.from_bytes(data, "big") == code
    assert (outputs(bench), warned(bench)) == (panel[:10], [])
    volts = [14.572, 13.904, 12.867, 10.934, 6.275, 4.201, 3.023, 2.268, 6.521]
    assert bench.volts == pytest.approx(volts, abs=0.001)
