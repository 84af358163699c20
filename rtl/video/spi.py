"""The three-wire SPI port (datasheet Tables 2 to 4). It is clocked by SCL itself."""

from amaranth import Cat, ClockSignal, Module, Signal
from amaranth.lib import enum, wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.video.domains import add_domain

# `write` and `read` are high at the rise of SCL that completes a byte, so part-bytes do nothing.
REGISTER_BUS = wiring.Signature(
    {
        "addr": Out(7),
        "write": Out(1),
        "w_data": Out(8),
        "read": Out(1),
        "r_data": In(8),
        "stay": In(1),  # a page write is not to step on from this address
        "unlocked": In(1),
    }
)


class _Phase(enum.Enum, shape=2):
    COMMAND = 0
    WRITE = 1
    READ = 2
    READ_DONE = 3


class SpiPort(wiring.Component):
    """Turns 16-bit writes, page writes and 16-bit reads into accesses of `bus`.

    Bits are taken as SCL rises, and SCL may idle at either level. Read data changes as SCL falls
    (tACC), and SDA is released as CSX rises (tOHR), each with no other clock in the path.
    `blocked` acts as CSX high does, and must fall only while CSX is high.
    """

    csx: In(1, init=1)
    blocked: In(1)
    sda_i: In(1)
    sda_o: Out(1)
    sda_oe: Out(1)
    bus: Out(REGISTER_BUS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus = self.bus
        # CSX falls 60 ns before SCL rises (ts0), which is the recovery time of this reset.
        idle = self.csx | self.blocked
        add_domain(m, "rise", ClockSignal("spi"), reset=idle)
        add_domain(m, "fall", ClockSignal("spi"), reset=idle, edge="neg")

        phase, count, earlier = Signal(_Phase), Signal(3), Signal(7)
        m.d.comb += bus.w_data.eq(Cat(self.sda_i, earlier))
        m.d.rise += [earlier.eq(bus.w_data), count.eq(count + 1)]

        with m.If(count == 7), m.Switch(phase):
            with m.Case(_Phase.COMMAND):
                m.d.rise += [bus.addr.eq(bus.w_data), phase.eq(_Phase.WRITE)]
                with m.If(bus.w_data[7]):
                    m.d.rise += phase.eq(_Phase.READ)
            with m.Case(_Phase.WRITE):
                m.d.comb += bus.write.eq(1)
                with m.If(~bus.stay & ~bus.addr.all()):
                    m.d.rise += bus.addr.eq(bus.addr + 1)
            with m.Case(_Phase.READ):
                m.d.comb += bus.read.eq(1)
                m.d.rise += phase.eq(_Phase.READ_DONE)

        m.d.fall += self.sda_o.eq(0)
        with m.If((phase == _Phase.READ) & bus.unlocked):
            m.d.fall += [self.sda_o.eq(bus.r_data.bit_select(~count, 1)), self.sda_oe.eq(1)]
        return m
