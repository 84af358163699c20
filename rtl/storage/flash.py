"""The few commands that every serial NOR flash shares, with their write enables and waits."""

from collections.abc import Iterator
from contextlib import contextmanager

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.hdl import ValueLike
from amaranth.lib import enum, stream, wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.storage.fsm import OneHot
from panelemu.rtl.storage.spi import FlashPins, SpiController, Step
from panelemu.rtl.timing import Delay, cycles_covering

PAGE_BYTES = 256
SECTOR_BYTES = 4096
# An iCE40 leaves its flash in deep power-down, and the slowest parts take this long to leave it.
WAKE_TIME = 30e-6
# Longer than the slowest sector erase of the usual parts.
BUSY_LIMIT = 4.0


class Opcode(enum.Enum, shape=8):
    PAGE_PROGRAM = 0x02
    READ = 0x03
    READ_STATUS = 0x05
    WRITE_ENABLE = 0x06
    SECTOR_ERASE = 0x20
    READ_ID = 0x9F
    WAKE = 0xAB


# A read or a program, as its user sees it. After a strobe of one of them it starts at the page's
# first byte and takes `steps` up to one with `end`. `received` is valid as a step is accepted.
Transfer = wiring.Signature(
    {
        "read": Out(1),
        "program": Out(1),
        "steps": Out(stream.Signature(Step)),
        "received": In(8),
        "done": In(1),
    }
)


class Flash(wiring.Component):
    """Reads, programs and erases the `pages` pages from byte `offset`, and can reach no other.

    While it is idle, strobe `probe` or `erase` or begin a `transfer`, and hold `page` until the
    strobe `done`. An erase blanks the sector that holds the page.

    `failed` comes with `done`, and stays: the probe found no flash, or the flash was still busy
    after `busy_limit` seconds.
    """

    def __init__(
        self, *, clock_hz: float, offset: int, pages: int, busy_limit: float = BUSY_LIMIT
    ) -> None:
        self._clock_hz = clock_hz
        self._first_page = offset // PAGE_BYTES
        self._polls = cycles_covering(busy_limit, 1 / WAKE_TIME)
        super().__init__(
            {
                "probe": In(1),
                "erase": In(1),
                "page": In(range(pages)),
                "done": Out(1),
                "failed": Out(1),
                "transfer": In(Transfer),
                "pins": Out(FlashPins),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.spi = spi = SpiController(clock_hz=self._clock_hz)
        m.submodules.pause = pause = Delay(max(2, cycles_covering(WAKE_TIME, self._clock_hz)))
        wiring.connect(m, spi.pins, wiring.flipped(self.pins))

        transfer = self.transfer
        page = Cat(self.page, Const(self._first_page, 16)[len(self.page) :])
        probing, reading, erasing = Signal(), Signal(), Signal()
        polls = Signal(signed(self._polls.bit_length() + 1))
        # Of the last byte received. A line with no flash on it reads as all ones or all zeros.
        busy, ones, zeros = Signal(), Signal(), Signal()
        with m.If(spi.i.ready & self.pins.cs):
            m.d.sync += [
                busy.eq(spi.received[0]),
                ones.eq(spi.received.all()),
                zeros.eq(~spi.received.any()),
            ]

        # Steps go through a register, which keeps the decoding of states out of the shifter's path.
        step, wanted, stepped = Signal(Step), Signal(), spi.i.ready
        m.d.sync += [spi.i.payload.eq(step), spi.i.valid.eq(wanted & ~stepped)]
        m.d.sync += [self.done.eq(0), pause.start.eq(0)]
        m.d.comb += [transfer.received.eq(spi.received), transfer.done.eq(self.done)]

        def send(state: str, byte: ValueLike, then: str) -> None:
            with fsm.state(state):
                m.d.comb += [wanted.eq(1), step.data.eq(byte)]
                with m.If(stepped):
                    fsm.goto(then)

        @contextmanager
        def deselect(state: str) -> Iterator[None]:
            with fsm.state(state):
                m.d.comb += [wanted.eq(1), step.end.eq(1)]
                with m.If(stepped):
                    yield

        def finish(failed: ValueLike = 0) -> None:
            m.d.sync += [self.done.eq(1), self.failed.eq(self.failed | failed)]
            fsm.goto("idle")

        with OneHot(m, "idle") as fsm:
            with fsm.state("idle"):
                m.d.sync += [
                    probing.eq(self.probe),
                    reading.eq(transfer.read),
                    erasing.eq(self.erase),
                    polls.eq(self._polls),
                ]
                with m.If(transfer.read):
                    fsm.goto("command")
                with m.Elif(self.probe | transfer.program | self.erase):
                    fsm.goto("prepare")

            send("prepare", Mux(probing, Opcode.WAKE, Opcode.WRITE_ENABLE), "prepared")
            with deselect("prepared"):
                m.d.sync += pause.start.eq(probing)
                with m.If(probing):
                    fsm.goto("pause")
                with m.Else():
                    fsm.goto("command")

            change = Mux(erasing, Opcode.SECTOR_ERASE, Opcode.PAGE_PROGRAM)
            send("command", Mux(reading, Opcode.READ, change), "address high")
            send("address high", page[8:], "address middle")
            send("address middle", page[:8], "address low")
            send("address low", 0, "data")
            with fsm.state("data"):
                m.d.comb += [
                    wanted.eq(transfer.steps.valid | erasing),
                    step.data.eq(transfer.steps.payload.data),
                    step.end.eq(transfer.steps.payload.end | erasing),
                    transfer.steps.ready.eq(stepped),
                ]
                with m.If(stepped & ~self.pins.cs):
                    with m.If(reading):
                        finish()
                    with m.Else():
                        m.d.sync += pause.start.eq(1)
                        fsm.goto("pause")

            # The probe polls too: loading the FPGA over JTAG does not stop an erase.
            with fsm.state("pause"), m.If(pause.done):
                m.d.sync += polls.eq(polls - 1)
                fsm.goto("poll")
            send("poll", Opcode.READ_STATUS, "status")
            send("status", 0, "polled")
            with deselect("polled"):
                with m.If(ones | polls[-1]):
                    finish(failed=1)
                with m.Elif(busy):
                    m.d.sync += pause.start.eq(1)
                    fsm.goto("pause")
                with m.Elif(probing):
                    fsm.goto("identify")
                with m.Else():
                    finish()

            send("identify", Opcode.READ_ID, "maker")
            send("maker", 0, "identified")
            with deselect("identified"):
                finish(failed=ones | zeros)
        return m
