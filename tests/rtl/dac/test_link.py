"""The link against models that decode its wires."""

import random
from functools import cache

import pytest

from panelemu.rtl.dac.link import DacLink, LinkOptions
from panelemu.rtl.dac.parts import PARTS
from panelemu.rtl.errors import InputError
from panelemu.tb.peripherals.dac import DacBank
from panelemu.tb.sim import Design, Simulation, ps

# Each part with a short last lane. 60 MHz gives the fastest SCLK that the link ever makes.
CASES = [
    ("ad5628", 20, 48e6),
    ("ad5628", 9, 100e6),
    ("dac128s085", 12, 48e6),
    ("dac128s085", 20, 100e6),
    ("dac60508", 20, 48e6),
    ("dac60508", 9, 60e6),
]
# The target from a pin or a word, less the microsecond that the chip may take.
LATENCY = {"ad5628": 14e-6, "dac128s085": 9e-6, "dac60508": 14e-6}
REFRESH = 0.5e-3


@cache
def design(name, channels, hz, refresh):
    link = DacLink(PARTS[name], channels, clock_hz=hz, options=LinkOptions(refresh=refresh))
    return Design(link), link.latency


class Rig:
    def __init__(self, name, channels, hz, refresh):
        self.name, self.channels, self.hz = name, channels, hz
        self.sim = Simulation()
        link, self.stated_latency = design(name, channels, hz, refresh)
        self.nets = self.sim.add(link, {"clk": self.sim.clock(hz)})
        self.bank = DacBank(name, self.nets["din"].width)
        self.bank.attach(self.sim, self.nets["sync_n"], self.nets["sclk"], self.nets["din"])
        self.random = random.Random(channels)

    def set(self, codes=None):
        """Apply `codes`, or random ones. Returns what the DACs' 12-bit outputs should become."""
        codes = codes or [self.random.randrange(1024) for _ in range(self.channels)]
        self.sim.set(self.nets["codes"], sum(code << 10 * n for n, code in enumerate(codes)))
        return tuple(4 * code for code in codes) + (0,) * (-self.channels % 8)

    def wait(self, seconds):
        self.sim.run(ps(seconds))


@pytest.fixture(params=CASES, ids=lambda case: f"{case[0]}-{case[1]}-{case[2] / 1e6:g}MHz")
def rig(request):
    rig = Rig(*request.param, REFRESH)
    yield rig
    assert rig.bank.faults == []


def test_codes_arrive_as_volts_together_and_in_time(rig):
    rig.wait(20e-6)
    for _ in range(5):
        start, seen, wanted = rig.sim.now, len(rig.bank.updates), rig.set()
        rig.wait(20.003e-6)
        [update] = rig.bank.updates[seen:]
        assert update.codes == wanted
        assert update.time - start <= ps(rig.stated_latency) <= ps(LATENCY[rig.name])
        assert rig.bank.volts == pytest.approx([2.5 * code / 4096 for code in wanted])


def test_a_change_of_any_one_bit_is_sent(rig):
    codes = [0] * rig.channels
    rig.wait(20e-6)
    for bit in range(10 * rig.channels):
        codes[bit // 10] ^= 1 << bit % 10
        wanted = rig.set(codes)
        rig.wait(15e-6)
        assert rig.bank.codes == wanted


def test_only_states_that_were_held_are_shown_and_the_last_stays(rig):
    held = []
    for _ in range(300):
        held.append(rig.set())
        rig.wait(rig.random.choice([1 / rig.hz, 2 / rig.hz, rig.random.uniform(0.1e-6, 4e-6)]))
    rig.wait(30e-6)
    order = [held.index(update.codes) for update in rig.bank.updates]
    assert order == sorted(order)
    assert order[-1] == len(held) - 1
    # A busy source must not starve the DACs.
    assert len(order) >= (rig.sim.now - ps(30e-6)) // ps(LATENCY[rig.name])


def test_a_value_that_returns_during_a_pass_is_restored(rig):
    rig.set([1023] * rig.channels)
    rig.wait(30e-6)
    for cycles in range(1, 8):
        rig.set([5] * rig.channels)
        rig.wait(cycles / rig.hz)
        wanted = rig.set([1023] * rig.channels)
        rig.wait(30e-6)
        assert rig.bank.codes == wanted


def test_one_change_makes_one_pass_and_then_the_wires_rest(rig):
    rig.wait(20e-6)
    frames = rig.bank.dacs[0].frames
    one_pass = len(frames)
    assert one_pass > 8
    rig.set()
    rig.wait(200e-6)
    assert len(frames) == 2 * one_pass


def test_without_a_refresh_they_rest_for_good():
    rig = Rig(*CASES[0], refresh=None)
    wanted = rig.set()
    rig.wait(20e-6)
    sent = len(rig.bank.dacs[0].frames)
    rig.wait(0.25)
    assert (rig.bank.codes, len(rig.bank.dacs[0].frames)) == (wanted, sent)


def test_nothing_is_sent_until_enabled(rig):
    rig.sim.set(rig.nets["enable"], 0)
    wanted = rig.set()
    rig.wait(20e-6)
    assert rig.bank.dacs[0].frames == []
    rig.sim.set(rig.nets["enable"], 1)
    rig.wait(15e-6)
    assert rig.bank.codes == wanted


def test_blank_gives_zeros_and_is_never_half_applied(rig):
    wanted = rig.set()
    rig.wait(3e-6)
    rig.sim.set(rig.nets["blank"], 1)
    rig.wait(30e-6)
    rig.sim.set(rig.nets["blank"], 0)
    rig.wait(15e-6)
    assert [update.codes for update in rig.bank.updates] == [wanted, (0,) * len(wanted), wanted]


def test_a_dac_that_lost_its_power_is_set_up_again(rig):
    rig.wait(20e-6)
    for dac in rig.bank.dacs:
        dac.power_cycle()
    wanted = rig.set()
    rig.wait(15e-6)
    assert len(rig.bank.updates) == 1
    assert rig.bank.volts == pytest.approx([2.5 * code / 4096 for code in wanted])


def wait_for_refresh(rig):
    """Until just before the next refresh."""
    rig.wait(REFRESH - rig.sim.now % ps(REFRESH) / 1e12 - 1e-6)


def test_each_period_has_one_refresh_and_then_the_wires_rest(rig):
    frames = rig.bank.dacs[0].frames
    for _ in range(3):
        wait_for_refresh(rig)
        before, updates = len(frames), len(rig.bank.updates)
        rig.wait(40e-6)
        after = len(frames)
        rig.wait(REFRESH - 50e-6)
        assert before + 8 < after == len(frames)
        assert len(rig.bank.updates) == updates


def test_a_refresh_heals_any_one_spoiled_bit(rig):
    dac = rig.bank.dacs[0]
    for bit in range(dac.FRAME_BITS):
        wanted = rig.set()
        rig.wait(rig.random.uniform(0, rig.stated_latency))
        dac.spoil_next_frame(1 << bit)
        wait_for_refresh(rig)
        rig.wait(60e-6)
        assert rig.bank.volts == pytest.approx([2.5 * code / 4096 for code in wanted]), bit
    assert all("not understood" in fault for fault in dac.faults)
    dac.faults.clear()


def test_a_refresh_wakes_channels_that_a_spoiled_frame_powered_down(rig):
    wanted, dac = rig.set(), rig.bank.dacs[0]
    rig.wait(40e-6)
    power_down = {"ad5628": 0x0400_03FF, "dac128s085": 0xD0FF, "dac60508": 0x03_01FF}[rig.name]
    dac.spoil_next_frame(power_down ^ dac.frames[0])
    wanted = rig.set()
    rig.wait(40e-6)
    assert set(dac.volts) == {0}
    wait_for_refresh(rig)
    rig.wait(30e-6)
    assert rig.bank.volts == pytest.approx([2.5 * code / 4096 for code in wanted])


def test_a_change_at_any_moment_of_a_refresh_is_neither_late_nor_mixed(rig):
    for step in range(24):
        wait_for_refresh(rig)
        rig.wait(0.9e-6 + step * rig.stated_latency / 18)
        start, seen, wanted = rig.sim.now, len(rig.bank.updates), rig.set()
        rig.wait(40e-6)
        [update] = rig.bank.updates[seen:]
        assert update.codes == wanted
        assert update.time - start <= ps(rig.stated_latency)


@pytest.mark.parametrize("hz", [0, 99e3, 31e6, float("nan")])
def test_a_clock_out_of_range_is_refused(hz):
    with pytest.raises(InputError, match=r"can be 0\.1 to 30 MHz"):
        LinkOptions(sclk_hz=hz)


def test_codes_that_never_rest_do_not_hold_off_the_refresh_s_repairs(rig):
    dac = rig.bank.dacs[0]
    rig.wait(40e-6)
    power_down = {"ad5628": 0x0400_03FF, "dac128s085": 0xD0FF, "dac60508": 0x03_01FF}[rig.name]
    dac.spoil_next_frame(power_down ^ dac.frames[0])
    dark = []
    for _ in range(140):
        rig.set()
        rig.wait(5e-6)
        dark.append(set(dac.volts) == {0})
    assert all(dark[10:80]) and not dark[-1]
