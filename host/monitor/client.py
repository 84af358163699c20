"""A running board, as its serial port shows it."""

import json
import struct
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from panelemu.host.monitor.traffic import Decoder, Entry
from panelemu.rtl.chips import gamma_chip
from panelemu.rtl.errors import PanelemuError
from panelemu.rtl.monitor.protocol import VERSION, Command, Flags
from panelemu.rtl.storage.image import word_bytes
from panelemu.rtl.storage.journal import JournalState

# Seconds to wait for the flash. The board itself gives up on one long before.
FLASH_PATIENCE = 60.0


class Asker(Protocol):
    """What a `Board` needs of a `Link`."""

    port: str

    def ask(self, command: Command, arguments: bytes = b"") -> bytes: ...


@dataclass(frozen=True)
class Status:
    """`journal` is None on a chip with no OTP, and `gain` on one with no gain register.

    `stored` says that the flash holds an OTP image, and `pending` that the OTP has changed since.
    """

    power: bool
    pins: dict[str, int]
    codes: tuple[int, ...]
    gain: int | None
    journal: JournalState | None
    stored: bool
    pending: bool


class Restarted(PanelemuError):
    """The FPGA was configured again, perhaps as another chip."""


class Board:
    """The board at the other end of `link`. `chip`, `clock_hz`, `journal_offset` and `build` are
    what it says of itself; `traffic` puts its log together.
    """

    def __init__(self, link: Asker) -> None:
        self._link = link
        try:
            identity = json.loads(link.ask(Command.IDENTIFY))
            if identity["protocol"] != VERSION:
                raise ValueError
            self.chip = gamma_chip(identity["chip"])
            self.clock_hz, offset = int(identity["clock_hz"]), identity["journal_offset"]
            self.journal_offset = None if offset is None else int(offset)
            self.build = {key: str(value) for key, value in identity["build"].items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise self._mismatch() from None
        self.traffic = Decoder()
        self._batch = Flags.from_bits(self._status_words()[0]).batch

    def _mismatch(self) -> PanelemuError:
        return PanelemuError(
            f"{self._link.port}: the board was built by a panelemu that this one cannot talk to. "
            "Use that version, or flash the board again."
        )

    def _words(self, reply: bytes) -> list[int]:
        if len(reply) % 2:
            raise self._mismatch()
        return [word for (word,) in struct.iter_unpack("<H", reply)]

    def _status_words(self) -> list[int]:
        words = self._words(self._link.ask(Command.STATUS))
        if words and not words[0] >> Flags.as_shape()["identified"].offset & 1:
            raise Restarted(f"{self._link.port}: the board has restarted. Try again.")
        if len(words) != 3 + len(self.chip.channels) or words[0] >> Flags.as_shape().size:
            raise self._mismatch()
        return words

    def status(self) -> Status:
        word, pins, gain, *codes = self._status_words()
        flags = Flags.from_bits(word)
        has_gain = any(register.name == "GAIN" for register in self.chip.registers.registers)
        return Status(
            power=bool(flags.power),
            pins={pin.name: pins >> place & 1 for place, pin in enumerate(self.chip.pins)},
            codes=tuple(codes),
            gain=gain if has_gain else None,
            journal=flags.journal.state if self.chip.otp else None,
            stored=bool(flags.journal.stored),
            pending=bool(flags.journal.pending),
        )

    def read_log(self) -> list[Entry]:
        """What has happened since the last call, or since the last program asked."""
        reply = self._link.ask(Command.READ_LOG, bytes([1 - self._batch]))
        self._batch = 1 - self._batch
        return list(self.traffic.feed(self._words(reply)))

    def settled_status(self) -> Status:
        """The status, once the board has looked at its flash and stored all that it can."""
        deadline = time.monotonic() + FLASH_PATIENCE
        while True:
            status = self.status()
            looking = status.journal in (JournalState.STARTING, JournalState.CHECKING)
            keeping = status.journal in (JournalState.BLANK, JournalState.IN_USE)
            if not (looking or (keeping and status.pending)):
                return status
            if time.monotonic() > deadline:
                raise PanelemuError(
                    f"{self._link.port}: the board is still writing to its flash. "
                    "Does the host keep writing to the OTP?"
                )
            time.sleep(0.005)

    def read_otp(self) -> tuple[int, ...]:
        """The stored words, as `OtpLayout` describes them."""
        layout = self.chip.otp_layout()
        reply, size = self._link.ask(Command.READ_OTP), word_bytes(layout)
        if len(reply) != size * len(layout.words):
            raise self._mismatch()
        places = range(0, len(reply), size)
        return tuple(int.from_bytes(reply[at : at + size], "little") for at in places)

    def write_otp(self, image: Sequence[int]) -> None:
        """Replace every stored word, and check them. The chip's registers stay as they are."""
        layout = self.chip.otp_layout()
        image, size = layout.check(image), word_bytes(layout)
        self._link.ask(Command.WRITE_OTP, b"".join(word.to_bytes(size, "little") for word in image))
        if self.read_otp() != image:
            raise PanelemuError(
                f"{self._link.port}: the OTP changed again as it was loaded. "
                "Stop the host that writes to it, and try again."
            )

    def reclaim_flash(self) -> None:
        """Have the journal's area erased, if it holds foreign data or another journal."""
        self._link.ask(Command.RECLAIM_FLASH)
