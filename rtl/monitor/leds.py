"""Makes events that last a cycle long enough to see."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.timing import Delay, cycles_covering

TICK = 0.04
ACTIVITY_TICKS = 2
WARNING_TICKS = 15


class Leds(wiring.Component):
    """`activity` is lit for 40 to 80 ms after a strobe of `traffic`. `fault` is lit for about
    0.6 s after a strobe of `warning`, and for as long as `trouble` is high.

    Both share one timer, which stands still while they are dark.
    """

    traffic: In(1)
    warning: In(1)
    trouble: In(1)
    activity: Out(1)
    fault: Out(1)

    def __init__(self, *, clock_hz: float) -> None:
        self._tick = cycles_covering(TICK, clock_hz)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.timer = timer = Delay(self._tick)
        tick, warned = Signal(), Signal()
        for strobe, ticks, lit in (
            (self.traffic, ACTIVITY_TICKS, self.activity),
            (self.warning, WARNING_TICKS, warned),
        ):
            left = Signal(range(ticks + 1))
            m.d.sync += lit.eq(left.any())
            with m.If(strobe):
                m.d.sync += left.eq(ticks)
            with m.Elif(tick & lit):
                m.d.sync += left.eq(left - 1)
        m.d.sync += [
            tick.eq(timer.done),
            timer.start.eq((self.activity | warned) & ~timer.running & ~timer.start),
            self.fault.eq(warned | self.trouble),
        ]
        return m
