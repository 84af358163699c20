"""The journal's format, written from docs/journal.md alone."""

import zlib

OFFSET, AREA, PAGE, SLOTS = 0x100000, 8192, 256, 32
# Words, and bytes in each.
SHAPES = {"buf20820": (21, 2), "buf08630": (24, 3)}


def signature(chip, version=1):
    return b"POTP" + bytes([version]) + chip.upper().encode()


def pack(chip, words):
    return b"".join(word.to_bytes(SHAPES[chip][1], "little") for word in words)


def unpack(chip, image):
    count, size = SHAPES[chip]
    assert len(image) == count * size
    return tuple(int.from_bytes(image[n * size :][:size], "little") for n in range(count))


def record(chip, words, lap=0, version=1):
    body = signature(chip, version) + bytes([lap]) + pack(chip, words)
    return body + zlib.crc32(body).to_bytes(4, "little")


def area(pages):
    """The journal's 8 KiB, with `pages` at their slots."""
    return b"".join(pages.get(slot, b"").ljust(PAGE, b"\xff") for slot in range(SLOTS))


def history(chip, images):
    """The area after `images` were written in turn, to a blank flash."""
    pages = {0: signature(chip)}
    for count, words in enumerate(images, 1):
        lap, slot = divmod(count, SLOTS)
        if slot % 16 == 0:
            pages = {other: page for other, page in pages.items() if other // 16 != slot // 16}
        pages[slot] = record(chip, words, lap % 4)
    return area(pages)


def rewritten(code, writes=1):
    """A BUF08630's stored word, as docs/buf08630.md gives its code."""
    check = 0
    for bit, column in enumerate([3, 5, 6, 7, 9, 10, 11, 12, 13, 14]):
        check ^= column * (code >> bit & 1)
    cell = check << 10 | code
    return writes << 15 | cell.bit_count() % 2 << 14 | cell


def image(chip, number):
    """One of many different images. None is locked or worn out, and no word of OUT1 is written."""
    codes = [(37 * number + 101 * place) % 1024 for place in range(24)]
    if chip == "buf20820":
        return (0, *codes[:19], 0)
    return (0, 0, *(rewritten(code & 0xFF, 1 + number % 15) for code in codes[:22]))


def after(chip, count):
    """The area once `image` 1 to `count` have been written."""
    return history(chip, [image(chip, number) for number in range(1, count + 1)])


def with_out1(chip, words, code):
    """`words` after the first OTP write of `code` to OUT1."""
    return (code if chip == "buf20820" else rewritten(code), *words[1:])
