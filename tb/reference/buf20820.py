"""The BUF20820, from its datasheet (SBOS330E)."""

from collections.abc import Mapping
from functools import partial

from .chip import Chip

CHANNELS = 20
WRITE_DISABLE = 0x14


class Buf20820(Chip):
    """18 gamma and 2 VCOM channels, with OTP whose bits only go from 0 to 1."""

    PINS = ("a0", "ld")
    CHANNEL_POINTERS = tuple(range(CHANNELS))
    LAST_OF_RUN = CHANNELS - 1
    OTHER_POINTERS = (0x12, 0x13)
    RARE_POINTERS = (WRITE_DISABLE,)
    UPPER_BITS = (0x40, 0x40, 0x80)

    def __init__(self, **pins: int) -> None:
        #: One word for each channel, then the write-disable bit.
        self.otp = [0] * (CHANNELS + 1)
        super().__init__(**pins)

    @classmethod
    def volts(cls, channel: int, code: int, supplies: Mapping[str, float]) -> float:
        """Equation 1."""
        return supplies["vrefl"] + (supplies["vrefh"] - supplies["vrefl"]) * code / 1024

    @property
    def codes(self) -> tuple[int, ...]:
        return tuple(self._outputs)

    @property
    def _locked(self) -> bool:
        return self._locked_until_reset or bool(self.otp[WRITE_DISABLE])

    def _lose_power(self) -> None:
        self._registers = [0] * CHANNELS
        self._outputs = [0] * CHANNELS

    def _reset(self) -> None:
        self._locked_until_reset = False
        self._acquire_all()

    def _pin_changed(self, name: str) -> None:
        if not self.pins["ld"]:
            self._outputs = self._registers.copy()

    def _select(self, byte: int) -> int | None:
        command, pointer = byte >> 5, byte & 0x1F
        if pointer > WRITE_DISABLE or command not in (0b000, 0b100, 0b010):
            return None
        if command == 0b100:
            self._command = self._acquire_all
        elif command == 0b010:
            self._command = partial(self._acquire_one, pointer)
        return pointer

    def _steps_on(self, pointer: int) -> bool:
        return pointer < CHANNELS - 1

    def _read(self, pointer: int) -> int:
        return int(self._locked) if pointer == WRITE_DISABLE else self._outputs[pointer]

    def _write(self, pointer: int, word: int) -> None:
        mode = word >> 14
        value = word & (1 if pointer == WRITE_DISABLE else 0x3FF)
        if mode == 0b01 and not self._locked:
            self.otp[pointer] |= value
        if pointer == WRITE_DISABLE:
            self._locked_until_reset |= bool(value)
            return
        self._registers[pointer] = value
        if mode == 0b10 or not self.pins["ld"]:
            self._outputs = self._registers.copy()
        elif mode == 0b01:
            self._outputs[pointer] = value

    def _acquire_all(self) -> None:
        self._registers = self.otp[:CHANNELS]
        self._outputs = self.otp[:CHANNELS]

    def _acquire_one(self, pointer: int) -> None:
        if pointer != WRITE_DISABLE:
            self._registers[pointer] = self._outputs[pointer] = self.otp[pointer]
