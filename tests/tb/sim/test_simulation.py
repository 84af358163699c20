"""Both engines keep the same rules."""

import subprocess
import sys
from array import array

import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.errors import InputError
from panelemu.tb.sim import SECOND, Design, Simulation, Waveform, ps, triples


class Counter(wiring.Component):
    """Counts while `enable` is high, and pulls while the count is odd."""

    enable: In(1)
    count: Out(40, init=(1 << 32) - 2)
    pull: Out(1)

    def elaborate(self, platform):
        m = Module()
        enabled = Signal()
        m.d.comb += [enabled.eq(self.enable), self.pull.eq(self.count[0])]
        m.d.sync += self.count.eq(self.count + enabled)
        return m


COUNTER = Design(Counter(), name="counter")
START = (1 << 32) - 2


@pytest.fixture(params=["cxxrtl", "amaranth"])
def sim(request):
    return Simulation(request.param)


def add_counter(sim):
    """Its clock rises at 5 ns, 15 ns and so on."""
    return sim.add(COUNTER, {"clk": sim.clock(100e6)}, settles=ps(1e-6))


def test_a_wide_port_changes_at_one_instant(sim):
    ports, seen = add_counter(sim), []
    sim.watch([ports["count"]], lambda *change: seen.append(change))
    sim.set(ports["enable"], 1)
    sim.run(25_000)
    assert seen == [(5_000, START + 1), (15_000, START + 2), (25_000, START + 3)]


def test_an_edge_sees_the_data_from_before_its_instant(sim):
    ports = add_counter(sim)
    sim.set(ports["enable"], 1, delay=5_000)
    sim.run(14_999)
    assert sim.get(ports["count"]) == START
    sim.run(1)
    assert sim.get(ports["count"]) == START + 1


def test_a_line_is_low_while_anything_pulls(sim):
    line, ports, seen = sim.line(), add_counter(sim), []
    other = sim.pull(line)
    sim.pull(line, ports["pull"])
    sim.watch([line], lambda *change: seen.append(change))
    sim.set(ports["enable"], 1)
    sim.set(other, 1, delay=10_000)
    sim.set(other, 0, delay=20_000)
    sim.run(24_000)
    assert seen == [(5_000, 0), (20_000, 1)]


def test_a_model_reacts_at_the_instant_of_the_change(sim):
    ports = add_counter(sim)
    sim.watch([ports["pull"]], lambda *_: sim.set(ports["enable"], 0), react=True)
    sim.set(ports["enable"], 1)
    sim.run(100_000)
    assert sim.get(ports["count"]) == START + 1


def test_idle_time_is_skipped_and_the_clock_keeps_its_phase(sim):
    ports, seen = add_counter(sim), []
    sim.watch([ports["pull"]], lambda time, _: seen.append(time))
    sim.set(ports["enable"], 1, delay=600 * SECOND + 1_234)
    sim.run(600 * SECOND + 10_000)
    assert seen == [600 * SECOND + 5_000]


def test_samples_and_timers(sim):
    ports, samples, times = add_counter(sim), [], []
    sim.listen([~ports["pull"].id], lambda log: samples.extend(triples(log)))
    sim.set(ports["enable"], 1)
    sim.schedule(array("q", [4_000, ~ports["pull"].id, 0, 6_000, ~ports["pull"].id, 0]))
    sim.call_after(7_000, lambda: times.append(sim.now))
    sim.run(7_000)
    assert [(time, value) for time, _, value in samples] == [(4_000, 0), (6_000, 1)]
    assert times == [7_000]


def test_a_waveform_takes_late_signals_and_fields(sim, tmp_path):
    ports, waveform = add_counter(sim), Waveform(sim, tmp_path / "a.vcd")
    waveform.add("top", {"pull": ports["pull"]})
    sim.set(ports["enable"], 1)
    sim.run(10_000)
    waveform.add_field("top", "middle", ports["count"], 31, 2)
    sim.run(10_000)
    waveform.close()
    body = (tmp_path / "a.vcd").read_text().split("$dumpvars")[1].split()
    assert body == ["0!", "b1", '"', "$end", "#5", "1!", "#15", "b10", '"', "0!", "#20"]


def test_bad_arguments_are_refused(sim):
    with pytest.raises(InputError, match="100 days"):
        sim.run(-1)
    with pytest.raises(InputError, match="unknown engine 'verilator'"):
        Simulation("verilator")


def test_without_a_compiler_it_falls_back_and_says_so():
    program = "from panelemu.tb.sim import Simulation; print(Simulation().engine)"
    result = subprocess.run(
        [sys.executable, "-c", program], env={"PATH": ""}, capture_output=True, text=True
    )
    assert result.stdout == "amaranth\n"
    assert result.stderr.count("\n") == 1 and "No C++ compiler" in result.stderr
