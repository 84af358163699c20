"""One PCLK's worth of video, and the block that takes it from the pins."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


def _pixel(bits: int) -> data.StructLayout:
    return data.StructLayout({"rgb": data.ArrayLayout(bits, 3), "vs": 1, "hs": 1, "de": 1})


# Video cannot be held up, so these move on every cycle and need no handshake.
PIXEL_24 = _pixel(8)
PIXEL_18 = _pixel(6)


class VideoInput(wiring.Component):
    """Samples the video pins as PCLK rises. The latency is 2.

    While `csx` is low the HS pin carries SPI data, and HS keeps its last value. With
    `registered`, `rgb`, `vs` and `de` have been sampled once already, in the pads.
    """

    rgb: In(24)
    vs: In(1)
    de: In(1)
    hs: In(1)
    csx: In(1, init=1)
    o: Out(PIXEL_24)

    def __init__(self, *, registered: bool = False) -> None:
        self._registered = registered
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        video = Cat(self.rgb, self.vs, self.de)
        if not self._registered:
            pins, video = video, Signal(len(video))
            m.d.pixel += video.eq(pins)
        m.d.pixel += Cat(self.o.rgb, self.o.vs, self.o.de).eq(video)

        # SPI traffic has no relation to PCLK. HS takes the same two stages as the video.
        hs, csx, held = Signal(), Signal(), Signal()
        m.submodules.hs = FFSynchronizer(self.hs, hs, o_domain="pixel")
        m.submodules.csx = FFSynchronizer(self.csx, csx, o_domain="pixel", init=1)
        m.d.comb += self.o.hs.eq(Mux(csx, hs, held))
        m.d.pixel += held.eq(self.o.hs)
        return m
