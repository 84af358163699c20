"""`panelemu monitor`, through pyserial and a pseudo-terminal, against the simulated board."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from random import Random

import pytest
import serial

from panelemu.host.monitor import link
from panelemu.host.monitor.frames import Parser, encode
from panelemu.tb.board.cable import SerialCable
from panelemu.tb.i2c import Nack
from support import journal
from support.whole_board import WholeBoard


def running(chip="buf20820"):
    return WholeBoard(chip, journal.signature(chip), speed="400k").started()


def with_traffic():
    board = running()
    board.write(0, 0x81FF)
    with suppress(Nack):
        board.write(0x15)
    return board


@contextmanager
def monitor(cable, *options, terminal=False):
    """The command in a process of its own. Gives a function that reads up to some text."""
    reader, writer = os.openpty() if terminal else os.pipe()
    process = subprocess.Popen(
        [sys.executable, "-m", "panelemu.host", "monitor", "--port", cable.port, *options],
        stdout=writer,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "40"},
    )
    unread = b""

    def read_to(text):
        nonlocal unread
        deadline = time.monotonic() + 60
        while text.encode() not in unread:
            assert time.monotonic() < deadline and process.poll() is None, unread
            if select.select([reader], [], [], 0.1)[0]:
                unread += os.read(reader, 4096)
        before, _, unread = unread.partition(text.encode())
        return before.decode()

    try:
        yield process, read_to
    finally:
        process.kill()
        process.communicate()
        os.close(reader)
        os.close(writer)


def test_it_shows_the_chip_the_log_and_the_outputs(cli):
    with SerialCable(with_traffic()) as cable:
        result = cli("monitor", "--port", cable.port, "--once", "--vrefh", 9, "--vrefl", 1)
    lines = result.out.splitlines()
    assert (result.status, result.err) == (0, "")
    assert lines[:2] == [r"BUF20820 at 48 MHz, board bench [bold]\x1b[31m, dac none", "(power on)"]
    # 36 and 18 clocks of 2.5 us, and the conditions.
    assert re.fullmatch(r"   0\.000000  w3@0x74 0x00 0x81 0xff  \[9\d us\]", lines[2])
    assert re.fullmatch(
        r"   0\.000\d{3}  w1@0x74 0x15 NACK  \[4\d us\]  warning: refused pointer or data", lines[3]
    )
    # 1 V + 8 V * 511 / 1024
    assert lines[5].split() == ["OUT1", "511", "4.992", "OUT11", "0", "1.000"]
    assert lines[-2].startswith("power on  A0=0  LD=0") and lines[-2].endswith("dropped 0")
    assert lines[-1] == "OTP as built: the journal is in the flash at 0x100000"


def test_json_has_the_same_and_a_second_run_repeats_nothing(cli):
    with SerialCable(with_traffic()) as cable:
        first, second = (cli("monitor", "--port", cable.port, "--once", "--json") for _ in "12")
    board, power, write, refused, status = map(json.loads, first.out.splitlines())
    assert (board["type"], board["chip"], board["build"]["dac"]) == ("board", "buf20820", "none")
    assert power == {"type": "power", "on": True}
    assert [(m["address"], m["data"]) for m in write["messages"]] == [(0x74, [0, 0x81, 0xFF])]
    assert (refused["warnings"], refused["messages"][0]["acks"]) == (["refused"], [False])
    assert (status["codes"][0], status["volts"][0]) == (511, 8.984375)
    assert status["journal"] == {"state": "in_use", "stored": False, "pending": False}
    assert [json.loads(line)["type"] for line in second.out.splitlines()] == ["board", "status"]


@pytest.mark.parametrize(
    ("chip", "wanted", "unwanted"),
    [("buf08630", "OTP NOT KEPT: no flash answers", "VREFH"), ("buf12840", "EN=0", "OTP")],
)
def test_the_other_chips_show_what_they_have(cli, chip, wanted, unwanted):
    with SerialCable(WholeBoard(chip, flash=False).started()) as cable:
        result = cli("monitor", "--port", cable.port, "--once")
    assert result.status == 0 and wanted in result.out and unwanted not in result.out


def test_json_streams_until_ctrl_c_through_a_stall_and_a_restart():
    with SerialCable(running()) as cable, monitor(cable, "--json") as (process, read_to):
        read_to('"type": "status"')
        cable.call(cable.board.write, 2, 0x8155)
        read_to('"data": [2, 129, 85]')
        read_to('"codes": [0, 0, 341,')
        cable.call(cable.board.bus.host.start)
        cable.call(cable.board.bus.host.write_byte, 0xE8)
        read_to('"complete": false')
        cable.call(setattr, cable, "board", running("buf08630"))
        read_to('"chip": "buf08630"')
        read_to('"gain": 1')
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
        assert process.stderr.read() == "The board has restarted.\n"


def test_a_terminal_gets_a_live_table_and_unplugging_ends_it():
    with SerialCable(running()) as cable, monitor(cable, terminal=True) as (process, read_to):
        assert r"[bold]\x1b[31m" in read_to("OUT1 ")
        cable.call(cable.board.write, 0, 0x83FF)
        assert "\x1b[2K" in read_to("1023  16.984")
        cable.unplug()
        assert process.wait(30) == 1
        error = process.stderr.read()
    assert error == f"error: {cable.port}: the port has gone. Is it unplugged?\n"


def test_noise_both_ways_changes_nothing_that_is_shown(cli):
    rng, parser = Random(3), Parser()
    counts = {"requests": 0, "replies": 0}

    def to_board(data):
        counts["requests"] += 1
        damaged = data[:2] + bytes([data[2] ^ 4]) + data[3:]
        return rng.randbytes(20) + (damaged if counts["requests"] == 3 else data)

    def to_host(data):
        # The first reply of each kind is cut short.
        line = b""
        for payload in parser.feed(data):
            counts[payload[0]] = counts.get(payload[0], 0) + 1
            line += rng.randbytes(20) + encode(payload)[: -3 if counts[payload[0]] == 1 else None]
        return line

    with SerialCable(with_traffic()) as cable:
        clean = cli("monitor", "--port", cable.port, "--once")
    with SerialCable(with_traffic()) as cable:
        cable.to_board, cable.to_host = to_board, to_host
        assert cli("monitor", "--port", cable.port, "--once") == clean
    assert counts[0x83] >= 3


@pytest.mark.parametrize("babble", [b"", b"$GPGGA,123519\r\n"], ids=["silent", "babbling"])
def test_a_port_with_no_board_is_given_up(cli, monkeypatch, babble):
    monkeypatch.setattr(link, "PATIENCE", 0.05)
    with SerialCable(running()) as cable:
        cable.to_host = lambda data: babble
        result = cli("monitor", "--port", cable.port)
    assert (result.status, result.out, result.err.count("\n")) == (1, "", 1)
    assert "no panelemu board answers" in result.err


def test_another_version_of_the_protocol_is_refused(cli):
    parser = Parser()
    with SerialCable(running()) as cable:
        cable.to_host = lambda data: b"".join(
            encode(payload.replace(b'"protocol":2', b'"protocol":3'))
            for payload in parser.feed(data)
        )
        result = cli("monitor", "--port", cable.port)
    assert result.status == 1 and "flash the board again" in result.err


def test_a_board_of_protocol_1_is_followed_and_its_log_played(cli, tmp_path):
    """Such a board has no tick, and whatever was last on the bus in the place of a time."""
    parser = Parser()
    with SerialCable(with_traffic()) as cable:
        cable.to_host = lambda data: b"".join(
            encode(payload.replace(b'"protocol":2', b'"protocol":1').replace(b"tick_", b"no_"))
            for payload in parser.feed(data)
        )
        result = cli("monitor", "--port", cable.port, "--once")
    assert result.status == 0 and "does not time its log" in result.err
    assert result.out.splitlines()[2] == "  ~0.000000  w3@0x74 0x00 0x81 0xff"
    (tmp_path / "log").write_text(result.out)
    played = cli("replay", "buf20820", "log", "--check")
    assert played.status == 0 and "the board did not time this log" in played.out


@pytest.mark.parametrize("form", [(), ("--json",)], ids=["text", "json"])
@pytest.mark.parametrize("speed", ["400k", "3.4m"])
def test_the_log_replays_with_the_pauses_that_matter(cli, tmp_path, form, speed):
    """A general acquire takes 750 us, and the bus must rest for 250 us after an OTP write."""
    board, answers = WholeBoard("buf08630", flash=False, speed=speed).started(), []
    for pause in 600e-6, 800e-6:
        board.write(0, 0x8123)
        board.write(0x80)
        board.wait(pause)
        answers += board.read(0)
        board.wait(300e-6)
    for pause in 200e-6, 260e-6:
        board.write(1, 0x4005)
        board.wait(pause)
        board.write(2, 5)
        board.wait(300e-6)
    assert answers == [0x123, 0x200]
    with SerialCable(board) as cable:
        (tmp_path / "log").write_text(cli("monitor", "--port", cable.port, "--once", *form).out)
    result = json.loads(cli("replay", "buf08630", "log", "--json").out)
    assert (result["compared"], result["differing"], result["warnings"]) == (12, 0, [])
    warned = [bool(each["warnings"]) for each in result["transfers"] if each["data"] == [2, 0, 5]]
    assert warned == [True, False]


def test_a_port_that_is_in_use_is_left_alone(cli):
    with SerialCable(running()) as cable, serial.Serial(cable.port, exclusive=True):
        result = cli("monitor", "--port", cable.port)
    assert result.status == 1 and "another program is using the port" in result.err


@pytest.mark.parametrize(
    ("port", "cause"),
    [("missing", "no such port"), ("notes.txt", "cannot open it as a serial port")],
)
def test_a_wrong_port_is_one_line(cli, tmp_path, port, cause):
    (tmp_path / "notes.txt").write_text("mine")
    result = cli("monitor", "--port", port)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert result.err.startswith(f"error: {port}: {cause}")
    assert (tmp_path / "notes.txt").read_text() == "mine"
