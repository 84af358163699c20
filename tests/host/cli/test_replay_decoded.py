"""`panelemu replay` of traffic that was recorded already decoded."""

import json
import re

import pytest

from support.captures import save
from support.memory import alone, peaks_of_reading
from support.recordings import DECODED

TRAFFIC = [
    (0x74, False, [0x02, 0x81, 0xFF], "stop", True),
    (0x74, False, [0x02], "restart", True),
    (0x74, True, [0x01, 0xFF], "stop", True),
    (0x50, False, [], "stop", False),
]
OLD_LOG = "w3@0x74 0x02 0x81 0xff\nw1@0x74 0x02 r2@0x74 -> 0x01 0xff\nw0@0x50 NACK\n"
LOGIC_1, LOGIC_2, FTRACE = DECODED["logic 1"], DECODED["logic 2"], DECODED["ftrace"]


@pytest.fixture
def replay(cli):
    def run(text, *options, chip="buf20820"):
        result = cli("replay", chip, save("capture", text), "--json", *options)
        assert result.status == 0, result.err
        return json.loads(result.out)

    return run


def listed(result):
    keys = "address", "read", "data", "end", "recorded_acked"
    return [tuple(each[key] for key in keys) for each in result["transfers"]]


def trace(*events):
    """Each is microseconds, and an event of i2c-1."""
    return "".join(
        f" a-1 [000] ..... {5 + time / 1e6:.6f}: i2c_{text.replace(' ', ': i2c-1 ', 1)}\n"
        for time, text in events
    )


FORMS = DECODED | {
    "logic 1, decimal": re.sub("0x..", lambda m: str(int(m[0], 16)), LOGIC_1),
    "logic 1, 7 bits": re.sub("0xE[89]", "0x74", LOGIC_1).replace("0xA0", "0x50"),
    "logic 2, from a spreadsheet": LOGIC_2.replace(",", ";").replace(".", ",").upper(),
    "monitor, first with no bytes": DECODED["monitor"].replace("(power on)", "0.0 (no bytes)"),
    "perf": re.sub(r"(i2c|smbus)_", r"\1:\g<0>", FTRACE),
    "latency format": re.sub(r"0\.00(\d{4}):", r"\1us+:", FTRACE),
}


@pytest.mark.parametrize("form", FORMS)
def test_it_is_played_at_its_times(replay, form):
    result = replay(FORMS[form])
    assert listed(result) == TRAFFIC
    times = [each["time"] for each in result["transfers"]]
    assert times == pytest.approx([1e-3, 2e-3, 2.195e-3, 3e-3], abs=6e-6)
    assert (result["differing"], result["warnings"], result["codes"][2]) == (0, [], 0x1FF)


@pytest.mark.parametrize("form", DECODED)
def test_another_answer_is_a_difference(replay, form):
    result = replay(DECODED[form].replace("0x01", "0x03").replace("[01-", "[03-"))
    assert [each["differences"] for each in result["transfers"] if each["read"]] == [
        [{"kind": "data", "byte": 1, "recorded": 3, "emulator": 1}]
    ]


def test_packets_that_are_all_number_0_are_told_apart_by_their_times(replay):
    result = replay(re.sub(",[12],", ",0,", LOGIC_1))
    assert listed(result) == TRAFFIC
    assert "pauses taken for the end of a transfer" in result["warnings"][0]


def test_a_table_with_dates(replay):
    result = replay(re.sub(r'",0(\.\d+)', r'",2025-01-31T08:00:00\1+00:00', LOGIC_2))
    assert (listed(result), result["transfers"][1]["time"]) == (TRAFFIC, 1e-3)


def test_an_8_bit_address_of_0x74_is_another_device(replay):
    text = LOGIC_1.replace("0xE8", "0x74").replace("0xE9", "0x75").replace("0xA0", "0x20")
    assert [each["address"] for each in replay(text)["transfers"]] == [0x3A, 0x3A, 0x3A, 0x10]


def test_a_log_with_no_times_says_what_was_assumed(replay):
    result = replay(OLD_LOG)
    assert (listed(result), result["differing"]) == (TRAFFIC, 0)
    assert "waited 50 ms" in result["recording"]["assumed"][0]


def test_json_with_no_times(replay):
    line = (
        '{"type": "transfer", "messages": [{"address": 116, "read": false, "address_acked": true, '
        '"hs": false, "data": [2, 129, 255], "acks": [true, true, true], "cut_short": false}], '
        '"warnings": [], "complete": true}\n'
    )
    assert listed(replay(line * 2)) == TRAFFIC[:1] * 2


def test_what_a_log_lacks_is_pointed_out(replay):
    lost = "w1@0x74 0x00 (incomplete)\n(9 bus events dropped)\n... 0x01 (incomplete)\n(power off)\n"
    result = replay(lost + OLD_LOG)
    assert listed(result)[1:] == TRAFFIC
    assert [text.split()[0] for text in result["warnings"]] == ["incomplete", "places", "losses"]


def test_two_logs_in_one_file_follow_each_other(replay):
    assert listed(replay(DECODED["monitor"] * 2)) == TRAFFIC * 2


@pytest.mark.parametrize(("pause", "code"), [(300, 0x123), (800, 0x200)])
def test_a_traces_pauses_reach_the_chip(replay, pause, code):
    """A general acquire takes 750 us."""
    text = trace(
        (0, "write #0 a=074 f=0000 l=3 [00-81-23]"),
        (100, "result n=1 ret=1"),
        (200, "write #0 a=074 f=0000 l=1 [80]"),
        (250, "result n=1 ret=1"),
        (250 + pause, "write #0 a=074 f=0000 l=1 [00]"),
        (250 + pause, "read #1 a=074 f=0001 l=2"),
        (370 + pause, "reply #1 a=074 f=0001 l=2 [00-00]"),
        (370 + pause, "result n=2 ret=2"),
    )
    assert replay(text, chip="buf08630")["transfers"][-1]["emulator_data"] == [*divmod(code, 256)]


@pytest.mark.parametrize(
    ("pointer", "error", "differing"), [("15", -121, 0), ("02", -121, 1), ("15", -6, 1)]
)
def test_a_failed_write_agrees_if_the_emulator_refuses_it_too(replay, pointer, error, differing):
    """The BUF20820 has no register 0x15. ENXIO is for the address alone."""
    text = trace((0, f"write #0 a=074 f=0000 l=1 [{pointer}]"), (200, f"result n=1 ret={error}"))
    result = replay(text)
    assert (result["compared"], result["differing"]) == (1, differing)


def test_what_a_trace_lacks_is_pointed_out(replay):
    text = "CPU:0 [LOST 12 EVENTS]\n" + trace(
        (0, f"write #0 a=050 f=0000 l=70 [{'-'.join(['00'] * 64)}]"),
        (9000, "result n=1 ret=1"),
        (9100, "write #0 a=074 f=0000 l=1 [00]"),
        (9200, "result n=1 ret=-110"),
        (9300, "write #0 a=074 f=0000 l=3 [02-81-ff]"),
    )
    result = replay(text)
    assert listed(result)[1:] == TRAFFIC[:1]
    causes = ["lost events", "64 bytes", "no sign of a NACK", "no result"]
    assert all(cause in text for cause, text in zip(causes, result["warnings"], strict=True))


def test_another_bus_can_be_chosen(replay):
    assert [each["address"] for each in replay(FTRACE, "--bus", "10")["transfers"]] == [0x38]


REFUSED = {
    "adapters with --bus: 'i2c-1', 'i2c-10'": FTRACE.replace("a=038", "a=074"),
    "line 3: the event has no time in seconds": FTRACE.replace(" 0.00", " "),
    "line 4: l=3, but it shows 2 bytes": FTRACE.replace("02-81-ff", "02-81"),
    "line 14: cannot read 'n=1 ret='": FTRACE[:-3],
    "analyzers with --bus: 'i2c', 'ddc'": LOGIC_2 + '"DDC","address",1,1e-4,true,0x50,false,\n',
    "line 3: 't' is not a byte. Export the table in hex": LOGIC_2.replace("0x74", "t"),
    "line 8: 'na' is not an ACK": LOGIC_1[:-2],
    "line 3: time runs back": LOGIC_1.replace("0.00119", "0.00019"),
    "line 1: w3@0x74 has 2 bytes after it": OLD_LOG.replace(" 0x81", ""),
    "line 4: this is a script": OLD_LOG + "wait 1ms\n",
    "line 2: this is not a whole": '{"type": "board"}\n{"type": "TRANSFER"}\n',
    "line 1: this is not a whole line": '{"type": "transfer", "messages": [\n',
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(cli, message):
    result = cli("replay", "buf20820", save("capture", REFUSED[message]), "--json")
    assert (result.status, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (LOGIC_1.splitlines()[0], "{n}.5,{n},0xE8,0x02,Write,ACK"),
        ("", "a-1 [000] {n}.500000: i2c_write: i2c-1 #0 a=074 f=0000 l=1 [02]"),
        ("", "{n}.500000  w1@0x74 0x02  [200 us]"),
        ("Time (s),SCL (V),SDA (V)", "{n},{odd}.1,{odd}.2"),
    ],
    ids=["saleae", "ftrace", "monitor", "volts"],
)
def test_memory_is_flat(tmp_path, header, row):
    def recording(count):
        rows = [row.format(n=n, odd=3 * (n % 2)) for n in range(count)]
        return save(tmp_path / f"{count} rows", "\n".join([header, *rows, ""]))

    (few, small), (many, large) = alone(peaks_of_reading, recording(250), recording(2000))
    assert few >= 250 and many >= 2000
    assert large < small + 30_000
