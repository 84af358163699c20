"""Programmable VCOM limits."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.gamma.registers import CODE_BITS


class VcomLimiter(wiring.Component):
    """`limited` is `code` kept within `low` and `high`, which are ignored if high is below low.

    It is right once the inputs have been still for `LATENCY` cycles.
    """

    LATENCY = 3

    code: In(CODE_BITS)
    high: In(CODE_BITS)
    low: In(CODE_BITS)
    limited: Out(CODE_BITS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # a > b is the carry out of a + ~b. Storing the limits inverted saves the inverters.
        code, not_high, not_low = (Signal(CODE_BITS, name=n) for n in ("code", "high_n", "low_n"))
        m.d.sync += [code.eq(self.code), not_high.eq(~self.high), not_low.eq(~self.low)]
        high, low = ~not_high, ~not_low

        # At the low limit itself it makes no difference which of the two is taken.
        above, below, crossed = Signal(), Signal(), Signal()
        m.d.sync += [
            above.eq((code + not_high)[-1]),
            below.eq(~(code + not_low)[-1]),
            crossed.eq((low + not_high)[-1]),
        ]
        m.d.sync += self.limited.eq(Mux(crossed | ~above & ~below, code, Mux(above, high, low)))
        return m
