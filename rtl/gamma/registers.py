"""A chip's register map, as its datasheet's table gives it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from amaranth import Value

CODE_BITS = 10


@dataclass(frozen=True)
class Register:
    """A register that a host can write."""

    name: str
    pointer: int
    bits: int = CODE_BITS
    default: int = 0


@dataclass(frozen=True, kw_only=True)
class RegisterMap:
    """What each pointer byte means.

    A register's *number* is its place in `registers`. The pointer is the low `width` bits of the
    byte and steps within one of `runs`. The bits above it must be one of `access`, or the command
    `acquire_one` or `acquire_all`, which are not for the pointers in `access_only`.
    Words to `reserved` pointers are stored nowhere, but their mode still counts.
    """

    registers: tuple[Register, ...]
    width: int
    runs: tuple[range, ...]
    access: Collection[int] = (0,)
    acquire_one: int | None = None
    acquire_all: int | None = None
    access_only: Collection[int] = ()
    reserved: Collection[int] = ()

    def accepted(self) -> set[int]:
        """The pointer bytes that are acknowledged."""
        commands = [code for code in (self.acquire_one, self.acquire_all) if code is not None]
        return {
            upper << self.width | pointer
            for run in self.runs
            for pointer in run
            for upper in [*self.access, *(() if pointer in self.access_only else commands)]
        }


def one_of(value: Value, numbers: Iterable[int]) -> Value:
    """Whether `value` is among `numbers`, matched by prefixes: comparisons become carry chains."""
    wanted, width = set(numbers), len(value)

    def cover(prefix: str) -> list[str]:
        first, last = (int(prefix.ljust(width, fill), 2) for fill in "01")
        inside = wanted.intersection(range(first, last + 1))
        if len(inside) == last - first + 1:
            return [prefix.ljust(width, "-")]
        return cover(prefix + "0") + cover(prefix + "1") if inside else []

    return value.matches(*cover(""))
