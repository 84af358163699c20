"""Frames on the serial line: a payload and its CRC-32, in SLIP (RFC 1055)."""

import re
import zlib

# Nothing that the board sends is longer, even with every byte escaped.
FRAME_LIMIT = 16 << 10

_END, _ESC = b"\xc0", b"\xdb"
_BAD_ESCAPE = re.compile(rb"\xdb(?![\xdc\xdd])")


def _checksum(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(4, "little")


def encode(payload: bytes) -> bytes:
    """`payload` as it goes on the line. The first delimiter ends whatever noise came before."""
    body = payload + _checksum(payload)
    return _END + body.replace(_ESC, b"\xdb\xdd").replace(_END, b"\xdb\xdc") + _END


class Parser:
    """Finds the intact frames in what arrives."""

    def __init__(self) -> None:
        self.partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The payloads of the frames that `data` completes."""
        *pieces, rest = (self.partial + data).split(_END)
        self.partial = rest[: FRAME_LIMIT + 1]
        payloads = []
        for piece in filter(None, pieces):
            body = piece.replace(b"\xdb\xdc", _END).replace(b"\xdb\xdd", _ESC)
            payload, checksum = body[:-4], body[-4:]
            if (
                len(piece) <= FRAME_LIMIT
                and not _BAD_ESCAPE.search(piece)
                and checksum == _checksum(payload)
            ):
                payloads.append(payload)
        return payloads
