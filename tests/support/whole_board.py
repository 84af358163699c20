"""A gamma chip's whole board in simulation, with a flash, an I2C host and a serial line."""

import os
import select
import threading
import time
import tty
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from queue import SimpleQueue

from panelemu.boards.gamma_system import GammaSystem
from panelemu.host.monitor.client import Board
from panelemu.host.monitor.frames import Parser, encode
from panelemu.rtl.chips import gamma_chip
from panelemu.rtl.monitor.protocol import Command
from panelemu.tb.i2c import Bus, Read, Write
from panelemu.tb.peripherals.flash import SpiFlash
from panelemu.tb.peripherals.uart import Uart
from panelemu.tb.sim import SECOND, Design
from support.journal import AREA, OFFSET, unpack

CLOCK_HZ = 48e6
ADDRESS = 0x74
BUILD = {"board": "bench [bold]\x1b[31m", "dac": "none"}


@cache
def design(chip, otp=None):
    system = GammaSystem(
        gamma_chip(chip), clock_hz=CLOCK_HZ, dac=None, otp=otp, journal_offset=OFFSET, build=BUILD
    )
    return Design(system, name=f"{chip}_board")


class WholeBoard:
    """Just configured. `area` is what the flash holds at the journal's place; with `flash` false
    there is none. The flash is far quicker than a real one, unless it is given other times.
    """

    port = "simulation"

    def __init__(self, chip, area=b"", *, flash=True, speed="3.4m", otp=None, **times):
        self.chip = chip
        self.bus = Bus(speed=speed)
        self.sim = sim = self.bus.sim
        lines = {"clk": sim.clock(CLOCK_HZ), "scl_i": self.bus.scl, "sda_i": self.bus.sda}
        self.nets = nets = sim.add(design(chip, otp), lines)
        sim.pull(self.bus.sda, nets["sda_oe"])
        self.uart = Uart(sim, rx=nets["uart_rx"], tx=nets["uart_tx"], baud=1e6)
        self._parser = Parser()
        if flash:
            memory = bytearray(b"\xff" * (OFFSET + 0x10000))
            memory[OFFSET : OFFSET + len(area)] = area
            pins = {name: nets[f"flash_{name}"] for name in ("cs", "clk", "copi", "cipo")}
            times = {"program_time": 100e-6, "erase_time": 300e-6} | times
            self.flash = SpiFlash(sim, memory=memory, **pins, **times)

    @property
    def area(self):
        return bytes(self.flash.memory[OFFSET : OFFSET + AREA])

    @property
    def time(self):
        return self.sim.now / SECOND

    def __getitem__(self, pin):
        return self.sim.get(self.nets[pin])

    def __setitem__(self, pin, level):
        self.sim.set(self.nets[pin], level)
        self.wait(2e-6)

    def wait(self, seconds):
        self.bus.wait(seconds)

    def wait_for(self, condition, limit, step=10e-6):
        deadline = self.time + limit
        while not condition():
            assert self.time < deadline, f"not within {limit} s"
            self.wait(step)

    def started(self):
        self.wait_for(lambda: self["led_power"], 1e-3)
        self.wait(5e-6)
        return self

    def write(self, pointer, *words):
        data = [pointer, *(byte for word in words for byte in word.to_bytes(2))]
        self.bus.transfer(Write(ADDRESS, data))

    def read(self, pointer, count):
        [data] = self.bus.transfer(Write(ADDRESS, [pointer]), Read(ADDRESS, 2 * count))
        return tuple(int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2))

    def exchange(self, data):
        """Send raw bytes, and return the frames that come back before the line is quiet."""
        self.uart.write(data)
        self.sim.run(self.uart.sending)
        frames = []
        while True:
            self.wait(40e-6)
            if not (received := self.uart.read()):
                return frames
            frames += self._parser.feed(received)

    def ask(self, command, arguments=b""):
        [reply] = self.exchange(encode(bytes([command.value, 0x55]) + arguments))
        assert reply[:2] == bytes([command.value | 0x80, 0x55])
        return reply[2:]

    def otp(self):
        return unpack(self.chip, self.ask(Command.READ_OTP))

    def wait_for_changes(self, count, limit=20e-3):
        """Until the flash has finished that many programs and erases."""
        changes = self.flash.changes
        self.wait_for(
            lambda: len(changes) >= count and changes[count - 1].end <= self.sim.now, limit
        )

    def client(self):
        return Board(self)


class SerialCable:
    """Runs `board` in a thread, with its serial line on the pseudo-terminal `port`.

    `to_board` and `to_host` may change the bytes on their way. `call` runs a function in that
    thread. Simulated time passes only while the line is in use, or in such a function.
    """

    def __init__(self, board):
        self.board = board
        self.to_board = self.to_host = lambda data: data
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        self._jobs, self._running = SimpleQueue(), True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def call(self, function, *arguments):
        result = Future()
        self._jobs.put((result, function, arguments))
        return result.result(timeout=120)

    def _run(self):
        busy, waiting = False, b""
        while self._running:
            if not self._jobs.empty():
                result, function, arguments = self._jobs.get()
                try:
                    result.set_result(function(*arguments))
                except Exception as error:
                    result.set_exception(error)
                busy = True
            uart = self.board.uart
            if select.select([self._master], [], [], 0 if busy else 0.002)[0]:
                uart.write(self.to_board(os.read(self._master, 4096)))
                busy = True
            if busy:
                sending = uart.sending
                self.board.wait(100e-6)
                received = uart.read()
                waiting += self.to_host(received)
                busy = bool(sending or received)
                time.sleep(0)
            if waiting and select.select([], [self._master], [], 0)[1]:
                waiting = waiting[os.write(self._master, waiting) :]

    def unplug(self):
        if self._running:
            self._running = False
            self._thread.join()
            os.close(self._master)
            os.close(self._slave)


@contextmanager
def plugged_in(board):
    cable = SerialCable(board)
    try:
        yield cable
    finally:
        cable.unplug()
