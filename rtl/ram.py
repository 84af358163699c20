"""A memory that maps onto bare block RAM."""

from collections.abc import Sequence

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out


class Ram(wiring.Component):
    """One write port and one read port. `r_data` follows `r_addr` by a cycle.

    What is read from a word in the cycle that it is written is undefined. Amaranth's synchronous
    read port promises the old value, which on an iCE40 costs three logic cells a bit. An
    asynchronous port with a register after it lets Yosys drop that promise.

    With `block` it goes into block RAM however small it is.
    """

    def __init__(
        self, shape: object, depth: int, init: Sequence[int] = (), *, block: bool = False
    ) -> None:
        attrs = {"no_rw_check": 1, **({"ram_style": "block"} if block else {})}
        self._memory = Memory(shape=shape, depth=depth, init=init, attrs=attrs)
        self._write, self._read = self._memory.write_port(), self._memory.read_port(domain="comb")
        address = range(depth)
        super().__init__(
            {
                "w_en": In(1),
                "w_addr": In(address),
                "w_data": In(shape),
                "r_addr": In(address),
                "r_data": Out(shape),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.memory = self._memory
        data = Signal(len(Value.cast(self.r_data)), reset_less=True)
        m.d.sync += data.eq(self._read.data)
        m.d.comb += [
            self._write.en.eq(self.w_en),
            self._write.addr.eq(self.w_addr),
            self._write.data.eq(self.w_data),
            self._read.addr.eq(self.r_addr),
            self.r_data.eq(data),
        ]
        return m
