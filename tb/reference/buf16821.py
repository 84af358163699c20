"""The BUF16821, from the part of its datasheet (SBOS428) that was seen, and from the BUF08630."""

from .rewritable import DIE_ID, DIE_REVISION, GENERAL_ACQUIRE, MAX_BANK, RESET, Rewritable

GAMMA = range(16)
VCOM1, VCOM2 = 0x12, 0x13
OUTPUTS = (*GAMMA, VCOM1, VCOM2)
LAST_OF_RUN = 0x17
MID_SCALE = 0x200


class Buf16821(Rewritable):
    """16 gamma and 2 VCOM channels in one set of registers, with two banks of 16-write OTP.

    Rulings, of which docs/buf16821.md gives the sources:

    - Acknowledged pointer bytes: 0x00-0x17, 0x40-0x57 (single acquire), 0x80-0x97 (general
      acquire), 0x3C, 0x3D and 0x3F. The BUF08630's 0x3E is refused. A burst ends after 0x17.
    - A read gives the input register. Unused registers read 0 and keep nothing, but D15 in a word
      for one updates the outputs. A single acquire of one only sets the pointer.
    - D15:D14 = 10 and 11 update every output. 01 loads that register and output, and programs the
      bank that BKSEL then selects, unless the word has had 16 writes or is not the first OTP word
      since the START.
    - An acquire takes its bank from BKSEL as it begins. After 36 us (single) or 750 us (general)
      it reads the OTP, replaces registers and outputs, and sets MaxBank.
    - Each change of BKSEL is one more general acquire, from the new bank, and so sets MaxBank. It
      leaves the pointer alone. It cancels and restarts nothing: an acquire that is waiting, from a
      command or an earlier change, ends at its own time with its own bank.
    - A reset cancels waiting acquires and at once sets the registers to 0x200 and MaxBank to 0.
      The outputs hold. 1 ms later, registers and outputs are loaded from the bank that BKSEL
      selects at that moment, and MaxBank is left alone. A change of BKSEL within that 1 ms is an
      acquire like any other; BKSEL being high at reset is not a change.
    - The codes are 0x200 without power.
    - Every output is VS * code / 1024. There are no half-supply ranges, and VCOM has no ceiling.
    """

    ACQUIRE_PINS = ("bksel",)
    CHANNEL_POINTERS = OUTPUTS
    LAST_OF_RUN = LAST_OF_RUN
    OTHER_POINTERS = (0x11, VCOM1, VCOM2, 0x14, 0x17, DIE_REVISION, DIE_ID, MAX_BANK, MAX_BANK)
    OTP_NAMES = {pointer: f"OUT{pointer + 1}" for pointer in GAMMA} | {
        VCOM1: "VCOM1",
        VCOM2: "VCOM2",
    }

    def _lose_power(self) -> None:
        self._outputs = dict.fromkeys(OUTPUTS, MID_SCALE)

    def _reset(self) -> None:
        self._registers = dict.fromkeys(OUTPUTS, MID_SCALE)
        self._status = {DIE_REVISION: 0, DIE_ID: 0b0101100100100111, MAX_BANK: 0}
        self._after(RESET, "reset", lambda: self._fetch(self.pins["bksel"], *OUTPUTS))

    def _pin_changed(self, name: str) -> None:
        if name == "bksel":
            self._acquire(GENERAL_ACQUIRE, self._load_bank)

    def _read(self, pointer: int) -> int:
        return self._registers.get(pointer, self._status.get(pointer, 0))

    def _write(self, pointer: int, word: int) -> None:
        value = word & 0x3FF
        if pointer in OUTPUTS:
            self._registers[pointer] = value
        if word & 0x8000 and pointer <= LAST_OF_RUN:
            self._outputs = self._registers.copy()
        elif word & 0x4000 and pointer in OUTPUTS:
            self._outputs[pointer] = value
            self._program(pointer, value)

    def _fetch(self, bank: int, *pointers: int) -> None:
        for pointer in pointers:
            value = self._stored(bank, pointer, MID_SCALE)
            self._registers[pointer] = self._outputs[pointer] = value

    def _load_one(self, pointer: int, bank: int) -> None:
        self._fetch(bank, pointer)
        self._count_writes(bank, pointer)

    def _load_bank(self, bank: int) -> None:
        self._fetch(bank, *OUTPUTS)
        self._count_writes(bank, *OUTPUTS)
