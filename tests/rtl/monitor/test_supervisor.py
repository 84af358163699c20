"""What the monitor and the LEDs tell of the whole board."""

from random import Random

import pytest

from panelemu.host.monitor.frames import encode
from panelemu.host.monitor.traffic import Dropped, Transfer
from panelemu.rtl.monitor.leds import Leds
from panelemu.rtl.monitor.protocol import Command
from panelemu.tb.i2c import Nack, Write
from panelemu.tb.sim import Design, Simulation, ps
from support import journal
from support.whole_board import ADDRESS, CLOCK_START, WholeBoard


def watched(chip="buf20820", words=None, **options):
    """A board that is ready, and a client that has read its log so far."""
    area = b"" if chip == "buf12840" else journal.history(chip, [words] if words else [])
    board = WholeBoard(chip, area, **options).started()
    client = board.client()
    assert log(client) == ["(power on)"]
    return board, client


def log(client):
    return [str(entry) for entry in client.read_log()]


def test_the_status_has_every_code_and_pin():
    board, client = watched()
    for seed in range(8):
        codes = tuple(Random(seed).sample(range(1024), 20))
        for each in tuple(1023 - code for code in codes), codes:
            board.write(0, *each)
            assert client.status().codes == each
    board["ld"] = 1
    status = client.status()
    assert (status.codes, status.pins, status.gain) == (codes, {"a0": 0, "ld": 1}, None)
    assert status.power
    board["a0"], board["power"] = 1, 0
    status = client.status()
    assert (status.power, status.pins) == (False, {"a0": 1, "ld": 1})


def test_the_status_has_the_buf08630_s_gain():
    board, client = watched("buf08630")
    board.write(0x12, 371)
    board.write(0x1C, 0x8008)
    status = client.status()
    assert (status.codes, status.gain) == ((0x200,) * 8 + (371,), 0x08)


def test_the_buf12840_starts_at_once_and_leaves_the_flash_alone():
    board, selections = WholeBoard("buf12840"), []
    board.sim.watch([board.nets["flash_cs_low"]], lambda *change: selections.append(change))
    assert board.started().time < CLOCK_START + 20e-6
    board.write(0, *range(500, 512))
    status = board.client().status()
    assert (status.codes, status.journal) == (tuple(range(500, 512)), None)
    assert (selections, board.is_lit("fault")) == ([], 0)


@pytest.mark.parametrize(("speed", "prefix"), [("100k", ""), ("400k", ""), ("3.4m", "hs ")])
def test_the_log_has_every_transfer_to_any_address(speed, prefix):
    board, client = watched(speed=speed)
    board.write(1, 0x81FF)
    board.read(1, 1)
    with pytest.raises(Nack):
        board.bus.transfer(Write(0x50, b"\0"))
    entries = client.read_log()
    assert [str(entry) for entry in entries] == [
        prefix + "w3@0x74 0x01 0x81 0xff",
        prefix + "w1@0x74 0x01 r2@0x74 -> 0x01 0xff",
        prefix + "w0@0x50 NACK",
    ]
    assert {entry.messages[-1].hs for entry in entries} == {bool(prefix)}
    assert log(client) == []


def test_the_log_shows_broken_bytes_and_a_loss_of_power():
    board, client = watched(speed="400k")
    host = board.bus.host
    host.start()
    host.stop()
    host.start()
    host.write_byte(0xE8)
    host.clock_bits([1, 0, 1])
    host.stop()
    assert log(client) == ["(no bytes)", "w0@0x74 (part of a byte)"]
    host.start()
    host.write_byte(0xE8)
    host.clock_bits([1, 0, 1])
    board["power"] = 0
    host.stop()
    board["power"] = 1
    board.started().write(3)
    assert log(client) == ["w0@0x74 (incomplete)", "(power off)", "(power on)", "w1@0x74 0x03"]


@pytest.mark.parametrize("speed", ["400k", "3.4m"])
def test_each_warning_goes_with_its_own_transfer(speed):
    worn = (journal.rewritten(1, writes=16), *[0] * 23)
    board, client = watched("buf08630", worn, speed=speed)
    with pytest.raises(Nack):
        board.write(0x21)
    board.bus.transfer(Write(ADDRESS, [0, 1]))
    board.write(0, 5)
    board.write(0, 0x4005)
    board.write(1, 0x4005)
    board.write(2, 5)
    board.wait(250e-6)
    board.write(2, 5)
    assert [entry.warnings for entry in client.read_log()] == [
        ["refused"],
        ["half_word"],
        [],
        ["otp_blocked"],
        [],
        ["while_programming"],
        [],
    ]


def test_times_follow_the_pins_to_a_tick_and_do_not_drift():
    board, client = watched(speed="400k")
    host, began, ended = board.bus.host, [], []
    # Pauses on both sides of 128 ticks, where a time takes a second word, at every phase of a tick.
    for pause in [*(160e-6 + n * 0.11e-6 for n in range(150)), 0, 3e-3]:
        board.wait(pause)
        host.start()
        began.append(board.time)
        host.write_byte(0xE8)
        host.stop()
        ended.append(board.time)
    entries = client.read_log()
    tick = pytest.approx(0, abs=1.5e-6)
    for entry, start, stop in zip(entries, began, ended, strict=True):
        assert entry.time_measured and entry.time - (start - began[0]) == tick
        assert entry.messages[0].duration - entries[0].messages[0].duration == tick
        assert 22.5e-6 < entry.messages[0].duration < stop - start + 3e-6


def test_the_count_stops_in_a_long_pause():
    board, client = watched()
    board.write(0, 1)
    board.wait(50e-3)
    board.write(0, 2)
    board.write(0, 3)
    _, late, soon = client.read_log()
    assert (late.time_measured, soon.time_measured) == (False, True)
    assert late.time == pytest.approx(2**15 * 64 / 48e6, abs=100e-6)


def events(entries):
    """The bytes, STARTs and STOPs in whole transfers."""
    messages = [message for entry in entries for message in entry.messages]
    return len(entries) + sum(2 + len(message.data) for message in messages)


def test_what_does_not_fit_is_counted_exactly_and_a_lost_batch_comes_again():
    board, client = watched()
    sent = [[0, *Random(number).choices(range(0x40), k=248)] for number in range(9)]
    for data in sent:
        board.bus.transfer(Write(ADDRESS, data))
    entries = client.read_log()
    assert [entry.messages[1].data for entry in entries] == sent[: len(entries)]
    assert len(entries) >= 7

    # This reply is lost, though the board takes the batch before it as delivered.
    board.ask(Command.READ_LOG, b"\1")
    board.write(0, 0x123)
    *rest, gap, last = client.read_log()
    assert isinstance(gap, Dropped) and str(last) == "hs w3@0x74 0x00 0x01 0x23"
    # A transfer is two STARTs, a master code, an address, its data and a STOP.
    kept = events(entries) + events(rest) - len(rest)
    assert kept >= 2000
    assert kept + gap.events == sum(5 + len(data) for data in sent)
    assert client.traffic.dropped == gap.events
    assert log(client) == []


def test_no_event_goes_uncounted_when_room_is_made_during_traffic():
    board, client = watched()
    board.bus.transfer(Write(ADDRESS, bytes(2100)))
    words = board.ask(Command.READ_LOG, b"\0")
    board.uart.write(encode(bytes([Command.READ_LOG.value, 0, 1])))
    board.bus.transfer(Write(ADDRESS, bytes(100)))
    [reply] = board.exchange(b"")
    words += reply[2:] + board.ask(Command.READ_LOG, b"\0")
    numbers = [int.from_bytes(words[at : at + 2], "little") for at in range(0, len(words), 2)]
    kinds = [type(entry) for entry in client.traffic.feed(numbers)]
    assert kinds == [Transfer, Dropped, Transfer]
    # Words of kinds 6 and 7 are counts and times.
    assert sum(number >> 13 < 6 for number in numbers) + client.traffic.dropped == 2105 + 105


def test_the_monitor_never_disturbs_the_bus():
    def run(requests):
        board, changes = WholeBoard("buf08630", journal.after("buf08630", 2)).started(), []
        board.sim.watch([board.nets["gamma_sda_oe"]], lambda *change: changes.append(change))
        reads = []
        for number in range(24):
            if requests and number % 3 == 0:
                request = [b"\x04\0", b"\x02\0", b"\x03\0\1", b"\x04\0"][number // 3 % 4]
                board.uart.write(encode(request))
            board.write(number % 8, 0x4000 | number)
            board.write(0x40 | number % 8)
            board.wait(40e-6)
            reads.append(board.read(0, 8))
        assert bool(board.uart.read()) == requests
        return changes, reads

    assert run(requests=True) == run(requests=False)


def test_the_leds_show_power_traffic_and_warnings():
    board, _ = watched()
    leds = ["power", "activity", "fault"]
    assert [board.is_lit(led) for led in leds] == [1, 0, 0]
    board.write(0, 1)
    assert [board.is_lit(led) for led in leds] == [1, 1, 0]
    written, changes = board.sim.now, board.history("leds_activity")
    board.wait(81e-3)
    assert [board.is_lit(led) for led in leds] == [1, 0, 0]
    assert len(changes) == 1
    assert changes[0][0] - written > ps(40e-3)
    board.bus.transfer(Write(ADDRESS, [0, 1]))
    board["power"] = 0
    assert [board.is_lit(led) for led in leds] == [0, 1, 1]


def test_the_leds_stay_lit_long_enough_to_see_and_then_go_dark():
    sim = Simulation()
    nets = sim.add(Design(Leds(clock_hz=10e3)), {"clk": sim.clock(10e3)})
    for strobe in "traffic", "warning":
        sim.set(nets[strobe], 1)
        sim.set(nets[strobe], 0, delay=ps(100e-6))
    seen = []
    for time in 0.04, 0.085, 0.55, 0.62:
        sim.run(ps(time) - sim.now)
        seen.append((sim.get(nets["activity"]), sim.get(nets["fault"])))
    assert seen == [(1, 1), (0, 1), (0, 1), (0, 0)]
