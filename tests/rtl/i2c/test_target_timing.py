"""The I2C target at the limits of its timing, at every phase of the clock."""

from bisect import bisect_right
from dataclasses import replace
from random import Random

import pytest

from panelemu.tb import GammaBench, InputError
from support import i2c
from support.chips import GAMMA
from support.i2c import SLOW_EDGES, add_spikes, begin, bits_of, corner, record, send, slow_edges

# The lowest clock, the two of the boards, and the first at which a spike covers two samples.
CLOCKS = [43, 48, 50, 100]
# The chips share one target, so only the first gets every clock.
CASES = [(name, mhz) for name in GAMMA for mhz in CLOCKS if name == GAMMA[0] or mhz == 48]
PHASES = 24

# Hs mode, when SDA changes after SCL's fall, and the limit for driving SDA, all in ns.
CORNERS = {
    "fast, no hold": (False, 0, 900),
    "fast, SDA early": (False, -40, 900),
    "fast, least set-up": (False, 1300 - 100, 900),
    "hs, no hold": (True, 0, 70),
    "hs, SDA early": (True, -10, 70),
    "hs, least set-up": (True, 160 - 10, 70),
}


@pytest.fixture(params=CASES, ids=lambda case: f"{case[0]}-{case[1]}")
def case(request):
    return request.param


@pytest.fixture
def clock_mhz(case):
    return case[1]


@pytest.fixture
def chip(case, clock_mhz):
    return GammaBench(case[0], clock_mhz=clock_mhz)


def exchange(chip, timing, hs, random):
    codes = i2c.exchange(chip, timing, hs, random)
    assert list(chip.codes[5:7]) == codes


def at_each_phase(chip, clock_mhz):
    period = 1e6 / clock_mhz
    for phase in range(PHASES):
        now = chip.bus.sim.now
        chip.bus.sim.run(round((now // period + 1 + phase / PHASES) * period) - now)
        yield


@pytest.mark.parametrize("name", CORNERS)
def test_every_column_of_the_timing_table(name, chip, clock_mhz):
    hs, hd_dat_ns, limit = CORNERS[name]
    random = Random(1)
    scl, driven = record(chip.bus.sim, chip.bus.scl), record(chip.bus.sim, chip.ports["sda_oe"])
    for _ in at_each_phase(chip, clock_mhz):
        exchange(chip, corner(hs=hs, hd_dat_ns=hd_dat_ns), hs, random)

    assert len(driven) > 20 * PHASES
    for time, _ in driven:
        edge, level = scl[bisect_right(scl, (time, 1)) - 1]
        assert level == 0 and 0 < time - edge <= limit


@pytest.mark.parametrize("hd_dat_ns", [0, 600, 1200])
def test_50_ns_spikes_are_ignored(hd_dat_ns, chip, clock_mhz):
    random = Random(2)
    spikes = add_spikes(chip.bus, random, width=50e-9, clearance=100e-9)
    for _ in at_each_phase(chip, clock_mhz):
        exchange(chip, corner(hs=False, hd_dat_ns=hd_dat_ns), False, random)
    assert spikes.count > 1500


@pytest.mark.parametrize("hd_dat_ns", [0, 75, 150])
def test_10_ns_spikes_are_ignored_anywhere_in_hs_mode(hd_dat_ns, chip, clock_mhz):
    random = Random(3)
    spikes = add_spikes(chip.bus, random, width=10e-9, clearance=0)
    for _ in at_each_phase(chip, clock_mhz):
        exchange(chip, corner(hs=True, hd_dat_ns=hd_dat_ns), True, random)
    assert spikes.count > 2500


@pytest.mark.parametrize("hd_dat_ns", [0, 40])
def test_scl_may_ring_for_50_ns_after_it_falls(hd_dat_ns, chip, clock_mhz):
    host, sim = chip.bus.host, chip.bus.sim
    host.timing = corner(hs=False, hd_dat_ns=hd_dat_ns)
    for step, _ in enumerate(at_each_phase(chip, clock_mhz)):
        ring = (35 + 3 * step) * 1000
        host.start()
        for byte in (0xE8, 0x00, 0x82, 0x40 + step):
            for bit in [*bits_of(byte), 1]:
                sim.set(host.scl_oe, 0, delay=ring)
                sim.set(host.scl_oe, 1, delay=ring + 50_000)
                [seen] = host.clock_bits([bit])
            assert seen == 0
        host.stop()
        assert chip.codes[0] == 0x240 + step


def test_sda_may_ring_for_50_ns_in_the_least_set_up_time(chip, clock_mhz):
    """The ring can last until after SCL has risen, 100 ns after the change."""
    host, sim = chip.bus.host, chip.bus.sim
    host.timing = corner(hs=False, hd_dat_ns=1200)
    for step, _ in enumerate(at_each_phase(chip, clock_mhz)):
        ring = (1200 + 30 + 3 * step) * 1000
        host.start()
        for byte in (0xE8, 0x00, 0x81, 0x40 + step):
            for bit in bits_of(byte):
                sim.set(host.sda_oe, bit, delay=ring)
                sim.set(host.sda_oe, 1 - bit, delay=ring + 50_000)
                host.clock_bits([bit])
            assert host.clock_bits([1]) == [0]
        host.stop()
        assert chip.codes[0] == 0x140 + step


def test_spikes_on_an_idle_bus_start_nothing():
    chip = GammaBench("buf20820")
    host, sim = chip.bus.host, chip.bus.sim
    for _ in at_each_phase(chip, 48):
        sim.set(host.sda_oe, 1)
        sim.set(host.sda_oe, 0, delay=50_000)
        chip.wait(1e-6)
        assert not host.write_byte(0xE8)
        host.stop()


@pytest.mark.parametrize("code", range(0x08, 0x10))
def test_each_master_code_selects_the_short_filter_until_stop(code):
    chip, fastest = GammaBench("buf20820"), corner(hs=True, hd_dat_ns=20)
    host = chip.bus.host
    assert not host.enter_hs(fastest, code)
    assert all(send(host, 0xE8, 0x00) + send(host, 0xE8, 0x01))
    host.stop()
    # The 60 ns pulses are now too close to spikes to count.
    assert send(host, 0xE8, 0x00) == [False, False]
    host.stop()
    assert chip.read(0) == [0]


@pytest.mark.parametrize("byte", [0x01, 0x04, 0x07, 0x10, 0x18, 0x28, 0x48, 0x88])
def test_other_addresses_do_not_select_hs_mode(byte):
    host = GammaBench("buf20820").bus.host
    assert not host.enter_hs(corner(hs=True, hd_dat_ns=20), byte)
    assert send(host, 0xE8) == [False]


def test_a_start_may_follow_an_hs_stop_after_160_ns():
    chip = GammaBench("buf20820")
    host = chip.bus.host
    for _ in at_each_phase(chip, 48):
        begin(host, corner(hs=True, hd_dat_ns=0), hs=True)
        assert send(host, 0xE8) == [True]
        host.stop()
        host.timing = corner(hs=False, hd_dat_ns=0)
        assert send(host, 0xE8) == [True]
        host.stop()


@pytest.mark.parametrize("eats_hold", [False, True])
@pytest.mark.parametrize("name", SLOW_EDGES)
def test_slow_edges_and_the_shortest_starts_may_take_turns(name, eats_hold, chip, clock_mhz):
    random = Random(5)
    for _ in at_each_phase(chip, clock_mhz):
        exchange(chip, slow_edges(name, eats_hold=eats_hold), False, random)
        exchange(chip, corner(hs=False, hd_dat_ns=-40), False, random)


def test_any_start_that_opens_a_transfer_can_also_be_repeated(chip):
    random = Random(6)
    for hold_ns in range(100, 600, 7):
        timing = replace(corner(hs=False, hd_dat_ns=0), hd_sta=hold_ns * 1e-9)
        exchange(chip, timing, False, random)


def test_a_fixed_guard_does_not_follow_the_host():
    host = GammaBench("buf20820", guard=40e-9).bus.host
    host.timing = slow_edges("fast")
    assert send(host, 0xE8) == [False]
    host.stop()
    host.timing = replace(corner(hs=False, hd_dat_ns=0), hd_sta=4e-6)
    assert send(host, 0xE8) == [True]
    host.timing = corner(hs=False, hd_dat_ns=0)
    assert send(host, 0xE8) == [True]


def test_a_longer_guard_takes_sda_300_ns_early():
    chip, random = GammaBench("buf20820", guard=300e-9), Random(4)
    early = replace(corner(hs=False, hd_dat_ns=-300), hd_sta=400e-9)
    for _ in at_each_phase(chip, 48):
        exchange(chip, early, False, random)
        # Neither Hs mode nor a START on a free bus pays for it.
        exchange(chip, corner(hs=True, hd_dat_ns=-10), True, random)
        chip.bus.host.timing = corner(hs=False, hd_dat_ns=0)
        assert send(chip.bus.host, 0xE8) == [True]
        chip.bus.host.stop()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clock_mhz": 42}, "42 MHz is too slow to drive SDA within 70 ns"),
        ({"clock_mhz": 0}, "too slow"),
        ({"clock_mhz": float("nan")}, "not supported"),
        ({"clock_mhz": 201}, "43 to 200 MHz"),
        ({"clock_mhz": 48, "guard": 301e-9}, "40 to 300 ns"),
    ],
)
def test_what_cannot_be_met_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        GammaBench("buf20820", **options)
