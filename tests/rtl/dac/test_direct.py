"""The link to a DAC81416 or DAC61416, against models that decode its wires."""

import random
from functools import cache
from itertools import cycle, pairwise

import pytest

from panelemu.rtl.chips import gamma_chip
from panelemu.rtl.dac.direct import DirectLink
from panelemu.rtl.dac.link import LinkOptions
from panelemu.rtl.dac.parts import PARTS
from panelemu.rtl.dac.scale import scale_table
from panelemu.tb.peripherals.dac import DacBank
from panelemu.tb.reference.models import model_of
from panelemu.tb.sim import Design, Simulation, ps
from support.chips import GAMMA

STEP = {"dac81416": 20 / 65536, "dac61416": 20 / 4096}
# By the system clock. 60 MHz gives the fastest SCLK that is ever made.
SCLK = {48e6: 24e6, 100e6: 25e6, 60e6: 30e6}
SETUPS = [("dac81416", 48e6), ("dac61416", 100e6), ("dac81416", 60e6)]
CASES = [(chip, *setup) for chip, setup in zip(GAMMA, cycle(SETUPS))]
REFRESH, WAKE, VS = 2.5e-3, 1.07e-3, 15.6


@cache
def design(chip, part, hz, **options):
    link = DirectLink(
        PARTS[part], gamma_chip(chip), {"vs": VS}, clock_hz=hz, options=LinkOptions(**options)
    )
    return Design(link), link.latency


class Rig:
    def __init__(self, chip, part, hz, refresh=REFRESH, **options):
        self.chip, self.part, self.hz = gamma_chip(chip), part, hz
        self.supplies = self.chip.supply_volts({"vs": VS})
        self.sim, self.random = Simulation(), random.Random(chip)
        link, self.latency = design(chip, part, hz, refresh=refresh, **options)
        self.nets = self.sim.add(link, {"clk": self.sim.clock(hz)})
        self.bank = DacBank(part, self.nets["din"].width)
        self.bank.attach(self.sim, self.nets["sync_n"], self.nets["sclk"], self.nets["din"])
        self.dac, self.off = self.bank.dacs[0], [0] * len(self.bank.volts)

    def __setitem__(self, name, value):
        self.sim.set(self.nets[name], value)

    def wait(self, seconds):
        self.sim.run(ps(seconds))

    def set(self, codes=None):
        """Apply `codes`, or random ones. Returns the chip's volts."""
        self.codes = codes or [self.random.randrange(1, 1024) for _ in self.chip.channels]
        self["codes"] = sum(code << 10 * n for n, code in enumerate(self.codes))
        return self.curve()

    def curve(self):
        model = model_of(self.chip.name)
        volts = [model.volts(n, code, self.supplies) for n, code in enumerate(self.codes)]
        return volts + self.off[len(volts) :]

    def wake(self):
        curve = self.set()
        self["good"] = 1
        self.wait(WAKE)
        assert self.same(self.bank.volts, curve)
        return curve

    def same(self, volts, curve):
        limit = 0.6 * STEP[self.part]
        return all(abs(a - b) <= limit for a, b in zip(volts, curve, strict=False))

    def wait_for_refresh(self):
        """Until a microsecond before the next one."""
        period = ps(REFRESH + 2 / self.hz)
        self.sim.run(period - (self.sim.now + ps(1e-6)) % period)

    def store(self, **supplies):
        """Write the table for other supplies, but do not put it in force."""
        self.supplies = self.chip.supply_volts(supplies)
        self["scale_write"] = 1
        for index, entry in enumerate(scale_table(self.chip, PARTS[self.part], self.supplies)):
            self["scale_index"], self["scale_entry"] = index, entry
            self.wait(2 / self.hz)
        self["scale_write"] = 0

    def swap(self):
        """Returns once the link says that it has settled."""
        self["scale_swap"], deadline = 1, self.sim.now + ps(100e-6)
        while self.sim.get(self.nets["scale_settled"]):
            self.wait(0.5 / self.hz)
            assert self.sim.now < deadline
        self["scale_swap"] = 0
        for _ in range(1000):
            self.wait(0.1e-6)
            if self.sim.get(self.nets["scale_settled"]):
                return
        pytest.fail("the link does not settle")


@pytest.fixture(params=CASES, ids=lambda case: f"{case[0]}-{case[1]}-{case[2] / 1e6:g}MHz")
def rig(request):
    rig = Rig(*request.param)
    yield rig
    assert rig.bank.faults == []
    assert max(max(state.volts) for state in rig.bank.history) <= VS


def test_the_outputs_wake_once_with_a_whole_curve_a_millisecond_after_good(rig):
    rig.set()
    rig.wait(2.2 * REFRESH)
    assert set(rig.dac.frames) == {0x09FFFF, 0x030AA4}
    for dac in rig.bank.dacs:
        dac.power_cycle()
    rig.wake()
    assert len(rig.bank.history) == 1 and rig.dac.lost == 0


def test_a_curve_arrives_at_one_instant_and_in_time(rig):
    # As docs/dacs.md gives it: the datasheet's three frames, two gaps, and ten clocks.
    bits = 24 + 8 + 16 * min(len(rig.chip.channels), 16) + 24 + 2
    limit = bits / SCLK[rig.hz] + 10 / rig.hz
    rig.wake()
    for _ in range(12):
        start, seen, curve = rig.sim.now, len(rig.bank.history), rig.set()
        rig.wait(20.003e-6)
        [state] = rig.bank.history[seen:]
        assert rig.same(state.volts, curve)
        assert state.time - start <= ps(rig.latency) <= ps(limit)


def test_a_change_of_any_one_bit_is_sent_and_then_the_wires_rest(rig):
    rig.wake()
    codes = [0x155] * len(rig.chip.channels)
    for bit in range(10 * len(codes)):
        codes[bit // 10] ^= 1 << bit % 10
        curve = rig.set(codes)
        rig.wait(15e-6)
        assert rig.same(rig.bank.volts, curve)
    rig.wait(100e-6)
    rig.wait_for_refresh()
    sent = len(rig.dac.frames)
    rig.wait(REFRESH)
    assert len(rig.dac.frames) - sent == 2 * (8 + min(len(codes), 16))


def test_only_curves_that_were_held_are_shown_and_the_last_stays(rig):
    held = [rig.wake()]
    for _ in range(200):
        held.append(rig.set())
        rig.wait(rig.random.choice([1 / rig.hz, 2 / rig.hz, rig.random.uniform(0.1e-6, 4e-6)]))
    rig.wait(30e-6)
    order = [[rig.same(s.volts, curve) for curve in held].index(True) for s in rig.bank.history]
    assert order == sorted(order) and order[-1] == len(held) - 1
    assert len(order) >= (rig.sim.now - ps(WAKE + 30e-6)) // ps(rig.latency)


def test_codes_that_never_rest_do_not_keep_the_outputs_from_waking(rig):
    rig["good"] = 1
    rig.wait(0.99e-3)
    held = []
    for _ in range(80):
        held.append(rig.set())
        rig.wait(1e-6)
    assert any(rig.same(rig.bank.history[0].volts, curve) for curve in held)


def test_a_change_at_any_moment_of_a_refresh_is_neither_late_nor_mixed(rig):
    rig.wake()
    for step in range(40):
        rig.wait_for_refresh()
        rig.wait(0.7e-6 + step * rig.latency / 10.1)
        start, seen, curve = rig.sim.now, len(rig.dac.history), rig.set()
        rig.wait(100e-6)
        [state] = rig.dac.history[seen:]
        assert rig.same(state.volts, curve)
        assert state.time - start <= ps(rig.latency)


def test_the_outputs_go_down_at_any_moment_of_an_update(rig):
    for step in range(16):
        before = rig.wake()
        seen, after = len(rig.bank.history), rig.set()
        rig.wait(step * rig.latency / 15)
        rig["good"] = 0
        rig.wait(3.5e-6)
        assert list(rig.bank.volts) == rig.off
        rig.wait(20e-6)
        for state in rig.bank.history[seen:]:
            assert any(rig.same(state.volts, curve) for curve in (before, after, rig.off))


def test_a_power_down_that_was_sent_on_a_failing_clock_is_sent_again(rig):
    rig.wake()
    rig["good"] = 0
    rig.wait(20e-6)
    rig["enable"] = 0
    rig.wait(20e-6)
    sent = len(rig.dac.frames)
    rig["enable"] = 1
    rig.wait(4e-6)
    assert 0x09FFFF in rig.dac.frames[sent:]


def test_one_spoiled_frame_does_not_keep_the_outputs_on(rig):
    rig.wake()
    rig.dac.spoil_next_frame(0xFFFF)
    rig["good"] = 0
    rig.wait(4e-6)
    assert list(rig.bank.volts) == rig.off


def test_a_part_that_is_ready_at_any_moment_of_a_refresh_shows_only_whole_curves(rig):
    held = [rig.wake()]
    for step in range(26):
        # It takes no frame for a millisecond.
        rig.wait_for_refresh()
        rig.wait(REFRESH - 1e-3 + step * rig.latency / 6.1)
        seen = len(rig.dac.history)
        rig.dac.power_cycle()
        rig.wait(1.1e-3)
        held = [held[-1], rig.set()]
        rig.wait(REFRESH)
        for state in rig.dac.history[seen:]:
            assert any(rig.same(state.volts, curve) for curve in (*held, rig.off))
        assert rig.same(rig.bank.volts, held[-1])
    # Until its set-up is whole again, the part objects to streams and to unsynchronized writes.
    assert all("a frame of" in fault or "between updates" in fault for fault in rig.dac.faults)
    rig.dac.faults.clear()


def test_lower_supplies_come_in_one_step_and_before_the_link_says_so(rig):
    rig.wake()
    for step, vs in enumerate([15, 14.2, 13, 12.5, 11, 10, 9.5, 9]):
        before, seen = rig.curve(), len(rig.bank.history)
        rig.store(vs=vs)
        rig.wait_for_refresh()
        rig.wait(step * 5.3e-6)
        assert rig.same(rig.bank.volts, before)
        rig.swap()
        assert max(rig.bank.volts) <= vs
        rig.wait(100e-6)
        [state] = rig.bank.history[seen:]
        assert rig.same(state.volts, rig.curve())


def test_supplies_that_were_lowered_with_the_outputs_down_hold_as_they_wake(rig):
    rig.wake()
    rig["good"] = 0
    rig.store(vs=9)
    rig.swap()
    seen = len(rig.bank.history)
    rig.wake()
    assert len(rig.bank.history) == seen + 1


def test_spare_outputs_that_another_bitstream_used_stay_down():
    earlier = Rig("buf12840", "dac81416", 60e6)
    earlier.wake()
    rig = Rig("buf08630", "dac61416", 100e6)
    rig.wait(earlier.sim.now / 1e12 - 1e-6)
    earlier.dac.attach(rig.sim, rig.nets["sync_n"], rig.nets["sclk"], rig.nets["din"])
    rig["enable"] = 0
    rig.wait(10e-6)
    rig["enable"] = 1
    rig.wait(2e-6)
    assert list(earlier.dac.volts) == rig.off
    curve = rig.wake()
    assert rig.same(earlier.dac.volts, curve)


def test_with_a_slow_clock_and_no_refresh_a_change_wakes_a_part_that_was_reset():
    rig = Rig("buf08630", "dac81416", 48e6, refresh=None, sclk_hz=5e6)
    falls = []
    rig.sim.watch([rig.nets["sclk"]], lambda time, level: level or falls.append(time))
    rig["good"] = 1
    rig.wait(2e-3)
    rig.dac.power_cycle()
    sent = len(falls)
    rig.wait(0.25)
    assert len(falls) == sent
    curve = rig.set()
    rig.wait(0.3e-3)
    [state] = rig.dac.history[2:]
    assert rig.same(state.volts, curve)
    assert min(b - a for a, b in pairwise(falls)) >= ps(1 / 5e6)
