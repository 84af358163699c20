"""The rate at which a 640 x 480 frame goes through the LM2512A, on each simulator.

Each sends the same dithered noise on two lanes, decodes it from MC and MD, and must return the
model's picture. The slow ones get only the first lines: their time is linear in pixels too.
"""

import time
from typing import Any

import cocotb
import numpy as np

from benchmarks import cocotb_rate
from panelemu.rtl.chips import LM2512A
from panelemu.rtl.errors import PanelemuError
from panelemu.tb import VideoBench
from panelemu.tb.video.cocotb_host import PCLK_PERIOD, CocotbHost
from panelemu.tb.video.model import expected_frame
from panelemu.tb.video.raster import Picture, Raster

FRAME = np.random.default_rng(0).integers(0, 256, (480, 640, 3), np.uint8)
_DITHER = 0x60
# Little vertical blanking, which is cheaper to simulate and would flatter a short run.
_RASTER = Raster(horizontal=(8, 12, 12), vertical=(1, 0, 1))


def _rate(sent: Picture, received: Picture, started: float) -> float:
    seconds = time.process_time() - started
    if (received != expected_frame(sent, dither=_DITHER)).any():
        raise PanelemuError("the picture that came back is not the model's")
    return _RASTER.cycles(sent) / seconds


def _on_bench(engine: str, lines: int) -> float:
    bench = VideoBench(engine=engine)
    bench.configure(dither=_DITHER)
    bench.start_pclk(1e6 / PCLK_PERIOD)
    started = time.process_time()
    return _rate(FRAME[:lines], bench.send_frame(FRAME[:lines], raster=_RASTER), started)


@cocotb.test()
async def on_cocotb(dut: Any) -> None:
    host = CocotbHost(dut)
    await host.power_on()
    for address, value in (0x16, 0xFF), (0x00, 0x10), (0x08, _DITHER):
        await host.write(address, value)
    await host.start_pclk()
    started = time.process_time()
    cocotb_rate.report(_rate(FRAME[:32], await host.send_frame(FRAME[:32], _RASTER), started))


def measure() -> dict[str, float]:
    """Pixel clocks for each second of processor time, by simulator."""
    rates = {"cxxrtl": _on_bench("cxxrtl", len(FRAME)), "amaranth": _on_bench("amaranth", 8)}
    return rates | cocotb_rate.collect(LM2512A.design(clock_hz=48e6), __file__)
