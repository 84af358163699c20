"""A gamma chip's whole board, short of the vendor's clock and I/O cells, so it can be simulated."""

from collections.abc import Mapping, Sequence

from amaranth import Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.chips.spec import GammaChip
from panelemu.rtl.dac.link import DacLink
from panelemu.rtl.dac.parts import DacPart, count_for
from panelemu.rtl.monitor.supervisor import Supervisor
from panelemu.rtl.timing import cycles_covering

# A spike on the `power` wire that is shorter than this does not reset the chip.
POWER_FILTER_TIME = 0.5e-6


class PowerSense(wiring.Component):
    """`good` follows the asynchronous `power`, once that has been still for the filter's time."""

    power: In(1)
    good: Out(1)

    def __init__(self, *, clock_hz: float) -> None:
        self._cycles = cycles_covering(POWER_FILTER_TIME, clock_hz)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        power = Signal()
        m.submodules.synchronizer = cdc.FFSynchronizer(self.power, power)
        count = Signal(self._cycles.bit_length() + 1)
        m.d.sync += count.eq(count + 1)
        with m.If((power == self.good) | count[-1]):
            m.d.sync += count.eq(0)
        with m.If(count[-1]):
            m.d.sync += self.good.eq(power)
        return m


class GammaSystem(wiring.Component):
    """`chip`, switched by the `power` pin, with a link to `dac` unless that is None.

    Everything stays idle until `started`, which says that the clock is steady. Every other input
    is asynchronous. The DACs hold zero while the chip is off. `journal_offset` is the flash
    address at which the OTP is kept, or 0 for none; the chip stays off until it has been read.
    `build` is what the monitor says of this build.
    """

    def __init__(
        self,
        chip: GammaChip,
        *,
        clock_hz: float,
        dac: DacPart | None,
        otp: Sequence[int] | None = None,
        journal_offset: int = 0x100000,
        build: Mapping[str, str] | None = None,
    ) -> None:
        self._chip, self._clock_hz, self._dac = chip, clock_hz, dac
        self._journal_offset, self._build = journal_offset, dict(build or {})
        self._core = chip.make_core(clock_hz=clock_hz, otp=otp)
        members = {
            "started": In(1, init=1),
            "power": In(1, init=1),
            "scl_i": In(1, init=1),
            "sda_i": In(1, init=1),
            "scl_oe": Out(1),
            "sda_oe": Out(1),
            **{pin.name: In(1, init=pin.default) for pin in chip.pins},
            "flash_cs": Out(1),
            "flash_clk": Out(1),
            "flash_copi": Out(1),
            "flash_cipo": In(1, init=1),
            "uart_rx": In(1, init=1),
            "uart_tx": Out(1, init=1),
            "led_power": Out(1),
            "led_activity": Out(1),
            "led_fault": Out(1),
        }
        if dac is not None:
            members |= {
                "dac_sync": Out(1, init=1),
                "dac_sclk": Out(1, init=1),
                "dac_din": Out(count_for(len(chip.channels))),
            }
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        m.submodules.sense = sense = PowerSense(clock_hz=self._clock_hz)
        m.d.comb += sense.power.eq(self.power & self.started)

        off = Signal(init=1)
        m.submodules.supervisor = supervisor = Supervisor(
            self._chip,
            clock_hz=self._clock_hz,
            journal_offset=self._journal_offset or None,
            build=self._build,
        )
        m.d.sync += off.eq(~(sense.good & supervisor.ready))
        m.d.comb += [
            core.rst.eq(off),
            core.scl_i.eq(self.scl_i),
            core.sda_i.eq(self.sda_i),
            self.sda_oe.eq(core.sda_oe),
            self.scl_oe.eq(getattr(core, "scl_oe", 0)),
            *(getattr(core, pin.name).eq(getattr(self, pin.name)) for pin in self._chip.pins),
            self.led_power.eq(~off),
        ]

        if self._chip.otp:
            wiring.connect(m, core.otp, supervisor.otp)
        m.d.comb += [
            supervisor.enable.eq(self.started),
            supervisor.power.eq(~off),
            supervisor.probe.eq(core.probe),
            supervisor.dac.eq(core.dac),
            supervisor.gain.eq(getattr(core, "gain", 0)),
            supervisor.flash.cipo.eq(self.flash_cipo),
            supervisor.uart_rx.eq(self.uart_rx),
            self.flash_cs.eq(supervisor.flash.cs),
            self.flash_clk.eq(supervisor.flash.clk),
            self.flash_copi.eq(supervisor.flash.copi),
            self.uart_tx.eq(supervisor.uart_tx),
            self.led_activity.eq(supervisor.led_activity),
            self.led_fault.eq(supervisor.led_fault),
        ]

        if self._dac is not None:
            channels = len(self._chip.channels)
            m.submodules.link = link = DacLink(self._dac, channels, clock_hz=self._clock_hz)
            m.d.comb += [
                link.enable.eq(self.started),
                link.blank.eq(off),
                link.codes.eq(core.dac),
                self.dac_sync.eq(link.sync_n),
                self.dac_sclk.eq(link.sclk),
                self.dac_din.eq(link.din),
            ]
        return m
