"""What the gamma chips have in common: the two-wire target and its 16-bit words."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple


class Window(NamedTuple):
    """A span of time, in seconds, in which a model does not predict the chip."""

    opens: float
    closes: float


class _Timer(NamedTuple):
    due: float
    action: Callable[[], None]


class _Byte(Enum):
    """What the byte now on the bus means to the chip."""

    IGNORED = auto()
    ADDRESS = auto()
    GENERAL_CALL = auto()
    POINTER = auto()
    WRITTEN = auto()
    READ = auto()


class Chip(ABC):
    """A gamma chip as a host sees it, one bus event at a time.

    A new chip has no power. Tell it the time with `advance`, then what happened on the bus with
    `start`, `stop` and `clock`; `sda` is the level it then offers. It has no notion of set-up
    times, filters or clock cycles.

    The class variables are all that the lock-step driver, its traffic and the shared tests know of
    a chip.
    """

    PINS: ClassVar[tuple[str, ...]]
    #: Those that describe what is fitted beside the chip, and so never move.
    FIXED_PINS: ClassVar[tuple[str, ...]] = ()
    #: Those whose every change starts a command that takes one of `DELAYS`.
    ACQUIRE_PINS: ClassVar[tuple[str, ...]] = ()

    #: The pointer of each of `codes`, in the first bank.
    CHANNEL_POINTERS: ClassVar[tuple[int, ...]]
    #: The last pointer that a burst from 0 reaches.
    LAST_OF_RUN: ClassVar[int]
    #: More pointers for random traffic. One that is repeated is drawn more often.
    OTHER_POINTERS: ClassVar[tuple[int, ...]] = ()
    #: Those that it should seldom draw, since they leave little to see for a while.
    RARE_POINTERS: ClassVar[tuple[int, ...]] = ()
    #: What it may set above a pointer: commands, or bits that the chip ignores.
    UPPER_BITS: ClassVar[tuple[int, ...]] = ()
    #: If the OTP holds code words, the name of each by its pointer.
    OTP_NAMES: ClassVar[Mapping[int, str]] = {}

    #: The seconds that the datasheet allows for a reset.
    RESET_TIME: ClassVar[float] = 0
    #: On a chip that reads an EEPROM, the longest that this takes on a bus of its own.
    DOWNLOAD: ClassVar[float] = 0
    #: How far a timed event may be from its nominal moment, in seconds.
    TOLERANCE: ClassVar[float] = 2e-6
    #: The delays of the commands that can run side by side.
    DELAYS: ClassVar[tuple[float, ...]] = ()

    #: The stored words: of fuses a list, and of code words `otp[bank][pointer].code`.
    otp: Any = ()
    #: What the EEPROM holds, if one is fitted.
    eeprom: bytes | None = None

    @classmethod
    def volts(cls, channel: int, code: int, supplies: Mapping[str, float]) -> float:
        """An ideal output, with `supplies` by the names of their options, such as "vs"."""
        return supplies["vs"] * code / 1024

    @property
    def gain(self) -> int | None:
        """The latched gain register, on a chip that has one."""
        return None

    def __init__(self, **pins: int) -> None:
        self.pins = dict.fromkeys(self.PINS, 0) | pins
        self.now = 0.0
        self.bus_busy = False
        self._timers: dict[str, _Timer] = {}
        self._count = 0
        self._shift = 0
        self._word = 0
        self._low_byte = False
        self._next = _Byte.IGNORED
        #: The register addressed; None once it has run off the end.
        self._pointer: int | None = 0
        #: What to do at the STOP or repeated START that ends this message.
        self._command: Callable[[], None] | None = None
        #: Words addressed to OTP since the last START.
        self._otp_words = 0
        self.power_off()

    @property
    @abstractmethod
    def codes(self) -> tuple[int, ...]:
        """The output codes: gamma channels, then VCOM."""

    @property
    def listening(self) -> bool:
        """Whether the chip would acknowledge its address."""
        return self.powered

    @property
    def window(self) -> Window | None:
        """When the chip next does something of its own accord, if it has anything to do."""
        if not self._timers:
            return None
        due = min(timer.due for timer in self._timers.values())
        return Window(due - self.TOLERANCE, due + self.TOLERANCE)

    def would_clash(self, now: float) -> bool:
        """Whether a START or STOP at `now` would set off a command that ends with another."""
        return self._command is not None and self._ends_with_another(now)

    def pin_would_clash(self, name: str, now: float) -> bool:
        """The same for a change of a pin."""
        return name in self.ACQUIRE_PINS and self._ends_with_another(now)

    def _ends_with_another(self, now: float) -> bool:
        return any(
            abs(now + delay - timer.due) < 3 * self.TOLERANCE
            for delay in self.DELAYS
            for timer in self._timers.values()
        )

    def advance(self, now: float) -> None:
        """Let time pass until `now`, in seconds."""
        while self._timers:
            name = min(self._timers, key=lambda name: self._timers[name].due)
            if self._timers[name].due > now:
                break
            self.now, action = self._timers.pop(name)
            action()
        self.now = now

    def set_pin(self, name: str, level: int) -> None:
        if self.pins[name] != level:
            self.pins[name] = level
            if self.powered:
                self._pin_changed(name)

    def power_off(self) -> None:
        self.powered = False
        self.high_speed = False
        self.sda = 1
        self._byte = _Byte.IGNORED
        self._forget()
        self._lose_power()

    def power_on(self) -> None:
        self.powered = True
        self._reset()

    def start(self) -> None:
        """A START or a repeated START."""
        self.bus_busy = True
        self._end_message()
        if self.powered:
            self._byte = _Byte.ADDRESS

    def stop(self) -> None:
        self.bus_busy = False
        self.high_speed = False
        self._end_message()

    def clock(self, level: int) -> None:
        """The fall of SCL that ends a bit, during which SDA was at `level`."""
        if self._byte is _Byte.IGNORED:
            return
        self._count += 1
        if self._count == 9:
            self._begin_byte(acknowledged=not level)
        elif self._byte is _Byte.READ:
            self._send_bit()
        else:
            self._shift = (self._shift << 1 | level) & 0xFF
            if self._count == 8:
                if self._receive(self._shift):
                    self.sda = 0
                else:
                    self._byte = _Byte.IGNORED

    def _begin_byte(self, *, acknowledged: bool) -> None:
        self._count = 0
        self._byte = self._next if acknowledged else _Byte.IGNORED
        self.sda = 1
        if self._byte is _Byte.READ:
            if not self._low_byte:
                self._word = 0 if self._pointer is None else self._read(self._pointer)
            self._send_bit()

    def _send_bit(self) -> None:
        if self._count < 8:
            self.sda = self._word >> ((7 if self._low_byte else 15) - self._count) & 1
        else:
            self.sda = 1
            self._end_data_byte()

    def _receive(self, byte: int) -> bool:
        """Act on a whole byte from the host, and say whether it is acknowledged."""
        if self._byte is _Byte.ADDRESS:
            return self._receive_address(byte)
        if self._byte is _Byte.GENERAL_CALL:
            self._next = _Byte.IGNORED
            if byte == 0x06:
                self._forget()
                self._reset()
            return byte == 0x06
        if self._byte is _Byte.POINTER:
            pointer = self._select(byte)
            if pointer is not None:
                self._pointer = pointer
            # A pointer byte that carries a command takes no data.
            self._next = _Byte.IGNORED if self._command else _Byte.WRITTEN
            return pointer is not None
        self._word = (self._word << 8 | byte) & 0xFFFF
        if self._low_byte and self._pointer is not None:
            self._write(self._pointer, self._word)
        self._end_data_byte()
        return True

    def _receive_address(self, byte: int) -> bool:
        if 0x08 <= byte <= 0x0F:
            self.high_speed = True
        if byte == 0x00:
            self._next = _Byte.GENERAL_CALL
        elif byte >> 1 == 0x74 + self.pins["a0"]:
            self._next = _Byte.READ if byte & 1 else _Byte.POINTER
        else:
            return False
        return self.listening

    def _end_data_byte(self) -> None:
        if self._low_byte and self._pointer is not None:
            self._pointer = self._pointer + 1 if self._steps_on(self._pointer) else None
        self._low_byte = not self._low_byte

    def _end_message(self) -> None:
        self._byte = _Byte.IGNORED
        self._count = 0
        self._low_byte = False
        self._otp_words = 0
        command, self._command = self._command, None
        if command:
            command()

    def _forget(self) -> None:
        """Drop what no reset keeps."""
        self._pointer = 0
        self._command = None
        self._timers.clear()

    def _after(self, delay: float, name: str, action: Callable[[], None]) -> None:
        self._timers[name] = _Timer(self.now + delay, action)

    @abstractmethod
    def _lose_power(self) -> None:
        """Put the registers and outputs in their unpowered state."""

    @abstractmethod
    def _reset(self) -> None:
        """Power-on or general-call reset."""

    @abstractmethod
    def _pin_changed(self, name: str) -> None: ...

    @abstractmethod
    def _select(self, byte: int) -> int | None:
        """The register that a pointer byte names, or None to refuse it. May set `_command`."""

    @abstractmethod
    def _steps_on(self, pointer: int) -> bool:
        """Whether the register after `pointer` belongs to the same run."""

    @abstractmethod
    def _read(self, pointer: int) -> int: ...

    @abstractmethod
    def _write(self, pointer: int, word: int) -> None: ...
