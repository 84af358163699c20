"""What the LUT and the dither should give, bit for bit, in NumPy.

It is written from the manual and shares only the mask, which is data, with the gateware. It
checks the gateware, and never answers in its place.
"""

import numpy as np
from numpy.typing import ArrayLike

from panelemu.rtl.video.mask import blue_noise
from panelemu.tb.video.raster import Picture, as_picture

BYPASS, TRANSPOSE, TEMPORAL, THREE_BITS = 0x01, 0x10, 0x20, 0x40


def expected_frame(
    picture: ArrayLike, *, dither: int = 0x61, frame: int = 0, lut: ArrayLike | None = None
) -> Picture:
    """The 6-bit pixels of video frame number `frame`, with `dither` in register 0x08.

    `lut` has 256 rows of red, green and blue.
    """
    levels = as_picture(picture)
    if lut is not None:
        levels = np.asarray(lut, np.uint8)[levels, np.arange(3)]
    if dither & BYPASS:
        return levels >> np.uint8(2)

    # The result for each level and each value of the mask. Wider noise replaces narrower
    # wherever it stays in range, and each is centred on 1.5.
    level, value = np.ogrid[:256, :16]
    table = np.full((256, 16), 63)
    for bits in (2, 3) if dither & THREE_BITS else (2, 3, 4):
        sums = level + (value >> 4 - bits) - (2**bits - 4) // 2
        fits = (sums.min(axis=1) >= 0) & (sums.max(axis=1) <= 255)
        table[fits] = sums[fits] // 4

    down, right = np.ogrid[: levels.shape[0], : levels.shape[1]]
    if dither & TRANSPOSE and frame % 2:
        down, right = right, down
    if dither & TEMPORAL:
        down, right = down + 39 * frame, right + 25 * frame
    noise = [
        blue_noise()[(down + y) % 64, (right + x) % 64] for x, y in ((0, 0), (21, 43), (43, 21))
    ]
    return np.asarray(table.astype(np.uint8)[levels, np.stack(noise, axis=-1)])
