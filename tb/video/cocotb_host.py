"""A host and a deserializer for the exported LM2512A, inside a cocotb test."""

from collections.abc import Sequence
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge, Timer

from panelemu.rtl.video.mpl import bits_per_lane
from panelemu.tb.video.deserializer import Deserializer
from panelemu.tb.video.raster import DEFAULT_RASTER, Picture, Raster, Screen
from panelemu.tb.video.source import FIELDS
from panelemu.tb.video.spi import bits_of, command

# In picoseconds. PCLK, at 13.9 MHz, suits both lane counts, and both bit clocks divide it.
PCLK_PERIOD = 72_000
_CLK_PERIOD = 20_834
_IDLE = {"rst": 1, "pd_n": 1, "spi_csx": 1, "spi_scl": 0, "pclk": 0, "bit_clk": 0, "pll_locked": 0}


class CocotbHost:
    """Drives `dut`, which was exported for a clk of 48 MHz."""

    def __init__(self, dut: Any) -> None:
        self._dut = dut
        self._pclk = Clock(dut.pclk, PCLK_PERIOD, "ps", impl="gpi")
        self._symbols = bytearray()
        self._running: list[Clock] = []

    async def power_on(self) -> None:
        """The clock starts first, so a four-state simulator has unknowns for `rst` to clear."""
        Clock(self._dut.clk, _CLK_PERIOD, "ps", impl="gpi").start()
        await Timer(100, "ns")
        for name, level in (dict.fromkeys(FIELDS, 0) | _IDLE).items():
            getattr(self._dut, name).value = level
        await Timer(1, "us")
        self._dut.rst.value = 0
        await Timer(1, "us")

    async def _shift(self, bits: Sequence[int], half_period_ns: int) -> list[int | None]:
        dut, answer = self._dut, []
        dut.spi_csx.value = 0
        await Timer(60, "ns")
        for bit in bits:
            dut.spi_scl.value, dut.sda_i.value = 0, bit
            await Timer(half_period_ns, "ns")
            answer.append(int(dut.sda_o.value) if dut.sda_oe.value else None)
            dut.spi_scl.value = 1
            await Timer(half_period_ns, "ns")
        dut.spi_scl.value, dut.sda_i.value = 0, 0
        await Timer(15, "ns")
        dut.spi_csx.value = 1
        await Timer(100, "ns")
        return answer

    async def write(self, address: int, *data: int) -> None:
        await self._shift(bits_of(command(address, data)), 50)

    async def read(self, address: int) -> int | None:
        bits = (await self._shift(bits_of([*command(address), 0]), 75))[8:]
        return None if None in bits else int("".join(map(str, bits)), 2)

    async def start_pclk(self) -> None:
        """Returns when the link is up. The PLL locks only after the start-up pulse."""
        dut = self._dut
        self._pclk.start()
        await RisingEdge(dut.mc)
        await FallingEdge(dut.mc)
        await Timer(1, "ns")
        lanes = int(dut.md_oe.value).bit_count()
        self.deserializer, self._symbols = Deserializer(lanes), bytearray()
        self._listener = cocotb.start_soon(self._listen())
        bit_clock = Clock(dut.bit_clk, PCLK_PERIOD // bits_per_lane(lanes), "ps", impl="gpi")
        bit_clock.start()
        self._running = [self._pclk, bit_clock]
        dut.pll_locked.value = 1
        await RisingEdge(dut.mc)

    async def stop_pclk(self) -> None:
        await FallingEdge(self._dut.pclk)
        self._listener.cancel()
        for clock in self._running:
            clock.stop()
        self._dut.pll_locked.value = 0
        await Timer(2, "us")

    async def _listen(self) -> None:
        edge, md = self._dut.mc.value_change, self._dut.md
        while True:
            await edge
            self._symbols.append(int(md.value))

    async def send_frame(self, picture: Picture, raster: Raster = DEFAULT_RASTER) -> Picture:
        """As `VideoBench.send_frame`."""
        pins = [(getattr(self._dut, name), *field) for name, field in FIELDS.items()]
        screen = Screen(picture.shape[0], picture.shape[1], raster.active_low)
        fall = FallingEdge(self._dut.pclk)
        for samples in raster.scan(picture):
            last = ~int(samples[0])
            for sample in samples.tolist():
                await fall
                for pin, shift, mask in pins:
                    if (sample ^ last) >> shift & mask:
                        pin.value = sample >> shift & mask
                last = sample
            screen.show(self.deserializer.feed(np.array(self._symbols, np.uint8)))
            self._symbols.clear()
        return screen.picture()
