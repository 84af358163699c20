"""The script language, through `panelemu sim`."""

import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from panelemu.host.script import gamma, parser
from panelemu.host.script.lines import split
from panelemu.rtl.chips import gamma_chip
from panelemu.rtl.errors import InputError

CLEAN = """\
# Gamma für Panel
pin ld 1
w3@0x74 0x00 0x81 0xff      # channel 1 = 511, update the outputs
w1@0x74 0x00 r2
expect 0x01 0xff
wait 1.5ms
w3@0x74 0x01 0x40 0x2a
power-cycle
"""


def run(cli, text, chip="buf20820"):
    Path("s.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return cli("sim", chip, "s.txt", "--json")


def sent(result):
    assert result.status == 0, result.err
    return [transfer["messages"] for transfer in json.loads(result.out)["transfers"]]


def test_a_version_1_script_still_runs(cli):
    result = cli("sim", "buf08630", Path(__file__).parent / "fixtures/version-1.txt")
    assert result.status == 0, result.err
    assert result.out.count("OUT1      511") == 2


def cells(separator):
    return "".join(
        separator.join(line.split()) + separator * 3 + "\n" for line in CLEAN.split("\n")
    )


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.replace("1.5ms", "1500µs").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "upper case": CLEAN.upper(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "tabs": cells("\t"),
    "commas": cells(","),
    "semicolons": cells(";").replace("1.5", "1,5"),
    "quoted": "".join(f'"{line}"\n' for line in CLEAN.split("\n")),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_script_means_the_same_however_it_was_saved(cli, form):
    result = run(cli, SAVED[form])
    assert sent(result) == [
        "w3@0x74 0x00 0x81 0xff",
        "w1@0x74 0x00 r2@0x74",
        "w3@0x74 0x01 0x40 0x2a",
    ]
    assert json.loads(result.out)["codes"][:3] == [0, 42, 0]


@pytest.mark.parametrize(
    ("line", "messages"),
    [
        ("w4@116 0 010 0xFE+", "w4@0x74 0x00 0x08 0xfe 0xff"),
        ("w4@0x74 1-", "w4@0x74 0x01 0x00 0xff 0xfe"),
        ("w3@0x74 3= r0", "w3@0x74 0x03 0x03 0x03 r0@0x74"),
        ("w3@0x74 0p", "w3@0x74 0x00 0x50 0xb0"),  # the example in i2ctransfer(8)
        ("sudo i2ctransfer -f -y 3 w0@0x74", "w0@0x74"),
    ],
)
def test_messages_are_read_as_i2ctransfer_reads_them(cli, line, messages):
    assert sent(run(cli, line)) == [messages]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("750us", 750e-6), ("2 S", 2), (".5ms", 5e-4), ("0,250ms", 250e-6), ("40ns", 40e-9)],
)
def test_waits(text, seconds):
    assert next(split(f"wait {text}", "s")).duration() == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("frobnicate", "'frobnicate' is not a step"),
        ("spi 0x16 0xff", "not a step of the BUF20820"),
        ("w3@0x74 0x00 0x81", "needs 3 data bytes, and has 2"),
        ("w2@0x74 0x00 r2", "needs 2 data bytes, and has 1"),
        ("w1@0x74 0x00 0x01", "more bytes than its length"),
        ("w1@0x74 0x100", "too large for a byte"),
        ("w1@0x74 08", "'08' is not a byte"),
        ("w1@0x74 -1", "'-1' is not a byte"),
        ("w1@0xe8 0", "7-bit address"),
        ("r2", "needs an address"),
        ("r8193@0x74", "the most is 8192"),
        ("r1@0x74" + " r1" * 42, "42 messages"),
        ("expect 1", "needs a read"),
        ("expect nack", "directly after a transfer"),
        ("expect OUT19 3", "'out19' is not a byte"),
        ("expect OUT1 1024", "too large for a code"),
        ("pin bksel 1", "no pin 'bksel'"),
        ("pin ld high", "pin NAME 0|1"),
        ("wait 5", "with its unit"),
        ("wait -5ms", "with its unit"),
        ("wait 1,500ms", "could be a decimal point"),
        ("wait 86401s", "limit of 86400 s"),
        ("flip OUT1 10", "no bit 10"),
        ("flip OUT1 1 bank 1", "no OTP bank 1"),
        ("power-cycle now", "`power-cycle`"),
        ("version 2", "script version 1"),
        ("\x1b[2J", "'\\x1b[2j'"),
    ],
)
def test_a_bad_line_is_named_before_anything_runs(cli, line, cause):
    Path("s.txt").write_text(f"pin ld 1\n\n{line}\n")
    Path("old.vcd").write_text("kept")
    result = cli("sim", "buf20820", "s.txt", "--vcd", "old.vcd")
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith("error: s.txt:3: ") and cause in result.err
    assert result.err.count("\n") == 1
    assert Path("old.vcd").read_text() == "kept"


def test_limits_on_the_whole_script(cli):
    assert "limit of 1 MiB" in run(cli, "#" * (2**20 + 1)).err
    assert "s.txt:128: the script moves more than" in run(cli, "r8192@0x74\n" * 200).err
    assert "reads 2 bytes, not 1" in run(cli, "r2@0x74\nexpect 0").err
    assert "binary file" in run(cli, b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256))).err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r2@0x74\nexpect 0 1", "s.txt:2: expected 0x00 0x01, read 0x00 0x00"),
        ("expect VCOM2 5", "s.txt:1: expected code 5 on VCOM2, found 0"),
        ("w1@0x74 0x15", "s.txt:1: 0x74 did not acknowledge data byte 1"),
        ("w0@0x75", "s.txt:1: 0x75 did not acknowledge its address"),
        ("w0@0x74\nexpect nack", "s.txt:1: expected a NACK"),
    ],
)
def test_a_failed_expectation_is_status_1_and_the_script_goes_on(cli, text, message):
    result = run(cli, text + "\nw3@0x74 0 0 7")
    assert result.status == 1 and message in result.err
    assert json.loads(result.out)["codes"][0] == 7


WORDS = "w1@0x74 w2 r2 r1@0 0 0x1ff 1= 2p expect nack OUT1 pin a0 ld wait 5 ms 1,5 flip bank 1 @"
WORDS += " version show i2ctransfer sudo -y # ; = power-cycle r? w@ İ ² 0x"


@given(st.lists(st.sampled_from([*WORDS.split(), "\n", "\n"]) | st.text(max_size=4), max_size=12))
def test_any_text_gives_steps_or_our_own_error(words):
    with contextlib.suppress(InputError):
        steps = parser.parse(" ".join(words), "s", gamma_chip("buf08630"), gamma.GRAMMAR)
        assert all(map(callable, steps))
