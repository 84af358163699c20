"""The LM2512A's steps in `panelemu sim`."""

import contextlib
import json
import re
from pathlib import Path

import pytest
from hypothesis import given

from panelemu.host.script import parser, video
from panelemu.rtl.chips import LM2512A
from panelemu.rtl.errors import InputError
from support.edits import edited


@pytest.fixture
def sim(cli):
    def run(text, *options):
        Path("s.txt").write_text(text)
        return cli("sim", "lm2512a", "s.txt", *options)

    return run


def test_the_demonstration(cli):
    result = cli("sim", "lm2512a", "--vcd", "pins.vcd")
    assert result.status == 0
    assert "link up on 3 lanes" in result.out and "->  0x3f 0x10 0x02" in result.out
    assert " spi_csx " in Path("pins.vcd").read_text()


def test_spi_lines_with_and_without_a_verb(sim):
    script = "spi read 0\nspi 0x16 0xff\nSPI write 2 9 0xa5 0x5a\nspi 2 10\nspi 0x83\nexpect 0x5a\n"
    result = sim(script + "pclk 10,8 MHz\nspi read 0\n", "--json")
    report = json.loads(result.out)
    assert result.status == 0
    assert [transfer["read"] for transfer in report["transfers"]] == [[], [], [], [], [0x5A], []]
    assert [warning["line"] for warning in report["warnings"]] == [8]
    assert (report["lanes"], report["parity_errors"]) == (2, 0)


def test_a_read_may_carry_the_filler_of_a_full_duplex_host(sim):
    assert sim("spi 0x16 0xff\nspi 0x96 0x00\nexpect 0xff").status == 0


def test_pd_and_wait(sim):
    script = "pclk 10\nexpect lanes 0\npin pd_n 1\nwait 110us\nexpect lanes 2\npclk off\nwait 9s"
    assert sim(script + "\nexpect lanes 0", "--pin", "pd_n=0").status == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("spi read 8\nexpect 0x61", ":2: expected 0x61, read nothing"),
        ("expect lanes 2", ":1: expected 2 lanes, found 0"),
        ("pclk 20", ":1: a PCLK of 20 MHz is outside .* 2 lanes"),
        ("pclk 10\npixel 4 8 12\nexpect 1 2 4", ":3: expected 0x01 0x02 0x04, read 0x01 0x02 0x03"),
        ("pclk 10\npin pd_n 0\npixel 0 0 0", ":3: the link did not come up"),
    ],
)
def test_failures(sim, text, message):
    result = sim(text)
    assert result.status == 1 and re.search(message, result.err)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("spi", "write this step as"),
        ("spi write 3", "write this step as"),
        ("spi read 3 4", "write this step as"),
        ("spi 0x83 0 0", "write this step as"),
        ("spi write 0x80 0", "too large for an address"),
        ("spi 16 FF", "'ff' is not a byte"),
        ("spi 3" + " 0" * 257, "256 bytes at most"),
        ("pclk 30", "5 to 22.5 MHz"),
        ("pixel 1 2 3", "needs PCLK"),
        ("expect lanes 1", r"0\|2\|3"),
        ("w1@0x74 0", "not a step of the LM2512A"),
        ("pclk 10\nwait 1s", "limit of 2000000 cycles"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(sim, text, message):
    result = sim(text)
    assert (result.status, result.out) == (2, "")
    assert re.search(f"s.txt:[12]: .*{message}", result.err)


@given(edited(video.DEMONSTRATION))
def test_any_text_gives_steps_or_our_error(text):
    with contextlib.suppress(InputError):
        assert all(map(callable, parser.parse(text, "s", LM2512A, video.grammar())))
