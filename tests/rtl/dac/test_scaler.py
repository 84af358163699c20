"""The arithmetic from codes to volts, at every code and over the supplies' ranges."""

from functools import cache

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.chips import gamma_chip
from panelemu.rtl.dac.parts import PARTS
from panelemu.rtl.dac.scale import scale_table
from panelemu.rtl.dac.scaler import Scaler
from panelemu.tb.reference.models import model_of
from panelemu.tb.sim import Design, Simulation, ps
from support.chips import GAMMA

BITS = {"dac81416": 16, "dac61416": 12}
CODES = np.arange(1024)
pytestmark = [pytest.mark.parametrize("part", BITS), pytest.mark.parametrize("name", GAMMA)]


class WithTable(wiring.Component):
    begin: In(1)
    code: In(10)
    table: In(data.ArrayLayout(20, 4))
    word: Out(16)

    def __init__(self, bits):
        self.bits = bits
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules.scaler = scaler = Scaler(self.bits)
        m.d.sync += scaler.entry.eq(self.table[scaler.field.as_value()])
        m.d.comb += [scaler.begin.eq(self.begin), scaler.code.eq(self.code)]
        with m.If(scaler.done):
            m.d.comb += self.word.eq(scaler.word)
        return m


def grid(chip, counts):
    """Supplies at even steps from each limit to the other: `counts` of the first, and so on."""
    points = [{}]
    for supply, count in zip(chip.supplies, counts, strict=False):
        points = [
            {**point, supply.name: float(volts)}
            for point in points
            for volts in np.linspace(*supply.limits(point), count)
        ]
    return points


def by_protocol(entries, bits):
    """The DAC's code for each of the chip's, as docs/dacs.md defines it."""
    zero, full, low, high = entries
    return np.minimum(np.maximum(zero + (full - zero) * CODES // 1024, low), high) >> 19 - bits


def by_model(name, channel, supplies):
    volts = model_of(name).volts
    return np.array([volts(channel, code, supplies) for code in range(1024)])


@cache
def one_of_each_kind(name):
    """A channel for each curve that the model gives."""
    chip = gamma_chip(name)
    supplies, channels = chip.supply_volts(), range(len(chip.channels))
    return {by_model(name, channel, supplies).tobytes(): channel for channel in channels}.values()


def test_the_gateware_at_every_code_and_each_corner_of_the_supplies(name, part):
    chip, bits, sim = gamma_chip(name), BITS[part], Simulation()
    nets = sim.add(Design(WithTable(bits)), {"clk": sim.clock(50e6)})
    for supplies in [*grid(chip, (2, 2, 2)), chip.supply_volts({"vs": 15.6})]:
        table = scale_table(chip, PARTS[part], supplies)
        for channel in one_of_each_kind(name):
            entries, words = table[4 * channel :][:4], []
            sim.set(nets["table"], sum(entry << 20 * n for n, entry in enumerate(entries)))
            for code in range(1024):
                sim.set(nets["code"], code)
                sim.set(nets["begin"], 1)
                sim.set(nets["begin"], 0, delay=ps(20e-9))
                sim.run(ps(22 * 20e-9))
                words.append(sim.get(nets["word"]))
            assert words == list(by_protocol(entries, bits) << 16 - bits)
            volts = by_model(name, channel, supplies)
            assert np.array(words) * 20 / 65536 == pytest.approx(volts, abs=20 / 2**bits)


def test_every_code_is_within_a_step_and_below_vs_over_the_supplies_ranges(name, part):
    chip, bits = gamma_chip(name), BITS[part]
    counts = {1: [1101], 2: [111, 11], 3: [23, 12, 12]}[len(chip.supplies)]
    for supplies in grid(chip, counts):
        table = scale_table(chip, PARTS[part], supplies)
        assert min(table) >= 0 and max(table) < 1 << 20
        assert max(table[3::4]) * 20 / 2**19 <= supplies["vs"]
        for channel in one_of_each_kind(name):
            volts = by_protocol(table[4 * channel :][:4], bits) * 20 / 2**bits
            assert abs(volts - by_model(name, channel, supplies)).max() < 0.6 * 20 / 2**bits
            assert volts.max() <= supplies["vs"]
