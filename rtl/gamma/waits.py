"""Holds commands back for the time that the real chip takes over them."""

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from panelemu.rtl.timing import Delay


class Wait(wiring.Component):
    """Offers `address` on `due`, `cycles` after `start`. Another start begins the wait afresh."""

    def __init__(self, cycles: int, *, width: int) -> None:
        self._cycles = max(cycles, 2)
        super().__init__(
            {"start": In(1), "address": In(width), "due": Out(stream.Signature(width))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.delay = delay = Delay(self._cycles)
        m.d.comb += delay.start.eq(self.start)
        with m.If(self.start):
            m.d.sync += self.due.payload.eq(self.address)
        m.d.sync += self.due.valid.eq(delay.done | self.due.valid & ~self.due.ready)
        return m


class WaitingLine(Wait):
    """A `Wait` in which every start has its own full time. They must be `spacing` cycles apart,
    and each must be taken from `due` within that."""

    def __init__(self, cycles: int, *, width: int, spacing: int) -> None:
        self._depth = 1 << (cycles // spacing + 1).bit_length()
        super().__init__(cycles, width=width)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Two clocks that run only while something waits: `then` is `cycles` behind `now`.
        bits = (self._cycles + 4).bit_length()
        now, then = Signal(bits), Signal(bits, init=(1 << bits) - self._cycles)
        entry = data.StructLayout({"started": bits, "address": len(self.address)})
        m.submodules.line = line = Memory(shape=entry, depth=self._depth, init=[])
        back, front = line.write_port(), line.read_port()
        head, tail = Signal(range(self._depth)), Signal(range(self._depth))

        waiting, fetched, ripe = Signal(), Signal(), Signal()
        m.d.comb += [
            back.en.eq(self.start),
            back.addr.eq(tail),
            back.data.started.eq(now),
            back.data.address.eq(self.address),
            front.en.eq(~self.start),  # so that no logic is added to settle a collision
            front.addr.eq(head),
        ]
        first = Signal(entry, reset_less=True)
        m.d.sync += [
            first.eq(front.data),
            waiting.eq(head != tail),
            fetched.eq(waiting),
            ripe.eq(waiting & fetched & (first.started == then)),
        ]
        with m.If(self.start):
            m.d.sync += tail.eq(tail + 1)
        with m.If(waiting):
            m.d.sync += [now.eq(now + 1), then.eq(then + 1)]
        with m.If(ripe):
            m.d.sync += [head.eq(head + 1), self.due.payload.eq(first.address)]
        m.d.sync += self.due.valid.eq(ripe | self.due.valid & ~self.due.ready)
        return m
