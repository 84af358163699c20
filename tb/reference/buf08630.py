"""The BUF08630, from its datasheet."""

from collections.abc import Mapping

from .rewritable import DIE_ID, DIE_REVISION, MAX_BANK, RESET, Rewritable

GAMMA = range(8)
VCOM, GAIN, HIGH_LIMIT, LOW_LIMIT = 0x12, 0x1C, 0x1E, 0x1F
LAST_OF_RUN = 0x20
RAW_DATA = 0x3E
OUTPUTS = (*GAMMA, VCOM)
#: Every register that holds something, with its value when its OTP word gives none.
DEFAULTS = dict.fromkeys(OUTPUTS, 0x200) | {GAIN: 0x01, HIGH_LIMIT: 0x3FF, LOW_LIMIT: 0x000}


class Buf08630(Rewritable):
    """8 gamma channels and VCOM in two banks, with OTP that takes 16 writes a word."""

    CHANNEL_POINTERS = OUTPUTS
    LAST_OF_RUN = LAST_OF_RUN
    OTHER_POINTERS = (0x11, *[VCOM, GAIN, HIGH_LIMIT] * 2, LOW_LIMIT, 0x20, *range(0x3C, 0x40))
    OTP_NAMES = {pointer: f"OUT{pointer + 1}" for pointer in GAMMA} | {
        VCOM: "VCOM",
        GAIN: "GAIN",
        HIGH_LIMIT: "HIGH",
        LOW_LIMIT: "LOW",
    }

    @classmethod
    def volts(cls, channel: int, code: int, supplies: Mapping[str, float]) -> float:
        """OUT1 to OUT4 stay above the half supply, and the rest below. VCOM ends at code 960."""
        if OUTPUTS[channel] == VCOM:
            return super().volts(channel, min(code, 960), supplies)
        keep = max if channel < 4 else min
        return keep(super().volts(channel, code, supplies), supplies["vsh"])

    @property
    def gain(self) -> int:
        return self._outputs[GAIN]

    @property
    def _selected(self) -> dict[int, int]:
        return self._banks[self.pins["bksel"]]

    def _lose_power(self) -> None:
        self._outputs = {pointer: DEFAULTS[pointer] for pointer in (*OUTPUTS, GAIN)}

    def _reset(self) -> None:
        self._banks = [DEFAULTS.copy(), DEFAULTS.copy()]
        self._status = {DIE_REVISION: 0, DIE_ID: 0b0010000110110110, RAW_DATA: 0, MAX_BANK: 0}
        self._after(RESET, "reset", self._load_both_banks)

    def _pin_changed(self, name: str) -> None:
        if name == "bksel":
            self._latch_all()

    def _read(self, pointer: int) -> int:
        registers = self._selected
        if pointer == VCOM and registers[LOW_LIMIT] <= registers[HIGH_LIMIT]:
            return min(max(registers[VCOM], registers[LOW_LIMIT]), registers[HIGH_LIMIT])
        return registers.get(pointer, self._status.get(pointer, 0))

    def _write(self, pointer: int, word: int) -> None:
        value = word & _mask(pointer)
        if pointer in DEFAULTS:
            self._selected[pointer] = value
        if word & 0x8000 and pointer <= LAST_OF_RUN:
            self._latch_all()
        elif word & 0x4000 and pointer in DEFAULTS:
            self._latch_one(pointer)
            self._program(pointer, value)

    def _latch_one(self, pointer: int) -> None:
        output = VCOM if pointer in (HIGH_LIMIT, LOW_LIMIT) else pointer
        self._outputs[output] = self._read(output)

    def _latch_all(self) -> None:
        self._outputs = {pointer: self._read(pointer) for pointer in self._outputs}

    def _fetch(self, bank: int, *pointers: int) -> None:
        for pointer in pointers:
            value = self._stored(bank, pointer, DEFAULTS[pointer])
            self._banks[bank][pointer] = value & _mask(pointer)

    def _load_one(self, pointer: int, bank: int) -> None:
        self._fetch(bank, pointer)
        self._count_writes(bank, pointer)
        self._status[RAW_DATA] = self.otp[bank][pointer].code
        self._latch_one(pointer)

    def _load_bank(self, bank: int) -> None:
        self._fetch(bank, *DEFAULTS)
        self._count_writes(bank, *OUTPUTS)
        self._latch_all()

    def _load_both_banks(self) -> None:
        self._fetch(0, *DEFAULTS)
        self._fetch(1, *DEFAULTS)
        self._latch_all()


def _mask(pointer: int) -> int:
    return 0xFF if pointer == GAIN else 0x3FF
