"""The LM2512A's SPI port and registers, against the datasheet's Tables 2 to 5."""

import random
from dataclasses import replace

import pytest

from panelemu.tb import VideoBench
from panelemu.tb.video.spi import READ_TIMING, WRITE_TIMING, SpiTiming, bits_of
from support.video import NS, US, assert_transparent, card, noise, trace

DEFAULTS = {0x00: 0x00, 0x01: 0x00, 0x02: 0x00, 0x04: 0x00, 0x06: 0x00, 0x08: 0x61, 0x09: 0x67}
WRITABLE = {0x00: 0x11, 0x01: 0x10, 0x02: 0xFF, 0x04: 0xFF, 0x06: 0xFF, 0x08: 0x77, 0x09: 0xFF}
SPECIAL = (0x01, 0x08, 0x09, 0x0A)
RESERVED = [*range(0x0B, 0x16), *range(0x17, 0x80)]


def unlock(bench):
    bench.write(0x16, 0xFF)
    bench.write(0x00, 0x10)


@pytest.fixture
def bench():
    """Unlocked, with special register access."""
    bench = VideoBench()
    unlock(bench)
    return bench


def registers(bench):
    return {address: bench.read(address) for address in DEFAULTS}


def assert_fresh(bench):
    """The chip is locked, and everything has its default."""
    assert bench.read(0x16) is None
    bench.write(0x16, 0xFF)
    assert bench.read(0x00) == 0
    bench.write(0x00, 0x10)
    assert registers(bench) == DEFAULTS | {0x00: 0x10}
    bench.start_pclk(10)
    assert bench.lanes == 2


def read_ram(bench, colour, start, count):
    bench.write(0x02 + 2 * colour, start)
    return [bench.read(0x03 + 2 * colour) for _ in range(count)]


def test_defaults():
    assert_fresh(VideoBench())


@pytest.mark.parametrize("address", WRITABLE)
def test_each_bit_is_stored_alone_and_reserved_bits_are_dropped(bench, address):
    for value in [*(1 << bit for bit in range(8)), 0xFF, 0x00]:
        bench.write(address, value)
        assert bench.read(address) == value & WRITABLE[address]
    bench.write(0x00, 0x10)
    assert registers(bench) == DEFAULTS | {address: 0, 0x00: 0x10}


@pytest.mark.parametrize("key", [0x00, *(0xFF ^ 1 << bit for bit in range(8))])
def test_any_value_but_ff_locks(bench, key):
    assert bench.read(0x16) == 0xFF
    bench.write(0x16, key)
    assert bench.read(0x16) is None


def test_locked_it_takes_no_write_and_never_drives_sda(bench):
    for colour in range(3):
        bench.write(0x02 + 2 * colour, 7, 0x5A)
        bench.write(0x02 + 2 * colour, 7)
    before = registers(bench)
    bench.write(0x16, 0x00)
    driven = trace(bench, "sda_oe")
    for address in [*range(0x0B), *RESERVED]:
        bench.write(address, 0xFF if address > 0x0A else 0x84)
        assert bench.read(address) is None
    assert not driven
    bench.write(0x16, 0xFF)
    assert registers(bench) == before
    assert [bench.read(address) for address in (0x03, 0x05, 0x07)] == [0x5A] * 3
    bench.start_pclk(10)
    assert bench.lanes == 2


def test_special_registers_need_access(bench):
    bench.write(0x01, 0x10)
    bench.write(0x00, 0x01)
    for address in SPECIAL:
        bench.write(address, 0x04)
        assert bench.read(address) == 0
    bench.write(0x00, 0x10)
    assert registers(bench) == DEFAULTS | {0x00: 0x10, 0x01: 0x10}
    bench.start_pclk(10)
    assert bench.lanes == 2


def test_reserved_addresses_do_no_harm_and_read_zero(bench):
    for value in (0xFC, 0x02):
        for address in RESERVED:
            bench.write(address, value)
            assert bench.read(address) == 0
        assert registers(bench) == DEFAULTS | {0x00: 0x10}
        assert bench.sim.get(bench.ports["three_lanes"]) == 0


@pytest.mark.parametrize(("first", "lanes"), [(0b010, 2), (0b100, 3), (0xFA, 2), (0xFC, 3)])
def test_lane_scale_is_write_only_and_drops_reserved_codes(bench, first, lanes):
    bench.write(0x0A, first ^ 0b110)
    bench.write(0x0A, first)
    for code in (0, 1, 3, 5, 6, 7):
        bench.write(0x0A, code)
        assert bench.read(0x0A) == 0
        assert bench.sim.get(bench.ports["three_lanes"]) == (lanes == 3)
    bench.start_pclk(10)
    assert bench.lanes == lanes


def test_rams_are_separate_and_their_addresses_step_and_wrap(bench):
    content = noise(3, 256).tolist()
    for colour in range(3):
        bench.write(0x02 + 2 * colour, 200 + colour)
        bench.write(0x03 + 2 * colour, *content[colour])
    for colour in range(3):
        assert bench.read(0x02 + 2 * colour) == 200 + colour
        assert read_ram(bench, colour, 200 + colour, 258) == content[colour] + content[colour][:2]
        assert bench.read(0x02 + 2 * colour) == 202 + colour


def test_a_page_write_steps_to_a_data_register_and_stays(bench):
    bench.write(0x00, 0x11, 0x10, 0x40, 1, 2, 3)
    assert registers(bench) == DEFAULTS | {0x00: 0x11, 0x01: 0x10, 0x02: 0x43}
    assert read_ram(bench, 0, 0x40, 3) == [1, 2, 3]
    bench.write(0x08, 0x22, 0x33, 0x04)
    assert (bench.read(0x08), bench.read(0x09)) == (0x22, 0x33)
    bench.start_pclk(10)
    assert bench.lanes == 3


def test_a_page_write_never_wraps_to_register_zero(bench):
    bench.write(0x17, *[0x01] * 256)
    assert registers(bench) == DEFAULTS | {0x00: 0x10}


@pytest.mark.parametrize("count", range(24))
def test_part_bytes_are_dropped(bench, count):
    bench.write(0x04, 0x20, 0x00)
    bench.write(0x04, 0x11)
    bench.spi.shift(bits_of([0x04, 0x20, 0xFF])[:count], WRITE_TIMING)
    assert bench.read(0x04) == (0x20 if count >= 16 else 0x11)
    assert read_ram(bench, 1, 0x20, 1) == [0]


def test_a_read_steps_the_ram_address_only_when_whole_and_only_once(bench):
    bench.write(0x06, 0, 0xA7, 0xFF, 0xFF)
    for count in range(1, 25):
        bench.write(0x06, 0)
        answer = bench.spi.shift([*bits_of([0x87]), *[None] * count], READ_TIMING)
        assert answer == [None] * 8 + bits_of([0xA7, 0, 0])[:count]
        assert bench.read(0x06) == (count >= 8)


def test_clocks_without_chip_select_are_ignored(bench):
    for bit in bits_of([0x09, 0x00]) * 2 + [1] * 3:
        for port, level in ("sda_i", bit), ("spi_scl", 1), ("spi_scl", 0):
            bench.sim.set(bench.ports[port], level)
            bench.wait(50e-9)
    assert bench.read(0x09) == 0x67


@pytest.mark.parametrize("scl_idle", [0, 1])
@pytest.mark.parametrize(
    ("write", "read"), [((35, 65), (60, 90)), ((65, 35), (90, 60)), ((1000, 1000), (1000, 1000))]
)
def test_the_limits_of_timing(bench, write, read, scl_idle):
    # The host holds a bit for just ts1 and th1, samples at tACC, and checks the release at tOHR.
    bench.spi.write_timing, bench.spi.read_timing = (
        SpiTiming(tw1l=low * 1e-9, tw1h=high * 1e-9, scl_idle=scl_idle)
        for low, high in (write, read)
    )
    data = [0x55, 0xAA, 0x00, 0xFF, 0x81]
    bench.write(0x02, 9, *data)
    assert read_ram(bench, 0, 9, 5) == data


def test_sda_is_driven_from_the_eighth_fall_until_csx_rises(bench):
    changes = trace(bench, "spi_csx", "spi_scl", "sda_oe")
    bench.read(0x09)
    rises = [time for time, _, scl, _ in changes if scl]
    driven = [time for time, _, _, oe in changes if oe]
    assert driven[0] == rises[7] + 75 * NS
    assert [oe for _, csx, _, oe in changes if csx] == [0] * sum(csx for _, csx, _, _ in changes)
    assert all(oe for time, csx, _, oe in changes if time > driven[0] and not csx)


def stop_clock(bench):
    bench.start_pclk(10, wait=False)
    bench.wait(2e-6)
    bench.stop_pclk()


def pulse_pd(bench):
    bench.sim.set(bench.ports["pd_n"], 0)
    bench.sim.set(bench.ports["pd_n"], 1, delay=45 * NS)
    bench.wait(300e-9)


@pytest.mark.parametrize("reset", [stop_clock, pulse_pd, VideoBench.power_cycle])
def test_power_down_resets_the_registers_and_keeps_the_lut(bench, reset):
    for colour in range(3):
        bench.write(0x02 + 2 * colour, 0x80, 0xC0 + colour)
    bench.write(0x00, 0x11, 0x10)
    bench.write(0x08, 0x16, 0x98, 0x04)
    reset(bench)
    assert_fresh(bench)
    bench.stop_pclk()
    unlock(bench)
    assert [read_ram(bench, colour, 0x80, 1) for colour in range(3)] == [[0xC0], [0xC1], [0xC2]]


@pytest.mark.parametrize("cause", ["pd_n", "rst", "pclk"])
def test_spi_is_ignored_in_power_down_and_while_pclk_runs(bench, cause):
    bench.write(0x02, 0, 0x11)
    bench.write(0x02, 0)
    if cause == "pclk":
        bench.start_pclk(5, wait=False)
    else:
        bench.sim.set(bench.ports[cause], int(cause == "rst"))
    bench.wait(300e-9)
    unlock(bench)
    bench.write(0x03, 0x22)
    assert bench.read(0x00) is None
    bench.stop_pclk()
    bench.set_pin("pd_n", 1)
    bench.power_on()
    assert bench.read(0x16) is None
    unlock(bench)
    assert read_ram(bench, 0, 0, 1) == [0x11]


def test_a_transaction_that_began_in_power_down_is_ignored_to_its_end():
    bench = VideoBench(pins={"pd_n": 0})
    # PD* rises between the first and the second byte, and the rest looks like an unlock.
    bench.sim.set(bench.ports["pd_n"], 1, delay=16 * US)
    bench.spi.shift(bits_of([0x00, 0x16, 0xFF]), replace(WRITE_TIMING, tw1l=1e-6, tw1h=1e-6))
    assert_fresh(bench)


def test_a_change_of_the_static_level_of_pclk_is_not_a_stop(bench):
    bench.write(0x09, 0x12)
    for level in (1, 0, 1, 0):
        bench.sim.set(bench.ports["pclk"], level)
        assert bench.read(0x09) == 0x12
    assert bench.read(0x09) == 0x12


@pytest.mark.parametrize("seed", range(3))
def test_random_traffic_agrees_with_table_5(seed):
    rng, bench = random.Random(seed), VideoBench()
    stored, rams, unlocked = dict(DEFAULTS), {}, False

    def access(address, value=None):
        nonlocal unlocked
        if address == 0x16 and value is not None:
            unlocked = value == 0xFF
        elif not unlocked:
            return None
        elif address in (3, 5, 7):
            cell = address, stored[address - 1]
            stored[address - 1] = (cell[1] + 1) % 256
            rams[cell] = rams.get(cell, 0) if value is None else value
            return rams[cell]
        elif address in stored and (address not in SPECIAL or stored[0] & 0x10):
            if value is not None:
                stored[address] = value & WRITABLE[address]
            return stored[address]
        return 0xFF if address == 0x16 else 0

    for _ in range(400):
        address = rng.choice([*range(11), 0x16, 0x15, rng.randrange(128)])
        if rng.random() < 0.5:
            assert bench.read(address) == access(address)
            continue
        data = [rng.choice([0xFF, 0xFF, 1, rng.randrange(256)]) for _ in range(rng.randint(1, 3))]
        bench.write(address, *data)
        for value in data:
            access(address, value)
            address += address not in (3, 5, 7, 0x7F)


@pytest.mark.parametrize("pclk_first", [False, True])
def test_a_phones_boot_loader(pclk_first):
    bench = VideoBench()
    bench.spi.write_timing = SpiTiming(tw1l=1e-6, tw1h=1e-6)
    if pclk_first:
        bench.start_pclk(10.8, wait=False)
    sequence = bytes.fromhex("16FF 0010 0A02 0801 0200 0300 0400 0500 0600 0700 0016")
    for address, value in zip(sequence[::2], sequence[1::2], strict=True):
        bench.write(address, value)
    if not pclk_first:
        bench.start_pclk(10.8)
    picture = card(24, 320) if pclk_first else card(480, 320)
    assert (bench.send_frame(picture) == picture >> 2).all()
    assert bench.lanes == 2
    assert_transparent(bench)
