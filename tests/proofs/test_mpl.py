"""The MPL frames, from the framer's input to MC and MD."""

import pytest
from amaranth import Cat, DomainRenamer, EnableInserter, Module, Mux, Signal
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from panelemu.rtl.video.mpl import Framer
from panelemu.rtl.video.pixel import PIXEL_18
from panelemu.rtl.video.serializer import Serializer
from support.formal import PROVED, past, prove


class Frames(wiring.Component):
    """Any pixels, and a link that goes down at any instant and comes up at any edge of PCLK.

    The clock is the bit clock, and PCLK rises once in 8 or 12 of its cycles.
    """

    pixel: In(PIXEL_18)
    up: In(1)
    down: In(1)

    def __init__(self, lanes):
        self.lanes = lanes
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        lanes, length = self.lanes, 24 // self.lanes
        beat = Signal(range(length))
        pclk = beat == length - 1
        m.d.sync += beat.eq(Mux(pclk, 0, beat + 1))
        m.d.comb += Assert(beat < length)

        framer, serializer, enable = Framer(), Serializer(), Signal()
        m.submodules += DomainRenamer({"pixel": "sync"})(EnableInserter({"pixel": pclk})(framer))
        m.submodules += DomainRenamer({"bit": "sync"})(serializer)
        with m.If(self.down):
            m.d.sync += enable.eq(0)
        with m.Elif(self.up & pclk):
            m.d.sync += enable.eq(1)
        m.d.comb += [
            framer.i.eq(self.pixel),
            framer.enable.eq(enable),
            serializer.enable.eq(enable),
            serializer.three_lanes.eq(lanes == 3),
            serializer.frame.eq(framer.frame),
            serializer.toggle.eq(framer.toggle),
        ]

        # A frame's first bit leaves nine cycles after its edge of PCLK. This is the pixel of the
        # frame whose last bit is leaving.
        sent = self.pixel.as_value()
        for _ in range(2 + 8 // length):
            sent, newer = Signal(len(sent)), sent
            with m.If(pclk):
                m.d.sync += sent.eq(newer)

        # A receiver that takes MD at each edge of MC, and counts from the link-up.
        edge = enable & (serializer.mc_early != past(m, serializer.mc_early))
        place, earlier, count = Signal(range(length)), Signal(24), Signal(2)
        frame = Cat(earlier[lanes:], serializer.md[3 - lanes :])
        with m.If(~enable):
            m.d.sync += [place.eq(0), count.eq(0)]
        with m.Elif(edge):
            m.d.sync += [earlier.eq(frame), place.eq(place + 1)]
            with m.If(place == length - 1):
                m.d.sync += [place.eq(0), count.eq(count + 1)]
                m.d.comb += [Assert(frame.xor()), Assert(frame[22:] == count)]
                m.d.comb += Assert(frame[:21] == sent)
                m.d.comb += Cover((count == 3) & frame[:21].all())

        # For the induction: the serializer and the receiver keep step with PCLK.
        m.d.comb += Assert(~serializer.load | (beat == 8 % length))
        with m.If(edge):
            m.d.comb += Assert(place == (beat + 2 * length - 9) % length)
        return m


@pytest.mark.parametrize("lanes", [2, 3])
def test_each_frame_has_odd_parity_and_the_next_count(lanes, tmp_path):
    depth = 3 * 24 // lanes + 4
    assert prove(Frames(lanes), tmp_path, engine="induction", depth=depth) == PROVED
