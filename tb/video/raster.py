"""Pictures as streams of samples with blanking, and back.

A sample is one PCLK's worth of the parallel bus in a uint32: red, green and blue in the three
low bytes, then VS, HS and DE. The deserializer's output has the same form, with 6-bit colours.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from panelemu.rtl.errors import InputError, PanelemuError

Samples: TypeAlias = NDArray[np.uint32]
Picture: TypeAlias = NDArray[np.uint8]

VS, HS, DE = 1 << 24, 1 << 25, 1 << 26
MAX_SIDE = 4096
_BATCH = 4096


def as_bytes(values: ArrayLike, what: str) -> NDArray[np.uint8]:
    """`values`, which must be whole numbers of 0 to 255."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must be a rectangular array") from None
    if array.dtype.kind not in "iu" or (array.size and not 0 <= array.min() <= array.max() <= 255):
        raise InputError(f"{what} must hold whole numbers of 0 to 255")
    return array.astype(np.uint8, copy=False)


def as_picture(values: ArrayLike) -> Picture:
    """`values`, checked to be rows of RGB pixels."""
    picture = as_bytes(values, "a picture")
    shape = picture.shape
    if len(shape) != 3 or shape[2] != 3 or not 1 <= min(shape[:2]) <= max(shape[:2]) <= MAX_SIDE:
        raise InputError(
            f"a picture has the shape (height, width, 3), with sides of 1 to {MAX_SIDE}, "
            f"not {shape}"
        )
    return picture


def pack(rgb: Picture) -> Samples:
    """The samples of an array of RGB pixels, with VS, HS and DE low."""
    red, green, blue = np.moveaxis(rgb.astype(np.uint32), -1, 0)
    return np.asarray(red | green << 8 | blue << 16)


def unpack(samples: Samples) -> Picture:
    """The RGB pixels of `samples`."""
    return np.ascontiguousarray(samples, "<u4").view(np.uint8).reshape(*samples.shape, 4)[..., :3]


@dataclass(frozen=True, kw_only=True)
class Raster:
    """Blanking, as (sync, back porch, front porch) in pixels and in lines.

    `active_low` holds any of VS, HS and DE. One line of the front porch is sent before the sync,
    so that every frame, even the first, shows VS starting.
    """

    horizontal: tuple[int, int, int] = (8, 16, 8)
    vertical: tuple[int, int, int] = (2, 2, 2)
    active_low: int = 0

    def cycles(self, picture: Picture) -> int:
        """The number of samples in a frame of `picture`."""
        return math.prod(self._size(picture))

    def _size(self, picture: Picture) -> tuple[int, int]:
        return picture.shape[0] + sum(self.vertical), picture.shape[1] + sum(self.horizontal)

    def scan(self, picture: Picture) -> Iterator[Samples]:
        """One frame, a few whole lines at a time."""
        height, width, _ = picture.shape
        lines, length = self._size(picture)
        left, top = sum(self.horizontal[:2]), 1 + sum(self.vertical[:2])
        step = max(1, _BATCH // length)
        for first in range(0, lines, step):
            numbers = np.arange(first, min(first + step, lines))
            batch = np.zeros((len(numbers), length), np.uint32)
            shown = (top <= numbers) & (numbers < top + height)
            batch[shown, left : left + width] = pack(picture[numbers[shown] - top]) | DE
            batch[:, : self.horizontal[0]] |= HS
            batch[(numbers >= 1) & (numbers <= self.vertical[0])] |= VS
            yield batch.ravel() ^ np.uint32(self.active_low)


DEFAULT_RASTER = Raster()


class Screen:
    """A display of a fixed size. VS takes it to the top, and the end of DE to the next line."""

    def __init__(self, height: int, width: int, active_low: int = 0) -> None:
        self._pixels = np.zeros(height * width, np.uint32)
        self._shape, self._flip = (height, width), np.uint32(active_low)
        self._last = np.array([VS], np.uint32)
        self._count: int | None = None
        self._line_ends: list[int] = []

    def show(self, samples: Samples) -> None:
        joined = np.concatenate((self._last, samples ^ self._flip))
        self._last = joined[-1:]
        starts = np.flatnonzero(joined[1:] & ~joined[:-1] & VS)
        if len(starts):
            joined, self._count, self._line_ends = joined[starts[-1] :], 0, []
        if self._count is None:
            return
        places = np.flatnonzero(joined[1:] & DE)
        ends = np.flatnonzero(joined[:-1] & ~joined[1:] & DE)
        self._line_ends += (self._count + np.searchsorted(places, ends)).tolist()
        room = self._pixels[self._count : self._count + len(places)]
        room[:] = joined[1:][places[: len(room)]]
        self._count += len(places)

    def picture(self) -> Picture:
        """The frame since the last VS, which must have filled the screen exactly."""
        height, width = self._shape
        if self._count is None:
            raise PanelemuError("no frame came back: VS never started on the link")
        if self._line_ends != list(range(width, height * width + 1, width)):
            raise PanelemuError(
                f"{self._count} pixels in {len(self._line_ends)} lines came back, "
                f"not {height} lines of {width}"
            )
        return unpack(self._pixels.reshape(self._shape)).copy()
