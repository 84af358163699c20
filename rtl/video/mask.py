"""The blue-noise mask, made by Ulichney's void-and-cluster method.

The seed is fixed and the sums are of integers, so every machine makes the same mask.
"""

import math
import random
from functools import cache

import numpy as np
from numpy.typing import NDArray

SIZE = 64
LEVELS = 16
_SEED = 2512
_SIGMA = 1.7
_TAKEN = 1 << 40  # more than any sum of weights


class _Pattern:
    """Dots on a torus. `energy` is their blurred image, plus `_TAKEN` wherever there is a dot."""

    def __init__(self) -> None:
        distances = [min(index, SIZE - index) for index in range(SIZE)]
        weights = np.array([round(math.exp(-(d * d) / (2 * _SIGMA**2)) * 2**16) for d in distances])
        kernel = np.outer(weights, weights).astype(np.int64)
        kernel[0, 0] += _TAKEN
        self._kernel = np.tile(kernel, (2, 2))
        self.energy = np.zeros((SIZE, SIZE), np.int64)

    def _around(self, place: int) -> NDArray[np.int64]:
        top, left = (SIZE - offset for offset in divmod(place, SIZE))
        return self._kernel[top : top + SIZE, left : left + SIZE]

    def add(self, place: int) -> int:
        self.energy += self._around(place)
        return place

    def fill_largest_void(self) -> int:
        return self.add(int(self.energy.argmin()))

    def thin_tightest_cluster(self) -> int:
        place = int(self.energy.argmax())
        self.energy -= self._around(place)
        return place


@cache
def blue_noise() -> NDArray[np.uint8]:
    """SIZE x SIZE values, each of 0 to LEVELS - 1 equally often. It tiles with no seam."""
    cells, first = SIZE * SIZE, SIZE * SIZE // 8
    generator = random.Random(_SEED)
    pattern = _Pattern()
    for place in sorted(range(cells), key=lambda _: generator.random())[:first]:
        pattern.add(place)
    while pattern.thin_tightest_cluster() != pattern.fill_largest_void():
        pass

    relaxed = pattern.energy.copy()
    order = [pattern.thin_tightest_cluster() for _ in range(first)][::-1]
    pattern.energy = relaxed
    order += [pattern.fill_largest_void() for _ in range(cells - first)]

    mask = (np.argsort(order) * LEVELS // cells).astype(np.uint8).reshape(SIZE, SIZE)
    mask.flags.writeable = False
    return mask
