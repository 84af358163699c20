"""Small steps on a gamma bench, for tests that look at single acknowledges, bits and instants."""

import pytest

from panelemu.tb.i2c import HIGH_SPEED, Read, Write
from support import i2c

SPEEDS = ["100k", "400k", "3.4m"]
# Hs mode is both the hardest on the gateware and the quickest to simulate.
QUICK = "3.4m"
WRITE, READ = 0xE8, 0xE9  # the address bytes with A0 low
UPDATE, BURN = 0x8000, 0x4000

at_every_speed = pytest.mark.parametrize("speed", SPEEDS)


def telling_curves(count, width=10):
    """Lists of `count` codes in which any two bits take the values 0, 1 and also 1, 0."""
    for place in range((count * width).bit_length()):
        curve = [
            sum((word * width + bit >> place & 1) << bit for bit in range(width))
            for word in range(count)
        ]
        yield curve
        yield [code ^ (1 << width) - 1 for code in curve]


def send(bench, *data):
    """A START or repeated START and these bytes, refused or not. Returns each acknowledge."""
    host = bench.bus.host
    if bench.bus.speed == "3.4m" and not host.in_transfer:
        host.enter_hs(HIGH_SPEED)
    return i2c.send(host, *data)


def stop(bench):
    """A STOP. Returns the time of its edge."""
    bench.bus.host.stop()
    return bench.bus.time - bench.bus.host.timing.buf


def acks(bench, *data):
    """`send` and a STOP."""
    answers = send(bench, *data)
    stop(bench)
    return answers


def command(bench, pointer_byte):
    """A pointer byte alone. Returns the time of the STOP."""
    assert send(bench, WRITE, pointer_byte) == [True, True]
    return stop(bench)


def accepted_pointers(bench):
    return [byte for byte in range(256) if acks(bench, WRITE, byte) == [True, True]]


def read_on(bench, count=1):
    """Words from wherever the pointer is."""
    [data] = bench.bus.transfer(Read(bench.address, 2 * count))
    return [int.from_bytes(data[index : index + 2], "big") for index in range(0, len(data), 2)]


def general_call_reset(bench):
    bench.bus.transfer(Write(0x00, [0x06]))


def all_but_the_last_bit(bench, pointer, word):
    """Write up to the 15th bit of `word`. Returns a function that clocks the 16th and stops."""
    host = bench.bus.host
    assert all(send(bench, WRITE, pointer, word >> 8))
    host.clock_bits(i2c.bits_of(word)[:7])

    def finish():
        assert host.clock_bits([word & 1, 1])[1] == 0
        stop(bench)

    return finish


def wait_until(bench, time):
    bench.wait(time - bench.bus.time)


def shown(changes):
    """The codes of a `record`, without the times."""
    return [list(codes) for _, codes in changes]


def warned(bench):
    """The kinds of the warnings since the last call."""
    kinds = [warning.kind for warning in bench.warnings]
    bench.warnings.clear()
    return kinds
