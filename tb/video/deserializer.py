"""A model of an MPL deserializer. It knows nothing but MC and MD."""

from array import array
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from panelemu.rtl.video.mpl import DEFAULT_MAP, MplMap
from panelemu.tb.sim import Net, Simulation
from panelemu.tb.video.raster import Samples

# The levels of MD2..0 at one edge of MC.
Symbols: TypeAlias = NDArray[np.uint8]

# Where each bit goes in a sample. Those of the link itself go above it.
_PLACES = {
    **{f"{colour}{bit}": 8 * index + bit for index, colour in enumerate("RGB") for bit in range(6)},
    **{name: 24 + index for index, name in enumerate(("VS", "HS", "DE", "PE", "F0", "F1"))},
}
_SAMPLE = np.uint32((1 << _PLACES["PE"]) - 1)
# Good frames in a row before an alignment is believed: noise gives them once in 2**34 places.
_PROOF = 12
# Bad frames among the next _PROOF that are put down to flipped bits, not to a slip.
_TOLERATED = 2
_BLOCK = 2048


@dataclass
class LinkReport:
    """What the deserializer has seen. An MPL frame is one PCLK's worth."""

    link_ups: int = 0
    mpl_frames: int = 0
    parity_errors: int = 0
    count_errors: int = 0
    resyncs: int = 0


def _parity_is_odd(words: Samples) -> NDArray[np.bool_]:
    for shift in (16, 8, 4, 2, 1):
        words = words ^ words >> np.uint32(shift)
    return (words & 1).astype(bool)


def _counts(words: Samples) -> Samples:
    return words >> np.uint32(_PLACES["F0"])


class Deserializer:
    """Turns symbols into samples, from the first edge after a link-up.

    A frame with bad parity or a wrong count is reported, and passed on if the frames after it are
    good. Otherwise MC has slipped, and symbols are dropped up to the next place where the count
    runs in order with good parity. The count alone would not do: a ramp of colour can mimic it.
    """

    def __init__(
        self, lanes: int, mpl_map: MplMap = DEFAULT_MAP, report: LinkReport | None = None
    ) -> None:
        self.report = report or LinkReport()
        lines = mpl_map.lines(lanes)
        self._length = len(lines[1])
        # What each symbol adds to a frame, at each position.
        self._weights = np.zeros((self._length, 8), np.uint32)
        for line, names in lines.items():
            for position, name in enumerate(names):
                self._weights[position] |= (np.arange(8, dtype=np.uint32) >> line & 1) << _PLACES[
                    name
                ]
        self._waiting = np.zeros(0, np.uint8)
        self._next_count: int | None = 0

    def feed(self, symbols: Symbols) -> Samples:
        """The samples that `symbols` complete."""
        self._waiting = np.concatenate((self._waiting, symbols))
        found = [np.zeros(0, np.uint32)]
        while (words := self._search() if self._next_count is None else self._follow()) is not None:
            found.append(words)
        words = np.concatenate(found)
        self.report.mpl_frames += len(words)
        return words & _SAMPLE

    def _decode(self, rows: Symbols) -> Samples:
        words = np.zeros(len(rows), np.uint32)
        for weights, column in zip(self._weights, rows.T, strict=True):
            words |= weights.take(column)
        return words

    def _follow(self) -> Samples | None:
        """Take frames for as long as they are good. None if more symbols are needed."""
        whole = min(len(self._waiting) // self._length, _BLOCK)
        if whole == 0 or self._next_count is None:
            return None
        words = self._decode(self._waiting[: whole * self._length].reshape(whole, -1))
        miscounted = _counts(words) != (self._next_count + np.arange(whole)) & 3
        even = ~_parity_is_odd(words)
        bad = miscounted | even
        good = int(bad.argmax()) if bad.any() else whole
        if good == 0:
            if whole <= _PROOF:
                return None
            self.report.count_errors += int(miscounted[0])
            self.report.parity_errors += int(even[0])
            if bad[1 : _PROOF + 1].sum() > _TOLERATED:
                self._next_count = None
                return words[:0]
            good = 1
        self._next_count = (self._next_count + good) & 3
        self._waiting = self._waiting[good * self._length :]
        return words[:good]

    def _search(self) -> Samples | None:
        """Drop symbols up to a run of good frames. None if more symbols are needed."""
        length, window = self._length, self._waiting[:_BLOCK]
        offsets = len(window) - _PROOF * length + 1
        if offsets <= 0:
            return None
        words = self._decode(sliding_window_view(window, length))
        odd, counts = _parity_is_odd(words), _counts(words)
        fits = np.ones(offsets, bool)
        for step in range(_PROOF):
            later = slice(step * length, step * length + offsets)
            fits &= odd[later] & (counts[later] == (counts[:offsets] + step) & 3)
        if fits.any():
            offsets = int(fits.argmax())
            self._next_count = int(counts[offsets])
            self.report.resyncs += 1
        self._waiting = self._waiting[offsets:]
        return words[:0]


class MplReceiver:
    """A `Deserializer` on the `mc`, `md`, `mc_oe` and `md_oe` of `nets`.

    It wakes when MC carries current, takes MC's first pulse as the link-up, and then counts the
    MD lines that carry current. Each function in `sinks` is given the samples as they come.
    """

    def __init__(
        self, sim: Simulation, nets: Mapping[str, Net], mpl_map: MplMap = DEFAULT_MAP
    ) -> None:
        self.report = LinkReport()
        self.sinks: list[Callable[[Samples], None]] = []
        self._map = mpl_map
        self._numbers = [nets[name].id for name in ("mc", "md", "mc_oe", "md_oe")]
        self._md = self._mc_on = self._md_on = self._pulse_edges = 0
        self._deserializer: Deserializer | None = None
        sim.listen(self._numbers, self._take)

    @property
    def lanes(self) -> int:
        """The number of MD lines that are streaming: 0 until the link is up."""
        return self._md_on.bit_count() if self._deserializer else 0

    def _take(self, log: "array[int]") -> None:
        rows = np.frombuffer(log, np.int64).reshape(-1, 3)
        numbers, values = rows[:, 1].astype(np.int32), rows[:, 2].astype(np.uint8)
        _, _, mc_oe, md_oe = self._numbers
        start = 0
        for index in np.flatnonzero((numbers == mc_oe) | (numbers == md_oe)).tolist():
            self._clock_in(numbers[start:index], values[start:index])
            if numbers[index] == md_oe:
                self._md_on = int(values[index])
            else:
                self._mc_on, self._pulse_edges, self._deserializer = int(values[index]), 0, None
            start = index + 1
        self._clock_in(numbers[start:], values[start:])

    def _clock_in(self, numbers: NDArray[np.int32], values: NDArray[np.uint8]) -> None:
        mc, md, _, _ = self._numbers
        is_md = numbers == md
        levels = np.concatenate((np.array([self._md], np.uint8), values[is_md]))
        self._md = int(levels[-1])
        if not self._mc_on:
            return
        symbols = levels[is_md.cumsum(dtype=np.int32)[numbers == mc]] & self._md_on
        pulse = min(2 - self._pulse_edges, len(symbols))
        self._pulse_edges += pulse
        if len(symbols) == pulse or self._md_on.bit_count() < 2:
            return
        if self._deserializer is None:
            self.report.link_ups += 1
            self._deserializer = Deserializer(self._md_on.bit_count(), self._map, self.report)
        samples = self._deserializer.feed(symbols[pulse:])
        for sink in self.sinks:
            sink(samples)
