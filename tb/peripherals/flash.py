"""A serial NOR flash at its pins, with the rules that a real one enforces."""

from array import array
from dataclasses import dataclass
from random import Random

from panelemu.tb.peripherals.flash_modes import W25Q128JV, Modes, Part
from panelemu.tb.sim import Net, Simulation, ps, triples
from panelemu.tb.sim.engine import REACT

PAGE, SECTOR = 256, 4096
PROGRAM, READ, STATUS, WRITE_ENABLE, ERASE, READ_ID, WAKE = 0x02, 0x03, 0x05, 0x06, 0x20, 0x9F, 0xAB
# It ends continuous read, and does nothing otherwise.
MODE_RESET = 0xFF
# The worst figures among the usual parts.
WAKE_TIME = ps(30e-6)
DESELECT_TIME = ps(100e-9)
CLOCK_PERIOD = ps(1 / 33e6)
OUTPUT_DELAY = ps(15e-9)


@dataclass(frozen=True)
class Change:
    """A program of `data`, or with none an erase, at `address`. Times are simulation times."""

    address: int
    data: bytes | None
    start: int
    end: int

    def apply(self, memory: bytearray, progress: float = 1.0, rng: Random | None = None) -> None:
        """Change `memory`. Short of `progress` 1 it is torn, in one of the ways that `rng` picks.

        Either the bytes go in order, or all the bits race. An erase may begin by clearing bits,
        as real parts do to start every cell from the same level.
        """
        rng = rng or Random(0)
        size = SECTOR if self.data is None else len(self.data)
        in_order, clears_first = rng.random() < 0.5, rng.random() < 0.5

        def finished(offset: int) -> int:
            share = progress * size - offset if in_order else progress
            if not 0 < share < 1:
                return 0xFF if share >= 1 else 0
            return sum((rng.random() < share) << bit for bit in range(8))

        for offset in range(size):
            if self.data is None:
                cleared = rng.getrandbits(8) if clears_first else 0
                memory[self.address + offset] &= ~cleared
                memory[self.address + offset] |= finished(offset)
            else:
                address = self.address & -PAGE | (self.address + offset) % PAGE
                memory[address] &= self.data[offset] | ~finished(offset)


class SpiFlash:
    """A flash in SPI mode 0 on the given nets. `cs` is 1 to select it, and `cipo` is pulled up.

    It is asleep at first. It needs a write enable for each change, answers only status reads while
    it is busy, and can only clear bits by programming. What breaks a rule is ignored, as by a real
    part, and noted in `violations`. `changes` lists the programs and erases that it began.

    The other nets matter to the `modes` in which an earlier bitstream can leave the `part`. The
    controller pulls IO1, IO2 and IO3 low while `cipo_low`, `wp` and `hold` are 1, and drives IO1
    while `cipo_oe` is. A line with no net is high.

    For faults: a `protected` flash takes changes and does nothing; the bits of `stuck`, a mask for
    each address, cannot be programmed; those of `weak` read differently each time.
    """

    def __init__(
        self,
        sim: Simulation,
        *,
        cs: Net,
        clk: Net,
        copi: Net,
        cipo: Net,
        cipo_oe: Net | None = None,
        cipo_low: Net | None = None,
        wp: Net | None = None,
        hold: Net | None = None,
        part: Part = W25Q128JV,
        memory: bytearray | None = None,
        program_time: float = 0.7e-3,
        erase_time: float = 45e-3,
    ) -> None:
        self.memory = bytearray(b"\xff" * (4 << 20)) if memory is None else memory
        self.program_time, self.erase_time = program_time, erase_time
        self.modes = Modes(part)
        self.protected = False
        self.stuck: dict[int, int] = {}
        self.weak: dict[int, int] = {}
        self.violations: list[str] = []
        self.changes: list[Change] = []

        self._sim, self._cs, self._clk, self._copi, self._cipo = sim, cs, clk, copi, cipo
        self._cipo_oe, self._hold, self._upper_lines = cipo_oe, hold, (cipo_low, wp, hold)
        self._nibbles: list[int] = []
        self._rng = Random(0)
        self._awake_at: int | None = None
        self._asleep = True
        self._running: Change | None = None
        self._write_enabled = self._selected = self._ignoring = False
        self._received = bytearray()
        self._bits = self._shifter = 0
        self._answer, self._level = 0xFF, 1
        self._deselected_at = self._rose_at = -DESELECT_TIME
        sim.set(cipo, 1)
        sim.listen([cs.id, clk.id], self._on_edges, REACT)

    def wake(self, *, busy_for: float = 0.0) -> None:
        """Put it in the state that an earlier bitstream left: awake, and perhaps still busy."""
        self._awake_at = self._sim.now
        if busy_for:
            self._begin(0, b"", busy_for)

    def leave_in(self, part: Part, *, qpi: bool = False, continuous: int = 0) -> None:
        """Make it a `part` that an earlier bitstream left awake, and in these `Modes`."""
        self.modes = Modes(part, qpi, continuous)
        self.wake()

    def after_power_cut(self, rng: Random) -> bytearray:
        """What the memory would hold if the power failed now.

        If the FPGA fails first, the flash sees a deselection, and starts on a program that it has
        only partly received.
        """
        memory, now = bytearray(self.memory), self._sim.now
        if change := self._running:
            change.apply(memory, (now - change.start) / (change.end - change.start), rng)
        elif self._selected and (order := self._ordered_change()) and self._write_enabled:
            Change(*order, now, now).apply(memory, rng.choice([rng.random(), 1.0]), rng)
        return memory

    def _on_edges(self, log: "array[int]") -> None:
        for time, net, level in triples(log):
            if net == self._cs.id:
                self._select(time) if level else self._deselect(time)
            elif net == self._clk.id and self._selected:
                self._rise(time) if level else self._drive(self._answer >> 7 - self._bits & 1)

    def _drive(self, level: int) -> None:
        if level != self._level:
            self._level = level
            self._sim.set(self._cipo, level, delay=OUTPUT_DELAY)

    def _is_set(self, net: Net | None) -> bool:
        return net is not None and bool(self._sim.get(net))

    def _violate(self, rule: str) -> None:
        self.violations.append(f"{self._sim.now / 1e6:.3f} us: {rule}")
        self._ignoring = True

    def _select(self, time: int) -> None:
        self._selected, self._ignoring = True, False
        self._received, self._bits, self._answer = bytearray(), 0, 0xFF
        self._nibbles = []
        # The wait after a wake-up is for the selection, and not for the command's last bit.
        self._asleep = self._awake_at is None or time < self._awake_at
        if time - self._deselected_at < DESELECT_TIME or self._sim.get(self._clk):
            self._violate("selected too soon, or with the clock high")

    def _rise(self, time: int) -> None:
        if time - self._rose_at < CLOCK_PERIOD:
            self._violate("the clock is too fast")
        self._rose_at = time
        if self._is_set(self._cipo_oe) and (self._received or len(self._nibbles) >= 8):
            self._violate("IO1 is driven when the flash may answer on it")
        if not self.modes.plain:
            upper = (not self._is_set(net) for net in self._upper_lines)
            levels = [self._sim.get(self._copi), *upper]
            self._nibbles.append(sum(level << line for line, level in enumerate(levels)))
            return
        if self._is_set(self._hold):
            return
        self._shifter = (self._shifter << 1 | self._sim.get(self._copi)) & 0xFF
        self._bits = (self._bits + 1) % 8
        if self._bits == 0:
            self._received.append(self._shifter)
            if len(self._received) == 1:
                self._admit(self._shifter)
            self._answer = 0xFF if self._ignoring else self._next_answer()

    def _admit(self, opcode: int) -> None:
        if opcode == MODE_RESET:
            self._ignoring = True
        elif opcode not in (PROGRAM, READ, STATUS, WRITE_ENABLE, ERASE, READ_ID, WAKE):
            self._violate(f"unknown command {opcode:#04x}")
        elif opcode != WAKE and self._asleep:
            self._violate(f"command {opcode:#04x} while asleep")
        elif self._running and opcode not in (STATUS, WAKE):
            self._violate(f"command {opcode:#04x} while busy")

    def _address(self) -> int:
        return int.from_bytes(self._received[1:4]) % len(self.memory)

    def _next_answer(self) -> int:
        opcode, count = self._received[0], len(self._received)
        if opcode == STATUS:
            return bool(self._running) | self._write_enabled << 1
        if opcode == READ_ID:
            identity = self.modes.part.jedec_id
            return identity[(count - 1) % len(identity)]
        if opcode == READ and count >= 4:
            address = (self._address() + count - 4) % len(self.memory)
            noise = self.weak[address] & self._rng.getrandbits(8) if address in self.weak else 0
            return self.memory[address] ^ noise
        return 0xFF

    def _ordered_change(self) -> tuple[int, bytes | None] | None:
        """The address and data of the change that a deselection would start now."""
        if self._ignoring or self._bits or len(self._received) < 4:
            return None
        if self._received[0] == ERASE and len(self._received) == 4:
            return self._address() & -SECTOR, None
        if self._received[0] == PROGRAM and len(self._received) > 4:
            return self._address(), bytes(self._received[4:])
        return None

    def _deselect(self, time: int) -> None:
        self._selected, self._deselected_at = False, time
        self._drive(1)
        if self._nibbles and not self._ignoring and (broken := self.modes.take(self._nibbles)):
            self._violate(broken)
        if self._ignoring or not self._received:
            return
        if self._received == bytes([WAKE]) and self._awake_at is None:
            self._awake_at = time + WAKE_TIME
        elif self._received == bytes([WRITE_ENABLE]) and not self._bits:
            self._write_enabled = True
        elif self._received[0] in (PROGRAM, ERASE):
            order = self._ordered_change()
            if order is None or not self._write_enabled:
                self._violate("a change that is incomplete, or has no write enable")
            elif self.protected:
                self._write_enabled = False
            else:
                self._begin(*order, self.erase_time if order[1] is None else self.program_time)

    def _begin(self, address: int, data: bytes | None, duration: float) -> None:
        if data:
            data = bytes(byte | self.stuck.get(address + at, 0) for at, byte in enumerate(data))
        change = self._running = Change(address, data, self._sim.now, self._sim.now + ps(duration))
        self.changes.append(change)

        def finish() -> None:
            change.apply(self.memory)
            self._running, self._write_enabled = None, False

        self._sim.call_after(ps(duration), finish)
