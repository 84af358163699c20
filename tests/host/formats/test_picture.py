import io
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from panelemu.host.formats.picture import parse_picture
from panelemu.rtl.errors import InputError
from support.video import noise

RGB = noise(5, 7, 3)
GREY = RGB[..., 0]


def saved(image, kind="PNG", **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, kind, **options)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["PNG", "BMP", "TIFF", "PPM", "GIF"])
def test_colour_and_palette(kind):
    assert (parse_picture(saved(RGB, kind), "p") == RGB).all()


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (GREY, "PNG"),
        (GREY * np.uint16(257), "PNG"),
        (GREY * np.uint16(257), "PPM"),
        ((GREY * np.uint16(256) + 77).astype(">u2"), "TIFF"),
        (GREY * np.int32(257), "TIFF"),
        (GREY / np.float32(255), "TIFF"),
    ],
)
def test_grey_of_any_depth(values, kind):
    assert (parse_picture(saved(values, kind), "p") == GREY[..., None]).all()


def test_one_bit_and_cmyk():
    assert parse_picture(saved(np.array([[True, False]])), "p").tolist() == [[[255] * 3, [0] * 3]]
    cyan = Image.new("CMYK", (1, 1), (255, 0, 0, 0))
    assert parse_picture(saved(cyan, "TIFF"), "p").tolist() == [[[0, 255, 255]]]


def test_transparency_shows_black():
    rgba = np.array([[[200, 100, 50, alpha] for alpha in (255, 128, 0)]], np.uint8)
    assert parse_picture(saved(rgba), "p").tolist() == [[[200, 100, 50], [100, 50, 25], [0, 0, 0]]]
    assert parse_picture(saved(rgba[..., [0, 3]]), "p")[0, :, 1].tolist() == [200, 100, 0]
    palette = Image.new("P", (2, 1))
    palette.putpalette([9, 9, 9, 70, 80, 90])
    palette.putdata([0, 1])
    assert parse_picture(saved(palette, transparency=0), "p").tolist() == [[[0] * 3, [70, 80, 90]]]
    deep = saved(np.array([[0x4000, 0x4001]], np.uint16), transparency=0x4000)
    assert parse_picture(deep, "p")[0, :, 0].tolist() == [0, 0x40]


def test_a_photograph_is_turned_upright():
    exif = Image.Exif()
    exif[0x0112] = 6
    assert (parse_picture(saved(RGB, exif=exif), "p") == np.rot90(RGB, -1)).all()


def claiming(width, height):
    """A PNG with that size in its header, and almost no pixels."""
    data = bytearray(saved(RGB))
    data[16:24] = struct.pack(">II", width, height)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    return bytes(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not a picture"),
        (b"plain text", "not a picture"),
        (saved(noise(64, 64, 3))[:5000], "damaged picture"),
        (saved(noise(64, 64, 3), "JPEG")[:1500], "damaged picture"),
        (claiming(4097, 1), "4097 x 1 is past the limit of 4096"),
        (claiming(12_000, 12_000), "past the limit"),
        (claiming(60_000, 60_000), "past the limit"),
        (saved(np.array([[0, 70_000]], np.int32), "TIFF"), "from 0 to 70000"),
        (saved(np.array([[np.nan]], np.float32), "TIFF"), "from nan"),
    ],
    ids=range(9),
)
@pytest.mark.filterwarnings("error")
def test_refusals(data, message):
    with pytest.raises(InputError, match=f"^p: .*{message}"):
        parse_picture(data, "p")


@given(st.sampled_from(["PNG", "GIF", "BMP", "JPEG", "PPM"]), st.integers(0, 200), st.binary())
def test_any_damage_gives_a_picture_or_our_error(kind, place, junk):
    data = saved(RGB, kind)
    try:
        picture = parse_picture(data[:place] + junk + data[place + len(junk) :], "p")
    except InputError as error:
        assert str(error).startswith("p: ") and "\n" not in str(error)
    else:
        assert picture.dtype == np.uint8 and picture.shape[2] == 3
