"""Turns the two bus lines into STARTs, STOPs and bits."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.i2c.filter import LineFilter
from panelemu.rtl.i2c.timing import SampleTiming


class BusEvents(data.Struct):
    """The bus as the gateware sees it. At most one of `start`, `stop` and `fall` is high.

    `scl`, `sda`: the filtered levels.
    `start`, `stop`: strobes.
    `falling`: SCL reads low from the next cycle. It is not registered: only SDA's driver uses it.
    `fall`: `falling`, a cycle later.
    `bit`: SDA during SCL's last high phase. It is valid with `falling` and `fall`.
    """

    scl: 1
    sda: 1
    start: 1
    stop: 1
    falling: 1
    fall: 1
    bit: 1


class BusConditions(wiring.Component):
    """Watches the asynchronous `scl_i` and `sda_i`. `hs` selects the Hs-mode filters.

    A change of SDA is a START or STOP only well inside a high phase of SCL, so that data which
    changes with either edge is not mistaken for one. The guard of `timing` is how long before
    SCL's fall such data may be seen. A guard above the usual 40 ns applies within Standard and
    Fast transfers only. A repeated START, or the first after a reset, must then outlast it.

    During `reset` the filters go on following the lines, so that its end invents no condition.
    """

    scl_i: In(1)
    sda_i: In(1)
    hs: In(1)
    reset: In(1)
    bus: Out(BusEvents)

    def __init__(self, timing: SampleTiming) -> None:
        self._timing = timing
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timing, bus = self._timing, self.bus

        m.submodules.scl = scl = LineFilter(timing)
        m.submodules.sda = sda = LineFilter(timing, lag=timing.sda_lag)
        m.d.comb += [
            scl.i.eq(self.scl_i),
            sda.i.eq(self.sda_i),
            scl.hs.eq(self.hs | self.reset),
            sda.hs.eq(self.hs | self.reset),
            bus.scl.eq(scl.level),
            bus.sda.eq(sda.level),
            bus.falling.eq(scl.level & scl.changing),
        ]
        m.d.sync += [bus.fall.eq(bus.falling), bus.start.eq(0), bus.stop.eq(0)]

        timer = Signal(range(max(timing.settle, timing.long_hold)))
        held = timer == timing.hold - 1
        if timing.long_hold > timing.hold:
            in_transfer = Signal()
            with m.If(bus.start | bus.stop | self.reset):
                m.d.sync += in_transfer.eq(~bus.stop | self.reset)
            held = Mux(in_transfer & ~self.hs, timer == timing.long_hold - 1, held)

        settled = Signal()
        m.d.sync += timer.eq(0)
        with m.If(~bus.scl | self.reset):
            m.d.sync += settled.eq(0)
        with m.Elif(~settled):
            with m.If(~bus.falling):
                m.d.sync += bus.bit.eq(sda.level ^ sda.changing)
            with m.If(timer == Mux(self.hs, timing.settle_hs - 1, timing.settle - 1)):
                m.d.sync += settled.eq(1)
            with m.Else():
                m.d.sync += timer.eq(timer + 1)
        with m.Elif((bus.sda != bus.bit) & ~scl.dipped):
            # If SCL rings as it falls, its level is late, and SDA's next bit seems early.
            with m.If(~held):
                m.d.sync += timer.eq(timer + 1)
            with m.Elif(~bus.falling):
                m.d.sync += [bus.bit.eq(bus.sda), bus.start.eq(~bus.sda), bus.stop.eq(bus.sda)]
        return m
