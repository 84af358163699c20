"""A short run of a build from its pins, which reads every memory that has initial contents."""

from itertools import cycle, islice
from typing import Any

import numpy as np

from panelemu.boards.catalog import lookup
from panelemu.boards.gamma_top import GammaTop
from panelemu.boards.top import Top
from panelemu.boards.video_top import VideoTop
from panelemu.host.monitor.connection import identify
from panelemu.host.monitor.frames import FRAME_LIMIT, Parser, encode
from panelemu.host.monitor.supplies import Supplies
from panelemu.host.monitor.video_client import VideoClient
from panelemu.rtl import chips
from panelemu.rtl.dac import parts
from panelemu.rtl.errors import PanelemuError
from panelemu.rtl.monitor.protocol import REPLY, Command
from panelemu.tb.board.cable import SerialBoard
from panelemu.tb.board.gamma import GammaBoard
from panelemu.tb.board.image import Image
from panelemu.tb.board.video import VideoBoard
from panelemu.tb.reference.models import model_of
from panelemu.tb.video.model import expected_frame

# Each bit is set in some and clear in others, alone and among others.
CODES = (1023, 682, 829, 172, 0, 341, *(1 << bit for bit in range(10)), 1022, 511, 0x2F0, 0x10F)
# The registers that must leave the others' codes as they are.
_NEUTRAL = {"LOCK": 0, "HIGH": 0x3FF, "LOW": 0}
# Only a DAC that gives the chip's own volts follows them.
SUPPLIES = {"vs": 15.6}


def baked_codes(chip: chips.GammaChip, bank: int = 0) -> list[int]:
    """What `top_level` puts in the OTP for each channel."""
    count = len(chip.channels)
    return list(islice(cycle(CODES), count * bank, count * (bank + 1)))


def baked_otp(chip: chips.GammaChip) -> tuple[int, ...]:
    """An image of `baked_codes`. Bank 0 has been written once, and bank 1 up to its limit."""
    layout, counts, image = chip.otp_layout(), cycle((16, 15, 2, 4, 8)), []
    for word in layout.words:
        codes = dict(zip(chip.channels, baked_codes(chip, word.bank), strict=True))
        code = codes.get(word.name, _NEUTRAL.get(word.name, word.default))
        image.append(layout.pack(code, next(counts) if word.bank else 1))
    return tuple(image)


def top_level(name: str, board: str, **options: Any) -> Top:
    """The chip `name` on `board`, with `dac` or with `pclk_mhz`."""
    chip = chips.lookup(name)
    if not isinstance(chip, chips.GammaChip):
        return VideoTop(lookup(board), pclk_hz=options["pclk_mhz"] * 1e6)
    otp = baked_otp(chip) if chip.otp else None
    dac = parts.lookup(options["dac"])
    return GammaTop(chip, lookup(board), dac=dac, otp=otp, supplies=SUPPLIES)


class DirectLink:
    """Asks a simulated `board`'s monitor, with no serial port between."""

    port = "the simulated board"

    def __init__(self, board: SerialBoard) -> None:
        self._board = board

    def ask(self, command: Command, arguments: bytes = b"") -> bytes:
        uart, parser, count = self._board.uart, Parser(), 0
        uart.write(encode(bytes([command.value, 0]) + arguments))
        while True:
            sending = uart.sending
            self._board.wait(50e-6)
            received = uart.read()
            for reply in parser.feed(received):
                _expect("the monitor's header", reply[:2], bytes([command.value | REPLY, 0]))
                return reply[2:]
            count += len(received)
            if count > FRAME_LIMIT or not (sending or received):
                raise PanelemuError(f"the monitor does not answer {command.name}")


def _expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise PanelemuError(f"{what}: {found!r}, not {wanted!r}")


def run(image: Image) -> None:
    """Raise an error at the first thing that an image of a `top_level` does wrong."""
    if isinstance(image.top, VideoTop):
        _run_video(image, image.top)
    elif isinstance(image.top, GammaTop):
        _run_gamma(image, image.top)


def _run_gamma(image: Image, top: GammaTop) -> None:
    chip, offset = top.chip, top.reserved_from or 0
    board = GammaBoard(image, memory=bytearray(b"\xff" * (offset + 0x10000)), speed="3.4m")
    board.wait_until_ready()
    codes = baked_codes(chip) if chip.otp else list(model_of(chip.name)().codes)
    _expect("the codes at power-on", board.read(0, 8), codes[:8])

    codes[1] = 0x2A5
    board.write(1, 0x8000 | codes[1])
    board.wait(50e-6)
    _expect("the code read back", board.read(1), codes[1:2])
    if isinstance(top.dac, parts.DirectPart):
        _run_supplies(board, codes, step=20 / 2**top.dac.bits)
    elif top.dac:
        _expect("the DACs' codes", [code >> 2 for code in board.dacs.codes[: len(codes)]], codes)
    if top.dac:
        _expect("the DACs' faults", board.dacs.faults, [])

    _expect("the monitor's chip", identify(DirectLink(board))["chip"], chip.name)

    if chip.otp:
        board.write(4, 0x4155)
        board.wait_for(lambda: len(board.flash.changes) == 2, 20e-3)
        _expect("the journal's first bytes", board.flash.memory[offset : offset + 4], b"POTP")


def _run_supplies(board: GammaBoard, codes: list[int], *, step: float) -> None:
    """The chip's volts at the supplies as built and at lower ones, and none without `vs_good`."""
    chip, link = board.chip, DirectLink(board)

    def expect_volts(supplies: dict[str, float]) -> None:
        wanted = [chip.volts(n, code, chip.supply_volts(supplies)) for n, code in enumerate(codes)]
        wrong = [(a, b) for a, b in zip(board.volts, wanted, strict=True) if abs(a - b) > step]
        _expect(f"wrong volts at {supplies}", wrong, [])

    expect_volts(SUPPLIES)
    supplies = Supplies(link, identify(link))
    _expect("the supplies as built", supplies.read().stated, SUPPLIES)
    supplies.change({"vs": 12})
    expect_volts({"vs": 12})
    board.set_pin("vs_good", 0)
    board.wait(5e-6)
    _expect("the volts without vs_good", set(board.dacs.volts), {0})


def _run_video(image: Image, top: VideoTop) -> None:
    random = np.random.default_rng(0)
    picture = random.integers(0, 256, (64, 64, 3), np.uint8)
    lut = random.integers(0, 256, (256, 3), np.uint8)
    board = VideoBoard(image)
    monitor = VideoClient(DirectLink(board))
    board.write(0x09, 0x55)
    last = monitor.read_log()[-1]
    _expect("the monitor's log", "0x09 0x55  warning: dropped" in str(last), True)
    board.configure(lanes=top.lane_modes[0], dither=0x00, lut=lut)
    status = monitor.status()
    _expect("the monitor's LUT", b"".join(status.lut) == lut.T.tobytes(), True)
    _expect("the monitor's register 0x08", status.registers[0x08], 0x00)

    board.start_pclk(top.pclk_hz / 1e6)
    wrong = board.send_frame(picture) != expected_frame(picture, dither=0x00, lut=lut)
    _expect("wrong pixels", int(wrong.sum()), 0)
    board.wait(1e-3)
    status = monitor.status()
    _expect("the monitor's link", status.phase, "active")
    _expect("the monitor's PCLK", round((status.pclk_hz or 0) / top.pclk_hz, 2), 1)
