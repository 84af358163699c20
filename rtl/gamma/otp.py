"""What a chip's OTP memory holds, and how each word is stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from panelemu.rtl.errors import InputError
from panelemu.rtl.gamma import ecc
from panelemu.rtl.gamma.registers import CODE_BITS, Register


@dataclass(frozen=True, kw_only=True)
class OtpWord(Register):
    """One stored copy of a register."""

    bank: int


@dataclass(frozen=True, kw_only=True)
class OtpLayout:
    """One word for each of `registers` in each bank. An *image* is a stored value for each word.

    With `rewrites` unset a word is plain fuses, which only go from 0 to 1. Otherwise it takes that
    many writes, and holds a code word of `ecc` with the count of writes above it. Blank is 0.
    """

    registers: tuple[Register, ...]
    banks: int = 1
    rewrites: int | None = None

    @cached_property
    def words(self) -> tuple[OtpWord, ...]:
        """In the order of their addresses: each register's banks lie side by side."""
        return tuple(
            OtpWord(**vars(register), bank=bank)
            for register in self.registers
            for bank in range(self.banks)
        )

    @property
    def cell_bits(self) -> int:
        """The low bits of a stored word that hold its value."""
        return CODE_BITS if self.rewrites is None else ecc.WORD_BITS

    @property
    def width(self) -> int:
        return self.cell_bits + (self.rewrites or 0).bit_length()

    @property
    def blank(self) -> tuple[int, ...]:
        return (0,) * len(self.words)

    def address(self, name: str, bank: int = 0) -> int:
        """The place in an image of the register called `name`, in any letter case."""
        names = [register.name for register in self.registers]
        if name.upper() not in names:
            raise InputError(f"no OTP word is called {name!r}. There are: {', '.join(names)}.")
        if bank not in range(self.banks):
            raise InputError(f"no OTP bank {bank!r}: the last is bank {self.banks - 1}")
        return names.index(name.upper()) * self.banks + bank

    def locate(self, name: str, bit: int, bank: int = 0) -> int:
        """`address`, for a word that must have a stored bit number `bit`."""
        address = self.address(name, bank)
        bits = self.words[address].bits if self.rewrites is None else self.cell_bits
        if bit not in range(bits):
            raise InputError(f"OTP word {name.upper()} has no bit {bit}: its last is {bits - 1}")
        return address

    def pack(self, code: int, writes: int = 1) -> int:
        """The stored word that holds `code` after that many `writes`."""
        if self.rewrites is None:
            return code
        return ecc.encode(code) | writes << self.cell_bits if writes else 0

    def unpack(self, stored: int) -> tuple[int | None, int | None]:
        """The code and the count of writes in a stored word.

        The code is None where the register's default applies: the word was never written, or is
        beyond repair. Fuses keep no count, so theirs is None.
        """
        if self.rewrites is None:
            return stored, None
        writes, cell = divmod(stored, 1 << self.cell_bits)
        return ecc.decode(cell) if writes else None, writes

    def check(self, image: Sequence[int]) -> tuple[int, ...]:
        """`image`, if this memory can hold it."""
        if len(image) != len(self.words):
            raise InputError(f"this OTP has {len(self.words)} words, not {len(image)}")
        largest = ((self.rewrites or 0) + 1 << self.cell_bits) - 1
        for word, stored in zip(self.words, image, strict=True):
            if not 0 <= stored <= largest:
                raise InputError(f"OTP word {word.name}: {stored:#x} is not in 0 to {largest:#x}")
        return tuple(image)
