"""Brings one bus line into the clock domain, without its spikes."""

from amaranth import Cat, ClockDomain, ClockSignal, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from panelemu.rtl.i2c.timing import SampleTiming


def _majority(bits: Value) -> Value:
    """Whether most of `bits` are set, in gates: a sum would be mapped to slow carry chains."""
    at_least = [bits[0]]
    for bit in bits[1:]:
        carried = [bit, *(count & bit for count in at_least)]
        at_least = [old | new for old, new in zip([*at_least, 0], carried, strict=True)]
    return at_least[len(bits) // 2]


class LineFilter(wiring.Component):
    """Samples the asynchronous `i` on both clock edges and votes out Hs spikes. Unless `hs` is
    high, a new level must also outlast a Fast-mode spike.

    `level` is registered, and `changing` is high in the cycle before it changes. The vote is on
    samples that are `lag` half periods older than they need be. Outside Hs mode, `dipped` is high
    for a spike's length from where `changing` would have been for any low vote, however short.

    The line starts out low: SCL and SDA then rise together, which is no bus condition.
    """

    i: In(1)
    hs: In(1)
    level: Out(1)
    changing: Out(1)
    dipped: Out(1)

    def __init__(self, timing: SampleTiming, *, lag: int = 0) -> None:
        self._timing, self._lag = timing, lag
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timing = self._timing

        m.domains.falling = ClockDomain(clk_edge="neg", reset_less=True, local=True)
        m.d.comb += ClockSignal("falling").eq(ClockSignal())

        # Each sample passes two flip-flops. That of the falling edge has half a period between
        # them, and arrives as the newer of the two.
        at_fall, newer, older = Signal(), Signal(), Signal()
        m.d.falling += at_fall.eq(self.i)
        m.d.sync += newer.eq(at_fall)
        m.submodules.at_rise = FFSynchronizer(self.i, older)

        history = Signal(self._lag + 2 * timing.spike - 1)
        samples = Cat(newer, older, history)
        m.d.sync += history.eq(samples)

        vote = Signal()
        m.d["sync" if timing.register_vote else "comb"] += vote.eq(_majority(samples[self._lag :]))

        differs = vote != self.level
        waited = Signal(range(timing.steady - 1))
        ripe = Signal()
        m.d.comb += self.changing.eq(differs & (ripe | self.hs))
        with m.If(ripe | self.hs):
            m.d.sync += self.level.eq(vote)
        with m.If(differs & ~ripe & ~self.hs):
            m.d.sync += [waited.eq(waited + 1), ripe.eq(waited == timing.steady - 2)]
        with m.Else():
            m.d.sync += [waited.eq(0), ripe.eq(0)]

        votes = Signal(2 * timing.steady - 2)
        m.d.sync += [
            votes.eq(Cat(vote | self.hs, votes)),
            self.dipped.eq(~votes[timing.steady - 3 :].all()),
        ]
        return m
