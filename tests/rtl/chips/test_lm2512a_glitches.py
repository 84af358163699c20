"""The LM2512A among spikes, a PLL that misbehaves, and a CSX that is low too early."""

from dataclasses import replace

import numpy as np
import pytest

from panelemu.tb import VideoBench
from panelemu.tb.video.spi import WRITE_TIMING, bits_of
from support.video import NS, US, assert_transparent, trace, trace_lines

SLOW = replace(WRITE_TIMING, tw1l=1e-6, tw1h=1e-6)


def streaming(**options):
    bench = VideoBench(**options)
    bench.configure(lanes=3)
    bench.start_pclk(20)
    return bench


def pulse(bench, pin, width, delay=0):
    """Make `pd_n` or `rst` active for `width`."""
    bench.sim.set(bench.ports[pin], int(pin == "rst"), delay=delay)
    bench.sim.set(bench.ports[pin], int(pin != "rst"), delay=delay + width)


@pytest.mark.parametrize("clock_mhz", [48, 200])
@pytest.mark.parametrize("pin", ["pd_n", "rst"])
def test_a_spike_of_10_ns_changes_nothing(pin, clock_mhz):
    bench = streaming(clock_mhz=clock_mhz)
    changes = trace(bench, "mc_oe", "pll_rst", "three_lanes")
    for step in range(42):
        pulse(bench, pin, 10 * NS, delay=step * 250_500)
    assert_transparent(bench, 400)
    assert changes == []


@pytest.mark.parametrize("pin", ["pd_n", "rst"])
def test_a_pulse_of_two_cycles_always_resets(pin):
    bench = VideoBench()
    for step in range(21):
        bench.write(0x16, 0xFF)
        assert bench.read(0x16) == 0xFF
        pulse(bench, pin, 42 * NS, delay=step * NS)
        bench.wait(300e-9)
        assert bench.read(0x16) is None


@pytest.mark.parametrize("clock_mhz", [48, 200])
def test_a_dip_of_lock_for_1_us_loses_no_pixel(clock_mhz):
    bench = streaming(clock_mhz=clock_mhz)
    for seed, seconds in enumerate([50e-9, 1e-6, 1e-6, 1e-6]):
        bench.pll.dip(seconds)
        assert_transparent(bench, seed=seed)
    assert bench.report.link_ups == 1
    bench.pll.dip(2.2e-6)
    bench.wait(3e-6)
    bench.wait_for_link()
    assert bench.report.link_ups == 2


def test_a_spike_of_lock_does_not_end_t4():
    bench = VideoBench()
    bench.pll.lock_time = 1
    bench.start_pclk(10, wait=False)
    bench.wait(120e-6)
    lines = trace_lines(bench)
    bench.sim.set(bench.ports["pll_locked"], 1)
    bench.sim.set(bench.ports["pll_locked"], 0, delay=US)
    bench.wait(10e-6)
    assert lines == [] and bench.sim.get(bench.ports["mc_oe"]) == 1


def test_a_pll_that_stays_unlocked_is_reset_and_the_registers_are_kept():
    bench = VideoBench()
    bench.configure(lanes=3)
    bench.start_pclk(7.5)
    resets, lost = trace(bench, "pll_rst"), bench.sim.now
    bench.pll.unlock(retry=False)
    bench.wait(23e-3)
    (start, _), (end, _) = resets
    assert start - lost > 20_000 * US and end - start >= US
    assert bench.lanes == 3
    assert_transparent(bench)


def test_a_pll_that_stays_locked_is_never_reset():
    bench = VideoBench()
    bench.configure(lanes=3)
    bench.start_pclk(7.5)
    changes = trace(bench, "pll_rst", "mc_oe")
    # By then the one above has been reset.
    bench.wait(23e-3)
    assert changes == []
    assert_transparent(bench)


def test_the_shortest_stop_resets_the_pll_for_1_us():
    bench = streaming()
    resets, late = trace(bench, "pll_rst"), bench.source.next_edge() + 3 * bench.source.period
    bench.source.stop()
    bench.source.start(20e6, delay=round(late - bench.sim.now))
    bench.wait(5e-6)
    [length] = np.diff([time for time, _ in resets])
    assert US <= length <= 2 * US


@pytest.mark.parametrize("scl_idle", [0, 1])
@pytest.mark.parametrize("cause", ["pd_n", "rst", "pclk"])
def test_csx_may_be_low_from_before_the_port_comes_on(cause, scl_idle):
    bench = VideoBench()
    bench.spi.write_timing = replace(WRITE_TIMING, scl_idle=scl_idle)
    bench.sim.set(bench.ports["spi_scl"], scl_idle)
    bench.sim.set(bench.ports["spi_csx"], 0, delay=US)
    if cause == "pclk":
        bench.start_pclk(10, wait=False)
        bench.wait(3e-6)
        bench.stop_pclk()
    else:
        pulse(bench, cause, 2 * US)
        bench.wait(2.2e-6)
    bench.write(0x16, 0xFF)
    assert bench.read(0x16) == 0xFF


def test_a_power_down_between_two_clocks_spoils_the_rest_of_the_transaction():
    # The pulse comes between two bits. The whole, or what follows a byte, looks like an unlock.
    for data, bits_before in ([0x16, 0xFF], 3), ([0x15, 0x16, 0xFF], 8):
        bench = VideoBench()
        pulse(bench, "pd_n", 100 * NS, delay=bits_before * 2 * US)
        bench.spi.shift(bits_of(data), SLOW)
        assert bench.read(0x16) is None


def test_a_write_that_races_pd_is_taken_whole_or_not_at_all():
    bench, seen = VideoBench(), []
    for delay in range(0, 1200, 10):
        bench.set_pin("pd_n", 0)
        bench.sim.set(bench.ports["pd_n"], 1, delay=delay * NS)
        # Without its first bit, this would be an unlock.
        bench.spi.shift([0, *bits_of([0x16, 0xFF])], SLOW)
        assert bench.read(0x16) is None
        bench.set_pin("pd_n", 0)
        bench.sim.set(bench.ports["pd_n"], 1, delay=delay * NS)
        bench.spi.shift(bits_of([0x16, 0xFF]), SLOW)
        seen.append(bench.read(0x16))
    # SCL first rises after 1 us, and the port is ready within 200 ns.
    taken = seen.count(0xFF)
    assert 80 < taken <= 100 and seen == [0xFF] * taken + [None] * (len(seen) - taken)
