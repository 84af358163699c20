"""An 8N1 serial port at a fixed rate."""

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out


def bit_cycles(clock_hz: float, baud: int) -> int:
    """The clock cycles in a bit, which must give `baud` within 2%."""
    cycles = round(clock_hz / baud)
    if cycles < 8 or abs(clock_hz / cycles / baud - 1) > 0.02:
        raise ValueError(f"a clock of {clock_hz / 1e6:g} MHz cannot make {baud} baud")
    return cycles


class UartReceiver(wiring.Component):
    """Strobes `o` in the middle of each good stop bit. `rx` is asynchronous."""

    rx: In(1, init=1)
    o: Out(stream.Signature(8, always_ready=True))

    def __init__(self, *, clock_hz: float, baud: int) -> None:
        self._cycles = bit_cycles(clock_hz, baud)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        level, before = Signal(init=1), Signal(init=1)
        m.submodules.rx = cdc.FFSynchronizer(self.rx, level, init=1)
        m.d.sync += [before.eq(level), self.o.valid.eq(0)]

        # The start bit is the marker: when it has come through the ones, the stop bit is next.
        shifter = Signal(9)
        timer = Signal(signed(self._cycles.bit_length() + 1))
        receiving, started = Signal(), Signal()
        m.d.comb += self.o.payload.eq(shifter[1:])
        with m.If(~receiving):
            m.d.sync += [
                shifter.eq(-1),
                timer.eq(self._cycles // 2 - 2),
                receiving.eq(before & ~level),
                started.eq(0),
            ]
        with m.Elif(~timer[-1]):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(shifter[0]):
            m.d.sync += [
                shifter.eq(Cat(shifter[1:], level)),
                timer.eq(self._cycles - 2),
                # A start bit that does not last to its middle was a glitch.
                receiving.eq(started | ~level),
                started.eq(1),
            ]
        with m.Else():
            m.d.sync += [receiving.eq(0), self.o.valid.eq(level)]
        return m


class UartTransmitter(wiring.Component):
    """Sends each byte of `i`, and takes the next one as the stop bit ends."""

    i: In(stream.Signature(8))
    tx: Out(1, init=1)

    def __init__(self, *, clock_hz: float, baud: int) -> None:
        self._cycles = bit_cycles(clock_hz, baud)
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shifter, bits = Signal(8), Signal(4)
        timer = Signal(signed(self._cycles.bit_length() + 1))
        idle = Signal(init=1)
        m.d.comb += self.i.ready.eq(idle)
        with m.If(idle | timer[-1]):
            m.d.sync += timer.eq(self._cycles - 2)
        with m.Else():
            m.d.sync += timer.eq(timer - 1)
        with m.If(idle):
            m.d.sync += [
                shifter.eq(self.i.payload),
                bits.eq(0),
                idle.eq(~self.i.valid),
                self.tx.eq(~self.i.valid),
            ]
        with m.Elif(timer[-1]):
            m.d.sync += [Cat(self.tx, shifter).eq(Cat(shifter, 1)), bits.eq(bits + 1)]
            m.d.sync += idle.eq(bits == 9)
        return m
