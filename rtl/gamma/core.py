"""The ports and the bus side that every gamma chip has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from amaranth import Cat, Module, ResetInserter, Signal
from amaranth.lib import data, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from panelemu.rtl.gamma.registers import CODE_BITS, RegisterMap
from panelemu.rtl.gamma.words import WordPort
from panelemu.rtl.i2c.conditions import BusConditions
from panelemu.rtl.i2c.target import Target
from panelemu.rtl.i2c.timing import SampleTiming

ADDRESS = 0x74  # with A0 low


class Probe(data.Struct):
    """What a monitor can know without touching the bus.

    `start`, `stop`, `clocked`: strobes for all traffic. `clocked` is a fall of SCL, which ends
        `bit` unless it is the first after a START.
    `hs`: Hs mode is on.
    `pins`: the synchronized pins, the chip's first pin lowest.
    `refused`, `half_word`, `otp_blocked`, `while_programming`: strobes for a byte that was not
        acknowledged, a word cut short, an OTP write that did not reach the OTP, and traffic that
        the datasheet forbids.
    """

    start: 1
    stop: 1
    clocked: 1
    bit: 1
    hs: 1
    pins: 8
    refused: 1
    half_word: 1
    otp_blocked: 1
    while_programming: 1


@dataclass(frozen=True)
class FrontEnd:
    """What a chip builds on. `off` is `rst`, synchronized; `reset` adds the general call."""

    off: Signal
    reset: Signal
    pins: data.View
    bus: data.View
    target: Target
    words: WordPort


class GammaCore(wiring.Component):
    """A gamma chip in the `sync` domain. All inputs but those of `otp` may be asynchronous.

    `rst` is high while the chip has no power. Leave the domain's own reset out of it, as OTP
    contents outlast a loss of power. `sda_oe` pulls SDA low. `dac` has
    10 bits for each channel, the first lowest.
    """

    def __init__(
        self,
        registers: RegisterMap,
        pins: Sequence[str],
        channels: int,
        members: Mapping[str, wiring.Member],
        *,
        clock_hz: float,
        guard: float,
    ) -> None:
        self._registers, self._pins, self._clock_hz = registers, pins, clock_hz
        self._timing = SampleTiming(clock_hz, guard=guard)
        super().__init__(
            {
                "rst": In(1),
                "scl_i": In(1, init=1),
                "sda_i": In(1, init=1),
                "sda_oe": Out(1),
                **{pin: In(1) for pin in pins},
                "dac": Out(CODE_BITS * channels),
                **members,
                "probe": Out(Probe),
            }
        )

    def _front_end(self, m: Module) -> FrontEnd:
        """Add all that lies between the pins and whole words. The chip drives `sda_oe`."""
        off, reset = Signal(init=1), Signal(init=1)
        pins = Signal(data.StructLayout(dict.fromkeys(self._pins, 1)))
        m.submodules.power = FFSynchronizer(self.rst, off, init=1)
        m.submodules.pins = FFSynchronizer(
            Cat(getattr(self, pin) for pin in self._pins), pins.as_value()
        )

        target, words = Target(), WordPort(self._registers)
        m.submodules.conditions = conditions = BusConditions(self._timing)
        m.submodules.target = ResetInserter(off)(target)
        m.submodules.words = ResetInserter(reset)(words)
        m.d.sync += reset.eq(off | target.reset)
        wiring.connect(m, target.bytes, words.bytes)

        bus, probe = conditions.bus, self.probe
        m.d.comb += [
            conditions.scl_i.eq(self.scl_i),
            conditions.sda_i.eq(self.sda_i),
            conditions.hs.eq(target.hs),
            conditions.reset.eq(off),
            target.bus.eq(bus),
            target.address.eq(ADDRESS | pins.a0),
            probe.start.eq(bus.start),
            probe.stop.eq(bus.stop),
            probe.clocked.eq(bus.fall),
            probe.bit.eq(bus.bit),
            probe.hs.eq(target.hs),
            probe.pins.eq(pins),
            probe.refused.eq(target.bytes.refused),
            probe.half_word.eq(words.half_word),
        ]
        return FrontEnd(off, reset, pins, bus, target, words)
