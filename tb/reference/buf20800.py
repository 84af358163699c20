"""The BUF20800, from the part of its datasheet (SBOS329E) that was seen, and from the BUF20820."""

from .buf20820 import CHANNELS, Buf20820

MID_SCALE = 0x200


class Buf20800(Buf20820):
    """18 gamma and 2 VCOM channels, with no memory.

    Rulings, of which docs/buf20800.md gives the sources:

    - Pointer bytes 0x00 to 0x13 are acknowledged. All others are refused, the BUF20820's 0x14 and
      acquire commands among them. A burst ends after 0x13.
    - A read gives the output latch, not the input register.
    - D15:D14 = 10 updates every output, as does LD low. 11 is a plain write, as on the BUF20820.
      So is 01, which the datasheet forbids: with LD high it moves no output.
    - A reset puts 0x200 in every register and output at once, whatever LD is. The codes are 0x200
      without power too.
    - An output's volts are the BUF20820's.
    """

    def __init__(self, **pins: int) -> None:
        super().__init__(**pins)
        self.otp = []

    def _lose_power(self) -> None:
        self._registers = [MID_SCALE] * CHANNELS
        self._outputs = [MID_SCALE] * CHANNELS

    def _reset(self) -> None:
        self._lose_power()

    def _select(self, byte: int) -> int | None:
        return byte if byte < CHANNELS else None

    def _write(self, pointer: int, word: int) -> None:
        self._registers[pointer] = word & 0x3FF
        if word >> 14 == 0b10 or not self.pins["ld"]:
            self._outputs = self._registers.copy()
