from panelemu.tb.peripherals.uart import Uart
from panelemu.tb.sim import Simulation, ps

BIT = ps(1e-6)


def looped():
    sim = Simulation()
    line = sim.net(init=1)
    return sim, line, Uart(sim, rx=line, tx=line, baud=1e6)


def test_a_byte_is_a_start_bit_its_bits_from_the_lowest_and_a_stop_bit():
    sim, line, uart = looped()
    uart.write(b"\x35")
    levels = []
    for delay in [BIT // 2] + [BIT] * 9:
        sim.run(delay)
        levels.append(sim.get(line))
    assert levels == [0, 1, 0, 1, 0, 1, 1, 0, 0, 1]


def test_every_byte_is_decoded_whenever_it_is_asked_for():
    sim, _, uart = looped()
    uart.write(bytes(range(128)))
    uart.write(bytes(range(128, 256)))
    received = b""
    while uart.sending:
        sim.run(7 * BIT)
        received += uart.read()
    assert (received, uart.framing_errors) == (bytes(range(256)), 0)


def test_a_break_is_a_framing_error():
    sim, line, uart = looped()
    sim.set(line, 0)
    sim.set(line, 1, delay=30 * BIT)
    sim.run(20 * BIT)
    assert uart.read() == b""
    sim.run(20 * BIT)
    uart.write(b"A")
    sim.run(20 * BIT)
    assert (uart.read(), uart.framing_errors) == (b"A", 1)
