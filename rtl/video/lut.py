"""The three 256 x 8 look-up tables."""

from amaranth import ClockSignal, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from panelemu.rtl.video.domains import add_domain
from panelemu.rtl.video.pixel import PIXEL_24

# In the `spi` domain. `r_data` follows `addr` as SCL falls.
RAM_PORT = wiring.Signature({"addr": Out(8), "write": Out(1), "w_data": Out(8), "r_data": In(8)})


class Lut(wiring.Component):
    """Looks each colour up in a block RAM of its own while `enable` is high. The latency is 1.

    Nothing resets the RAMs. They are written only while PCLK is static, so a write never meets
    a look-up.
    """

    enable: In(1)
    rams: In(RAM_PORT).array(3)
    i: In(PIXEL_24)
    o: Out(PIXEL_24)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        delayed = Signal(PIXEL_24)
        m.d.pixel += delayed.eq(self.i)
        m.d.comb += self.o.eq(delayed)

        # On one edge, a read and a write would need an order, which an iCE40's RAM does not have.
        add_domain(m, "fall", ClockSignal("spi"), edge="neg")
        for index, (colour, port) in enumerate(zip("rgb", self.rams, strict=True)):
            m.submodules[colour] = ram = Memory(shape=8, depth=256, init=[])
            write, read = ram.write_port(domain="spi"), ram.read_port(domain="fall")
            look_up = ram.read_port(domain="pixel")
            m.d.comb += [
                write.addr.eq(port.addr),
                write.data.eq(port.w_data),
                write.en.eq(port.write),
                read.addr.eq(port.addr),
                port.r_data.eq(read.data),
                look_up.addr.eq(self.i.rgb[index]),
            ]
            with m.If(self.enable):
                m.d.comb += self.o.rgb[index].eq(look_up.data)
        return m
