"""What the chips with 16-write OTP have in common, from the BUF08630's datasheet."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from .chip import Chip

DIE_REVISION, DIE_ID, MAX_BANK = 0x3C, 0x3D, 0x3F
SINGLE_ACQUIRE, GENERAL_ACQUIRE, RESET = 36e-6, 750e-6, 1e-3


def encode(data: int) -> int:
    """The 15-bit code word of 10 data bits: a Hamming code with an overall parity bit."""
    check = 0
    for bit, column in enumerate((3, 5, 6, 7, 9, 10, 11, 12, 13, 14)):
        if data >> bit & 1:
            check ^= column
    word = check << 10 | data
    return (word.bit_count() & 1) << 14 | word


def decode(word: int) -> int | None:
    """The data of the code word within one flip of `word`, by search; None if there is none."""
    for candidate in (word, *(word ^ 1 << bit for bit in range(15))):
        if encode(candidate & 0x3FF) == candidate:
            return candidate & 0x3FF
    return None


@dataclass
class OtpWord:
    code: int = 0
    writes: int = 0


class Rewritable(Chip):
    """Two banks with a code word for each of `OTP_NAMES`, and the commands that load them."""

    PINS = ("a0", "bksel")
    UPPER_BITS = (0x40, 0x40, 0x80)
    RESET_TIME = 1.2e-3
    DELAYS = (SINGLE_ACQUIRE, GENERAL_ACQUIRE)

    #: The latched value of each register that has an output, by its pointer.
    _outputs: dict[int, int]
    #: The registers that can only be read, by their pointers.
    _status: dict[int, int]

    def __init__(self, **pins: int) -> None:
        #: For each bank, the stored word of each register.
        self.otp = [{pointer: OtpWord() for pointer in self.OTP_NAMES} for _ in range(2)]
        super().__init__(**pins)

    @property
    def codes(self) -> tuple[int, ...]:
        return tuple(self._outputs[pointer] for pointer in self.CHANNEL_POINTERS)

    def _select(self, byte: int) -> int | None:
        if byte in self._status:
            return byte
        command, pointer = byte >> 6, byte & 0x3F
        if pointer > self.LAST_OF_RUN or command == 0b11:
            return None
        if command == 0b10:
            self._command = partial(self._acquire, GENERAL_ACQUIRE, self._load_bank)
        elif command == 0b01 and pointer in self.OTP_NAMES:
            self._command = partial(self._acquire, SINGLE_ACQUIRE, partial(self._load_one, pointer))
        elif command == 0b01:
            self._command = lambda: None
        return pointer

    def _steps_on(self, pointer: int) -> bool:
        return pointer < self.LAST_OF_RUN

    def _program(self, pointer: int, value: int) -> None:
        """Only the first OTP word since the START counts, and only 16 times."""
        self._otp_words += 1
        word = self.otp[self.pins["bksel"]][pointer]
        if self._otp_words == 1 and word.writes < 16:
            word.code = encode(value)
            word.writes += 1

    def _stored(self, bank: int, pointer: int, default: int) -> int:
        """The data in OTP, or `default` if the word is blank or beyond repair."""
        word = self.otp[bank][pointer]
        data = decode(word.code) if word.writes else None
        return default if data is None else data

    def _count_writes(self, bank: int, *pointers: int) -> None:
        """Table 3: both no write and one write read as 0."""
        writes = max(self.otp[bank][pointer].writes for pointer in pointers)
        self._status[MAX_BANK] = max(writes - 1, 0)

    def _acquire(self, delay: float, load: Callable[[int], None]) -> None:
        bank = self.pins["bksel"]
        self._after(delay, f"{delay} s acquire of bank {bank} at {self.now}", partial(load, bank))

    @abstractmethod
    def _load_one(self, pointer: int, bank: int) -> None:
        """The end of a single acquire."""

    @abstractmethod
    def _load_bank(self, bank: int) -> None:
        """The end of a general acquire."""
