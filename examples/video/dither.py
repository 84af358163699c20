"""Draws the manual's picture of the dither: python examples/video/dither.py OUT.png"""

import argparse

import numpy as np
from PIL import Image, ImageDraw

from panelemu.tb import VideoBench

SIDE, ZOOM, DARKEST, CONTRAST = 128, 2, 96, 8


def through_the_chip(picture: np.ndarray, dither: int) -> np.ndarray:
    bench = VideoBench()
    bench.configure(dither=dither)
    bench.start_pclk(15)
    return bench.send_frame(picture) << 2


def draw() -> Image.Image:
    y, x = np.mgrid[:SIDE, :SIDE] / SIDE
    glow = np.exp(-4 * ((x - 0.4) ** 2 + (y - 0.35) ** 2))
    source = np.rint(DARKEST + 4 + glow[..., None] * (22, 17, 8) + y[..., None] * (0, 2, 12))
    source = source.astype(np.uint8)
    panels = {
        "source, 8 bits": source,
        "truncated to 6": through_the_chip(source, 0x61),
        "dithered to 6": through_the_chip(source, 0x60),
    }
    size = SIDE * ZOOM
    sheet = Image.new("RGB", (3 * size + 16, size + 20), "white")
    for index, (title, picture) in enumerate(panels.items()):
        stretched = ((picture.astype(int) - DARKEST) * CONTRAST).clip(0, 255).astype(np.uint8)
        left = index * (size + 8)
        sheet.paste(Image.fromarray(stretched.repeat(ZOOM, 0).repeat(ZOOM, 1)), (left, 0))
        ImageDraw.Draw(sheet).text((left + 2, size + 2), title, "black", font_size=13)
    return sheet


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", help="the PNG file to write")
    name = parser.parse_args().picture
    draw().save(name, optimize=True)
