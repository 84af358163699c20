"""The board bench as the tests use it: by a chip's name, with a flash and the monitor at hand."""

from functools import cache

from benchmarks.bench_board import NAME, bench_top
from panelemu.host.monitor.client import Board
from panelemu.host.monitor.frames import FRAME_LIMIT, Parser, encode
from panelemu.rtl.monitor.protocol import Command
from panelemu.tb.board import image
from panelemu.tb.board.gamma import GammaBoard
from support.journal import AREA, unpack

ADDRESS = 0x74
# From configuration until the clock is steady: the PLL's lock, and the wait after that.
CLOCK_START = 28e-6
BUILD = {"board": NAME, "dac": "none"}


@cache
def source(chip, otp=None, dac="none"):
    return image.load(bench_top(chip, dac, otp), "source")


class WholeBoard(GammaBoard):
    """Just configured, with the source of `chip` or with `loaded`, an image of it.

    `area` is what the flash holds at the journal's place; with `flash` false there is none. The
    flash is far quicker than a real one, unless it is given other times.
    """

    port = "simulation"

    def __init__(
        self,
        chip,
        area=b"",
        *,
        loaded=None,
        flash=True,
        speed="3.4m",
        pins=None,
        otp=None,
        program_time=100e-6,
        erase_time=300e-6,
    ):
        loaded = loaded or source(chip, otp)
        self.name, self.offset, self._parser = chip, loaded.top.reserved_from, Parser()
        memory = bytearray(b"\xff" * (self.offset + 0x10000))
        memory[self.offset : self.offset + len(area)] = area
        super().__init__(loaded, memory=memory if flash else None, pins=pins, speed=speed)
        if flash:
            self.flash.program_time, self.flash.erase_time = program_time, erase_time

    @property
    def area(self):
        return bytes(self.flash.memory[self.offset : self.offset + AREA])

    def __setitem__(self, pin, level):
        self.set_pin(pin, level)
        self.wait(2e-6)

    def started(self):
        self.wait_for(lambda: self.is_lit("power"), 1e-3, step=2e-6)
        self.wait(5e-6)
        return self

    def read(self, pointer, count=1):
        return tuple(super().read(pointer, count))

    def history(self, net):
        """A list that, from now on, gets the time and the level at each change of `net`."""
        changes = []
        self.sim.watch([self.nets[net]], lambda time, level: changes.append((time, level)))
        return changes

    def exchange(self, data):
        """Send raw bytes, and return the frames that come back before the line is quiet."""
        self.uart.write(data)
        self.sim.run(self.uart.sending)
        frames, count = [], 0
        while count <= FRAME_LIMIT:
            self.wait(40e-6)
            if not (received := self.uart.read()):
                return frames
            frames += self._parser.feed(received)
            count += len(received)
        raise AssertionError("the board does not stop sending")

    def ask(self, command, arguments=b""):
        [reply] = self.exchange(encode(bytes([command.value, 0x55]) + arguments))
        assert reply[:2] == bytes([command.value | 0x80, 0x55])
        return reply[2:]

    def otp(self):
        return unpack(self.name, self.ask(Command.READ_OTP))

    def wait_for_changes(self, count, limit=20e-3):
        """Until the flash has finished that many programs and erases."""
        changes = self.flash.changes
        self.wait_for(
            lambda: len(changes) >= count and changes[count - 1].end <= self.sim.now, limit
        )

    def client(self):
        return Board(self)
