"""The MPL frame: its 24 bits, their order on the lanes, and the block that makes it."""

from collections import Counter
from dataclasses import dataclass

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from panelemu.rtl.errors import InputError
from panelemu.rtl.video.pixel import PIXEL_18

FRAME = data.StructLayout({"pixel": PIXEL_18, "parity": 1, "count": 2})
# The names of FRAME's bits, lowest first.
BITS = (*(f"{c}{n}" for c in "RGB" for n in range(6)), "VS", "HS", "DE", "PE", "F0", "F1")
# For each lane count: the MD lines in use, and the range of PCLK in hertz.
LINES = {2: (1, 2), 3: (0, 1, 2)}
PCLK_RANGE = {2: (5e6, 15e6), 3: (7.5e6, 22.5e6)}


def bits_per_lane(lanes: int) -> int:
    """The length of a frame in unit intervals, and so the bit clock as a multiple of PCLK."""
    return len(BITS) // lanes


def check_pclk(lanes: int, hz: float) -> None:
    """Refuse a lane count, or a PCLK, that the datasheet does not allow."""
    if lanes not in PCLK_RANGE:
        raise InputError(f"the LM2512A has 2 or 3 lanes, not {lanes!r}")
    low, high = PCLK_RANGE[lanes]
    if not low <= hz <= high:
        raise InputError(
            f"a PCLK of {hz / 1e6:g} MHz is outside the LM2512A's range on {lanes} lanes, "
            f"{low / 1e6:g} to {high / 1e6:g} MHz"
        )


@dataclass(frozen=True, kw_only=True)
class MplMap:
    """The bits on each MD line, first sent first: MD1 and MD2, or MD0, MD1 and MD2.

    The default deals `BITS` across the lanes in turn. It is an assumption: check it against
    the datasheet's Figures 11 and 12.
    """

    two_lanes: tuple[tuple[str, ...], ...] = (BITS[0::2], BITS[1::2])
    three_lanes: tuple[tuple[str, ...], ...] = (BITS[0::3], BITS[1::3], BITS[2::3])

    def __post_init__(self) -> None:
        for lanes, name in (2, "two_lanes"), (3, "three_lanes"):
            object.__setattr__(self, name, tuple(map(tuple, getattr(self, name))))
            if len(getattr(self, name)) != lanes:
                raise InputError(f"{name} needs {lanes} lists of bits, one for each line")
            for line, bits in self.lines(lanes).items():
                if unknown := [bit for bit in bits if bit not in BITS]:
                    raise InputError(
                        f"{name}.md{line}: there is no bit {unknown[0]!r:.20}. The bits are R0-R5, "
                        "G0-G5, B0-B5, VS, HS, DE, PE, F0 and F1."
                    )
                if len(bits) != bits_per_lane(lanes):
                    raise InputError(
                        f"{name}.md{line} has {len(bits)} bits, and needs {bits_per_lane(lanes)}"
                    )
            uses = Counter(bit for bits in getattr(self, name) for bit in bits)
            if missing := [bit for bit in BITS if bit not in uses]:
                [(doubled, _)] = uses.most_common(1)
                raise InputError(f"{name}: {doubled} is doubled and {missing[0]} is missing")

    def lines(self, lanes: int) -> dict[int, tuple[str, ...]]:
        """The bits by the number of their MD line."""
        order = self.three_lanes if lanes == 3 else self.two_lanes
        return dict(zip(LINES[lanes], order, strict=True))


DEFAULT_MAP = MplMap()


class Framer(wiring.Component):
    """Adds the frame count and odd parity to each pixel. The latency is 1.

    While `enable` is high, `toggle` changes with each new `frame`. The first has the count 0.
    """

    enable: In(1)
    i: In(PIXEL_18)
    frame: Out(FRAME)
    toggle: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = Signal(2)
        m.d.pixel += [
            count.eq(Mux(self.enable, count + 1, 0)),
            self.frame.pixel.eq(self.i),
            self.frame.count.eq(count),
            self.frame.parity.eq(~Cat(self.i, count).xor()),
        ]
        m.d.comb += self.toggle.eq(count[0])
        return m
