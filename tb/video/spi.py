"""A three-wire SPI host."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from panelemu.rtl.errors import InputError, PanelemuError
from panelemu.tb.sim import Net, Simulation, ps, triples

_READ = 0x80


@dataclass(frozen=True, kw_only=True)
class SpiTiming:
    """Seconds, under the datasheet's symbols. The defaults are its limits for a write."""

    tw1l: float = 50e-9
    tw1h: float = 50e-9
    ts0: float = 60e-9
    th0: float = 65e-9
    tw2: float = 100e-9
    ts1: float = 30e-9
    th1: float = 30e-9
    scl_idle: int = 0


WRITE_TIMING = SpiTiming()
READ_TIMING = SpiTiming(tw1l=75e-9, tw1h=75e-9)
# The datasheet's tACC and tOHR.
_TURNAROUND = ps(50e-9)


def bits_of(data: Sequence[int]) -> list[int]:
    """The bits of bytes, most significant first."""
    return [byte >> shift & 1 for byte in data for shift in reversed(range(8))]


def command(address: int, data: Sequence[int] = ()) -> list[int]:
    """The bytes of a write of `data`; with none, the byte that starts a read."""
    if not 0 <= address < _READ:
        raise InputError(f"an SPI address is 0 to 0x7f, not {address:#x}")
    for byte in data:
        if not 0 <= byte <= 0xFF:
            raise InputError(f"a data byte is 0 to 0xff, not {byte:#x}")
    return [int(address), *map(int, data)] if len(data) else [_READ | int(address)]


class SpiHost:
    """Drives the `spi_csx`, `spi_scl` and `sda_i` of `nets`, and samples `sda_o` and `sda_oe`.

    A bit is on SDA only for its set-up and hold times, and its opposite is there around them.
    The chip's bit is taken tACC after SCL falls.
    """

    def __init__(self, sim: Simulation, nets: Mapping[str, Net]) -> None:
        self._sim = sim
        self._csx, self._scl, self._sda = (nets[n].id for n in ("spi_csx", "spi_scl", "sda_i"))
        self._answer = ~nets["sda_oe"].id, ~nets["sda_o"].id
        self.write_timing, self.read_timing = WRITE_TIMING, READ_TIMING

    def write(self, address: int, *data: int) -> None:
        """A 16-bit write or, with more than one byte, a page write."""
        if not data:
            raise InputError("an SPI write needs at least one data byte")
        self.shift(bits_of(command(address, data)), self.write_timing)

    def read(self, address: int) -> int | None:
        """A 16-bit read. None if the chip left SDA floating."""
        bits = self.shift([*bits_of(command(address)), *[None] * 8], self.read_timing)[8:]
        return None if None in bits else int("".join(map(str, bits)), 2)

    def shift(self, bits: Sequence[int | None], timing: SpiTiming) -> list[int | None]:
        """One chip select with any bits; None leaves SDA to the chip. Returns the chip's bits.

        It is an error for the chip to drive SDA against the host, or tOHR after CSX rises.
        """
        low, high, setup, hold = map(ps, (timing.tw1l, timing.tw1h, timing.ts1, timing.th1))
        events = array("q", (0, self._scl, timing.scl_idle))

        def sample(time: int) -> None:
            for number in self._answer:
                events.extend((time, number, 0))

        rise = max(low, ps(timing.ts0)) + 1 - low - high
        events.extend((rise + low + high - ps(timing.ts0), self._csx, 0))
        for bit in bits:
            rise += low + high
            events.extend((rise - low, self._scl, 0))
            if bit is not None:
                events.extend((rise - setup, self._sda, bit, rise + hold, self._sda, 1 - bit))
            sample(rise - low + min(low, _TURNAROUND))
            events.extend((rise, self._scl, 1))
        end = max(rise, 0) + ps(timing.th0) + 1
        events.extend((max(rise + high, 0), self._scl, timing.scl_idle, end, self._csx, 1))
        sample(end + _TURNAROUND)

        seen: list[int] = []
        stop = self._sim.listen(
            self._answer,
            lambda log: seen.extend(v for _, n, v in triples(log) if n in self._answer),
        )
        self._sim.schedule(events)
        self._sim.run(max(end + max(ps(timing.tw2), _TURNAROUND), rise + high))
        stop()

        *answer, after = [
            level if on else None for on, level in zip(seen[::2], seen[1::2], strict=True)
        ]
        if after is not None:
            raise PanelemuError("the chip still drives SDA 50 ns after CSX rose")
        for index, (ours, theirs) in enumerate(zip(bits, answer, strict=True)):
            if ours is not None and theirs is not None:
                raise PanelemuError(f"the chip drives SDA against the host, in bit {index}")
        return answer
