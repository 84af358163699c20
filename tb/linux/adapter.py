"""What a Linux I2C adapter driver does: carry messages, and name each fault by an errno.

The errno values are those of the kernel's Documentation/i2c/fault-codes.rst. That leaves a
refused data byte to each driver, and there this follows i2c-algo-bit.
"""

import errno
import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass

from panelemu.tb.i2c import Bus, BusStuck, Host, Nack, Read, Write

BLOCK_MAX = 32

# The flags of a message, from <linux/i2c.h>.
RD = 0x0001
TEN = 0x0010
RECV_LEN = 0x0400
_MANGLING = 0xF800  # NO_RD_ACK, IGNORE_NAK, REV_DIR_ADDR, NOSTART and STOP

# I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL_ALL
FUNCTIONALITY = 0x0FFF_8009

# A driver may share a bus between threads, and a simulation cannot be.
BUS_LOCK = threading.RLock()


def fault(number: int) -> OSError:
    """The exception that Python makes of a system call's errno."""
    return OSError(number, os.strerror(number))


@dataclass
class Message:
    """`struct i2c_msg`. `data` is sent, or has the length to read and is replaced by the bytes."""

    address: int
    flags: int
    data: bytes


class _CountedRead(Read):
    """A read that grows by the value of its first byte."""

    def receive(self, host: Host) -> bytes:
        count = int("".join(map(str, host.clock_bits([1] * 8))), 2)
        valid = 1 <= count <= BLOCK_MAX
        host.clock_bits([int(not valid)])
        if not valid:
            host.stop()
            raise fault(errno.EPROTO)
        return bytes([count]) + Read(self.address, count + self.length - 1).receive(host)


def _on_the_wire(message: Message) -> Read | Write:
    if message.flags & TEN:
        raise fault(errno.EAFNOSUPPORT)
    if message.flags & _MANGLING:
        raise fault(errno.EOPNOTSUPP)
    # Linux does not check a message's address: its upper bits fall off the address byte.
    address = message.address & 0x7F
    if not message.flags & RD:
        return Write(address, message.data)
    return (_CountedRead if message.flags & RECV_LEN else Read)(address, len(message.data))


def transfer(bus: Bus, messages: Sequence[Message]) -> None:
    """Send `messages` as one transfer. The reads get their data only if all of it succeeds."""
    wire = [_on_the_wire(message) for message in messages]
    try:
        with BUS_LOCK:
            results = bus.transfer(*wire)
    except Nack as nack:
        raise fault(errno.ENXIO if nack.byte is None else errno.EIO) from nack
    except BusStuck as stuck:
        raise fault(errno.EBUSY) from stuck
    reads = (message for message in messages if message.flags & RD)
    for message, data in zip(reads, results, strict=True):
        message.data = data
