"""A small driver for the BUF08630, on smbus2. It knows nothing of panelemu.

As a program, it shows a curve on the chip at /dev/i2c-1 and reads it back:

    panelemu exec buf08630 -- python buf08630.py 829 791 732 622 357 239 172 129
"""

import sys
import time
from collections.abc import Sequence

from smbus2 import SMBus, i2c_msg

CHANNELS = 8
DIE_ID_REGISTER, DIE_ID = 0x3D, 0x21B6
GENERAL_ACQUIRE = 0x80
UPDATE_OUTPUTS, WRITE_OTP = 0x8000, 0x4000
T_ACQUIRE, T_PROGRAM = 750e-6, 250e-6


class Buf08630:
    """The gamma channels of the bank that the BKSEL pin selects."""

    def __init__(self, bus: SMBus, address: int = 0x74) -> None:
        self._bus, self._address = bus, address
        # An SMBus word has its low byte first, and the chip's has its high byte first.
        swapped = bus.read_word_data(address, DIE_ID_REGISTER)
        if int.from_bytes(swapped.to_bytes(2, "little"), "big") != DIE_ID:
            raise RuntimeError(f"the device at {address:#04x} is not a BUF08630")

    def _write(self, register: int, words: Sequence[int]) -> None:
        data = [byte for word in words for byte in word.to_bytes(2, "big")]
        self._bus.write_i2c_block_data(self._address, register, data)

    def show(self, curve: Sequence[int]) -> None:
        """Change all the outputs at one instant."""
        if len(curve) != CHANNELS or not all(0 <= code < 1024 for code in curve):
            raise ValueError(f"a curve is {CHANNELS} codes from 0 to 1023")
        self._write(0, [*curve[:-1], curve[-1] | UPDATE_OUTPUTS])

    def read(self) -> list[int]:
        reply = i2c_msg.read(self._address, 2 * CHANNELS)
        self._bus.i2c_rdwr(i2c_msg.write(self._address, [0]), reply)
        data = bytes(reply)
        return [int.from_bytes(data[at : at + 2], "big") for at in range(0, len(data), 2)]

    def store(self) -> None:
        """Make the present curve the one at power-up. The chip allows this 16 times."""
        for register, code in enumerate(self.read()):
            self._write(register, [code | WRITE_OTP])
            time.sleep(T_PROGRAM)

    def restore(self) -> None:
        """Go back to the stored curve."""
        self._bus.write_byte(self._address, GENERAL_ACQUIRE)
        time.sleep(T_ACQUIRE)


if __name__ == "__main__":
    with SMBus(1) as smbus:
        driver = Buf08630(smbus)
        driver.show([int(code) for code in sys.argv[1:]])
        print(*driver.read())
