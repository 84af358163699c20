import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from support.captures import NS, US, Wire, csv_text, save, sigrok_members, vcd_text
from support.memory import alone, peaks_of_replay

CAPTURES = Path(os.environ.get("PANELEMU_CAPTURES", "")).resolve()


@pytest.fixture
def replay(cli):
    def run(content, *options, chip="buf20820"):
        if isinstance(content, Wire):
            content = vcd_text(content)
        path = content if isinstance(content, Path) else save("capture", content)
        result = cli("replay", chip, path, "--json", *options)
        assert result.status == 0, result.err
        return json.loads(result.out)

    return run


def write_and_read(wire, answer=(0x01, 0xFF)):
    return wire.write(0x74, 0x02, 0x81, 0xFF).stop().write(0x74, 0x02).read(0x74, *answer).stop()


def differences(result):
    return [[tuple(d.values()) for d in each["differences"]] for each in result["transfers"]]


def listed(result):
    return [(t["address"], t["read"], t["data"], t["end"]) for t in result["transfers"]]


USUAL = [
    (0x74, False, [0x02, 0x81, 0xFF], "stop"),
    (0x74, False, [0x02], "restart"),
    (0x74, True, [0x01, 0xFF], "stop"),
]


def assert_usual(result, skip=0):
    assert listed(result)[skip:] == USUAL
    assert differences(result)[skip:] == [[], [], []]
    assert all(transfer["emulator_acked"] for transfer in result["transfers"][skip:])
    assert result["codes"][2] == 0x1FF


@pytest.mark.parametrize("form", [vcd_text, csv_text, sigrok_members])
def test_a_recording_that_agrees(replay, form):
    result = replay(form(write_and_read(Wire())))
    assert_usual(result)
    assert result["transfers"][0]["time"] == pytest.approx(105e-6)
    assert (result["compared"], result["differing"], result["warnings"]) == (3, 0, [])


def test_recorded_zeros_do_not_hide_the_emulators_ones_nor_the_reverse(replay):
    result = replay(write_and_read(Wire(), answer=(0xFF, 0x00)))
    assert differences(result)[2] == [("data", 1, 0xFF, 0x01), ("data", 2, 0x00, 0xFF)]
    assert result["transfers"][2]["emulator_data"] == [0x01, 0xFF]


def test_a_recorded_ack_does_not_hide_the_emulators_refusal(replay):
    wire = Wire().write(0x74, 0x15, 0, 0).stop().write(0x74, 0x01, refuse=1).stop()
    result = replay(wire)
    assert differences(result) == [[("ack", 1, True, False)], [("ack", 1, False, True)]]
    assert result["transfers"][0]["emulator_acks"] == [False, False, False]


def test_another_devices_address_is_no_difference_but_its_twin_is_pointed_out(replay):
    wire = Wire().write(0x75, 0, 0x81, 0).stop()
    result = replay(wire)
    assert [each["emulator_acked"] for each in result["transfers"]] == [False]
    assert (result["differing"], result["codes"][0]) == (0, 0)
    assert "--pin a0=1" in result["warnings"][0]
    assert replay(wire, "--pin", "a0=1")["codes"][0] == 0x100


@pytest.mark.parametrize("ending", [Wire.stop, lambda wire: wire], ids=["stop", "restart"])
def test_a_read_that_only_the_emulator_answers_does_not_jam_what_follows(replay, ending):
    result = replay(write_and_read(ending(Wire().read(0x74))))
    assert differences(result)[0] == [("ack", 0, False, True), ("held", 1, None, None)]
    assert_usual(result, skip=1)


@pytest.mark.parametrize("hold", [0, 100 * NS, 4900 * NS, 5 * US])
@pytest.mark.parametrize("step", [2500 * NS, 4 * US, 5 * US])
def test_data_that_moves_in_the_same_sample_as_the_clock(replay, step, hold):
    assert_usual(replay(sigrok_members(write_and_read(Wire(hold=hold)), step)))


def test_conditions_that_fall_within_one_sample(replay):
    wire = Wire()
    for _ in range(2):
        wire.set(0, 0, 0).byte(0xE8).byte(0x02).byte(0x81).byte(0xFF).set(5 * US, 1, 1).wait(1e-3)
    result = replay(wire)
    assert listed(result) == [USUAL[0]] * 2
    assert result["codes"][2] == 0x1FF


def test_crosstalk_on_scl_does_not_shift_a_transfer_by_a_bit(replay):
    wire = Wire().set(0, 0, 0).set(US, scl=1).set(4 * US, scl=0).byte(0xE8).stop()
    result = replay(write_and_read(wire))
    assert_usual(result)
    assert "clocks with no START, played but not listed: 1" in result["warnings"][0]


def test_a_slow_bus_is_not_taken_for_an_idle_one(replay):
    wire = Wire(half=200 * US, hold=0)
    wire.write(0x74, 0x02, 0x81).hold = wire.half
    wire.byte(0xFF).hold = 0
    wire.stop().write(0x74, 0x02).read(0x74, 0x01, 0xFF).stop()
    assert_usual(replay(wire))


@pytest.mark.parametrize("step", [NS, 41_667, 100 * NS])
def test_hs_mode(replay, step):
    wire = Wire().start().byte(0x09, ack=False)
    wire.half, wire.hold = 150 * NS, 20 * NS
    wire.write(0x74, 0x02, 0x81, 0xFF).write(0x74, 0x02).read(0x74, 0x01, 0xFF).stop()
    result = replay(vcd_text(wire, step, f"{step} ps"))
    assert [each["emulator_acked"] for each in result["transfers"]] == [False, True, True, True]
    assert result["transfers"][3]["emulator_data"] == [0x01, 0xFF]
    assert result["differing"] == 0


def test_spikes_and_early_data_are_taken_as_the_chip_takes_them(replay):
    wire = Wire().start()
    for bit in (1, 1, 1, 0, 1, 0, 0, 0):
        wire.set(US, sda=bit).set(US, scl=1).set(45 * NS, scl=0).set(US, scl=1)
        wire.set(US, sda=1 - bit).set(45 * NS, sda=bit).set(US, sda=1 - bit).set(30 * NS, scl=0)
    result = replay(wire.bits(0).byte(0x02).byte(0x81).byte(0xFF).stop())
    assert listed(result) == USUAL[:1]
    assert result["codes"][2] == 0x1FF
    assert result["warnings"] == ["spikes left out, as too short for a target to see: 16"]


def test_part_bytes_and_warnings_go_with_their_transfer(replay):
    wire = Wire().write(0x74, 0x00, 0x81).bits(1, 0, 1).start().bits(1, 1).stop()
    first, *others = replay(write_and_read(wire))["transfers"]
    assert (first["data"], first["loose_bits"]) == ([0x00, 0x81], 3)
    assert first["warnings"] == ["the transfer ended in the middle of a word"]
    assert [each["warnings"] for each in others] == [[], [], []]


@pytest.mark.parametrize(("pause", "code"), [(300e-6, 0x123), (800e-6, 0x200), (3e7, 0x200)])
def test_pauses_count_as_long_as_they_matter(replay, pause, code):
    """A general acquire takes 750 us. A year is more than a simulation could wait."""
    wire = Wire(half=1300 * NS, hold=0).write(0x74, 0x00, 0x81, 0x23).stop()
    wire.write(0x74, 0x80).stop().wait(pause).write(0x74, 0x00)
    result = replay(wire.read(0x74, *divmod(code, 256)).stop(), chip="buf08630")
    assert result["transfers"][-1]["emulator_data"] == [*divmod(code, 256)]
    assert result["codes"][0] == 0x200


def test_a_window_that_opens_and_closes_within_transfers(replay):
    # The data byte 0xe8 would be the chip's address, if a START were made up before it.
    wire = Wire().write(0x50)
    start = wire.time - 2 * US
    write_and_read(wire.byte(0xE8).byte(0x00).byte(0x83).byte(0xFF).stop()).write(0x74, 0x00)
    end = wire.time
    wire.byte(0x83).byte(0xFF).stop()
    result = replay(wire, "--start", f"{start // US}us", "--end", end / 1e12)
    assert listed(result) == [*USUAL, (0x74, False, [0x00], "cut")]
    assert result["codes"][:3] == [0, 0, 0x1FF]
    assert "clocks with no START" in result["warnings"][0]


def test_i2cdump_sends_acquires(replay):
    wire = Wire(half=1300 * NS, hold=0).write(0x74, 0x00, 0x81, 0xFF).stop()
    for pointer in range(0x100):
        wire.write(0x74, pointer).read(0x74, 0).stop()
    assert replay(wire, "--end", "5ms")["codes"][0] == 0x1FF
    result = replay(wire)
    taken = [t["data"][0] for t in result["transfers"][1::2] if t["emulator_acks"] == [True]]
    assert {0x40, 0x54, 0x80} <= set(taken)
    assert result["codes"][0] == 0, "the blank OTP has replaced the register"


def test_the_chip_starts_from_its_files_and_says_when_it_loads_again(replay):
    save("curve.txt", " ".join(["700"] * 12))
    wire = Wire().write(0x74, 0x00).read(0x74, 0x02, 0xBC).stop()
    result = replay(wire, "--eeprom", "curve.txt", chip="buf12840")
    assert (result["differing"], result["warnings"]) == (0, [])
    wire.write(0x74, 0x00, 0x80, 0x01).stop().write(0x74, 0x1C, 0x00, 0x01).stop()
    result = replay(wire, "--eeprom", "curve.txt", chip="buf12840")
    assert result["codes"] == [700] * 12
    assert "read its EEPROM during the recording" in result["warnings"][0]


@pytest.mark.parametrize("speed", ["100k", "3.4m"])
def test_the_benchs_own_waveform_reads_back(cli, replay, speed):
    save("script", "w3@0x74 0x02 0x81 0xff\nw1@0x74 0x02 r2\n")
    assert cli("sim", "buf20820", "script", "--speed", speed, "--vcd", "bus.vcd").status == 0
    result = replay(Path("bus.vcd"))
    assert [each for each in listed(result) if each[0] != 0x04] == USUAL
    assert (result["compared"], result["differing"], result["codes"][2]) == (3, 0, 0x1FF)
    assert result["warnings"] == []


def test_it_says_what_it_took(cli, replay):
    text = csv_text(write_and_read(Wire()), "Time,I2C_SCLK,I2C_SDAT", "{n},{scl}e1,{sda}e1", US)
    options = ["--time-unit", "us", "--threshold", "5V", "--bus", "1"]
    result = replay(text, *options)
    assert_usual(result)
    assert result["warnings"] == ["--bus has no effect on this CSV"]
    assert (result["recording"]["scl"], result["recording"]["sda"]) == ("I2C_SCLK", "I2C_SDAT")
    assert cli("replay", "buf20820", "capture", *options).out.splitlines()[1:4] == [
        "signals:   SCL is I2C_SCLK, SDA is I2C_SDAT",
        "time base: 'Time' in units of 1 us, from --time-unit",
        "assumed:   'I2C_SCLK' is low below 4.5 and high above 5.5, from --threshold.",
    ]


def test_check(cli):
    wires = [write_and_read(Wire()), write_and_read(Wire(), (0, 0)), Wire().write(0x50).stop()]
    paths = [save(f"{n}.vcd", vcd_text(wire)) for n, wire in enumerate(wires)]
    assert [cli("replay", "buf20820", path, "--check").status for path in paths] == [0, 1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "capture.vcd: it ends in the middle of a line and of a transfer"),
        (("--start", "soon"), "--start 'soon': write it as"),
        (("--start", "2ms", "--end", "1ms"), "--end must be later"),
        (("--samplerate", "0"), "--samplerate '0': write it as"),
        (("--time-unit", "ticks"), "--time-unit 'ticks': write it as"),
        (("--threshold", "2:1"), "--threshold '2:1': write it as"),
        (("--sda", "D7"), "no channel is called 'D7'"),
    ],
)
def test_refused_with_no_half_of_a_result(cli, options, message):
    save("capture.vcd", vcd_text(write_and_read(Wire()).write(0x74, 0)).rstrip())
    result = cli("replay", "buf20820", "capture.vcd", "--json", *options)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize("form", [vcd_text, csv_text, sigrok_members])
def test_memory_is_flat(tmp_path, form):
    def recording(count):
        wire = Wire()
        for _ in range(count):
            wire.write(0x74, 0x00, 0x01).stop()
        content = sigrok_members(wire, 20 * NS, chunk=1 << 22) if form is sigrok_members else None
        return save(tmp_path / f"{count} transfers", content or form(wire))

    (few, small), (many, large) = alone(peaks_of_replay, recording(20), recording(200))
    assert (few, many) == (20, 200)
    assert large < small + 100_000


def sigrok_decodes(path, scl, sda):
    """Each transfer as [address, read, data, ACKs]."""
    shown = "address-read:address-write:data-read:data-write:ack:nack"
    command = ["sigrok-cli", "-i", path, "-P", f"i2c:scl={scl}:sda={sda}", "-A", f"i2c={shown}"]
    transfers = []
    for line in subprocess.run(command, capture_output=True, text=True).stdout.splitlines():
        kind, _, value = line.removeprefix("i2c-1: ").partition(": ")
        if kind.startswith("Address"):
            transfers.append([int(value, 16), kind.endswith("read"), [], []])
        elif kind.startswith("Data"):
            transfers[-1][2].append(int(value, 16))
        elif kind.endswith("ACK"):
            transfers[-1][3].append(kind == "ACK")
    return transfers


@pytest.mark.skipif(
    not os.environ.get("PANELEMU_CAPTURES"), reason="set PANELEMU_CAPTURES to sigrok's recordings"
)
@pytest.mark.parametrize(
    ("pattern", "scl", "sda", "options", "answered"),
    [
        ("ssd1306*", "SCL", "SDA", [], {0x00, 0x74}),
        ("ltc2607*", "0", "1", ["--samplerate", "500k"], set()),
        ("melexis*", "5", "7", [], {0x00}),
        ("i2c-sht21*", "SCL", "SDA", [], set()),
        ("24aa025uid*", "SCL", "SDA", [], set()),
        ("hantek*", "SCL", "SDA", [], set()),
        ("amfpga*", "SCL", "SDA", [], set()),
    ],
)
def test_real_recordings(replay, pattern, scl, sda, options, answered):
    [path] = CAPTURES.glob(f"{pattern}.sr")
    result = replay(path, "--scl", scl, "--sda", sda, *options)
    transfers = result["transfers"]
    assert transfers
    for transfer in transfers:
        assert transfer["emulator_acked"] == (transfer["address"] in answered)
        assert not any(transfer["emulator_acks"] or [])
    assert result["compared"] == sum(each["address"] in answered for each in transfers)
    if not shutil.which("sigrok-cli"):
        pytest.skip("needs sigrok-cli to check the list of transfers")
    assert sigrok_decodes(path, scl, sda) == [
        [t["address"], t["read"], t["data"], [t["recorded_acked"], *t["recorded_acks"]]]
        for t in transfers
    ]
