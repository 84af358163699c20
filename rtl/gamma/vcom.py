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
        code, high, low = (Signal(CODE_BITS, name=name) for name in ("code", "high", "low"))
        above, below, crossed = Signal(), Signal(), Signal()
        m.d.sync += [code.eq(self.code), high.eq(self.high), low.eq(self.low)]
        m.d.sync += [above.eq(code > high), below.eq(code < low), crossed.eq(high < low)]
        m.d.sync += self.limited.eq(Mux(crossed | ~above & ~below, code, Mux(above, high, low)))
        return m
