"""Power-down, by PD* or by a stopped PCLK. All of it runs on the system clock."""

from amaranth import ClockSignal, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from panelemu.rtl.errors import InputError
from panelemu.rtl.timing import cycles_covering
from panelemu.rtl.video.domains import add_domain
from panelemu.rtl.video.mpl import PCLK_RANGE

# With two samples in a period of PCLK, a gap of 2 periods always counts fewer cycles than one of 3.
MIN_CLOCK_HZ = 2 * PCLK_RANGE[3][1]
MAX_CLOCK_HZ = 500e6
# The limit until PCLK has been measured: 2.5 periods at 2 MHz, the datasheet's slowest figure.
_LONGEST_GAP = 1.25e-6
_PERIODS_MEASURED = 8


def check_clock(clock_hz: float) -> None:
    """Refuse a system clock with which the promises of `PclkMonitor` do not hold."""
    if not MIN_CLOCK_HZ <= clock_hz <= MAX_CLOCK_HZ:
        raise InputError(
            f"the LM2512A needs a clock of {MIN_CLOCK_HZ / 1e6:g} to {MAX_CLOCK_HZ / 1e6:g} "
            f"MHz to see PCLK stop, not {clock_hz / 1e6:g} MHz"
        )


class PclkMonitor(wiring.Component):
    """Tells a running PCLK from a static one, at whatever rate it runs.

    `lapsed` strobes when a rising edge is overdue: never if it comes within 2 periods of the last,
    and always if it takes 3. It is late by the 2 to 3 cycles of the synchronizer. `running` is
    high from the second edge up to that strobe, so a change of the static level does not count.
    """

    reset: In(1)
    running: Out(1)
    lapsed: Out(1)

    def __init__(self, *, clock_hz: float) -> None:
        check_clock(clock_hz)
        self._longest = cycles_covering(_LONGEST_GAP, clock_hz)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # A toggle is as wide as a whole period, so the duty cycle does not matter.
        toggle, seen, last = Signal(), Signal(), Signal()
        add_domain(m, "divider", ClockSignal("pixel"), reset=self.reset)
        m.d.divider += toggle.eq(~toggle)
        m.submodules.toggle = FFSynchronizer(toggle, seen)
        m.d.sync += last.eq(seen)
        edge = seen ^ last

        # If 8 periods of p cycles count n, then 2p < (n + 1) / 4, and a gap of 2 periods counts
        # n // 4 + 1 at most. So the limit is n // 4 + 2, and `total` starts 8 ahead.
        ahead = _PERIODS_MEASURED + 1
        armed, periods = Signal(), Signal(range(_PERIODS_MEASURED))
        gap = Signal(range(self._longest + 1))
        limit = Signal.like(gap, init=self._longest)
        total = Signal(range(ahead + _PERIODS_MEASURED * self._longest), init=ahead)
        measured = total[2:]

        m.d.comb += self.lapsed.eq(gap == limit)
        with m.If(self.lapsed | self.reset):
            m.d.sync += [s.eq(s.init) for s in (armed, periods, gap, limit, total, self.running)]
        with m.Elif(armed):
            m.d.sync += [gap.eq(gap + 1), total.eq(total + 1)]
            with m.If(edge):
                m.d.sync += [gap.eq(1), periods.eq(periods + 1), self.running.eq(1)]
                with m.If(periods.all()):
                    m.d.sync += total.eq(ahead)
                    m.d.sync += limit.eq(Mux(measured < self._longest, measured, self._longest))
        with m.Elif(edge):
            m.d.sync += [armed.eq(1), gap.eq(1)]
        return m


class PowerControl(wiring.Component):
    """Decides which parts of the chip are awake. The inputs are asynchronous.

    The outputs come straight from registers, as they are asynchronous resets elsewhere.
    """

    rst: In(1)
    pd_n: In(1)
    csx: In(1, init=1)
    reset_registers: Out(1, init=1)
    reset_link: Out(1, init=1)
    reset_pll: Out(1, init=1)
    block_spi: Out(1, init=1)

    def __init__(self, *, clock_hz: float) -> None:
        self._pclk = PclkMonitor(clock_hz=clock_hz)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.pclk = pclk = self._pclk
        rst, pd_n, csx = Signal(), Signal(), Signal()
        m.submodules.rst = FFSynchronizer(self.rst, rst)
        m.submodules.pd_n = FFSynchronizer(self.pd_n, pd_n)
        m.submodules.csx = FFSynchronizer(self.csx, csx, init=1)
        asleep = rst | ~pd_n
        m.d.comb += pclk.reset.eq(rst)
        m.d.sync += [
            self.reset_registers.eq(asleep | (pclk.lapsed & pclk.running)),
            self.reset_link.eq(asleep | pclk.lapsed),
            self.reset_pll.eq(asleep | ~pclk.running),
            # A transaction that began while the port was off is ignored to its end.
            self.block_spi.eq(asleep | pclk.running | (self.block_spi & ~csx)),
        ]
        return m
