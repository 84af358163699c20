"""Each gamma chip built for each FPGA family, and the netlist of that build at its pins."""

import itertools

import pytest

from panelemu.boards import flow
from panelemu.host.target import top_level
from panelemu.tb.peripherals.dac import DacBank
from support.netlist import needs_icarus, simulate

NS, US = 1000, 1_000_000
# Every chip meets both families, and so does every DAC.
BUILDS = [
    ("buf20820", "icebreaker", "ad5628"),
    ("buf08630", "icebreaker", "dac128s085"),
    ("buf12840", "icebreaker", "dac60508"),
    ("buf20820", "ulx3s-25f", "dac60508"),
    ("buf08630", "ulx3s-25f", "ad5628"),
    ("buf12840", "ulx3s-25f", "dac128s085"),
]
# The pointer of an output on each DAC, that output's place in the row, and the codes at power-on.
OUTPUTS = {
    "buf20820": ({0x01: 1, 0x0A: 10, 0x13: 19}, [0] * 20),
    "buf08630": ({0x07: 7, 0x12: 8}, [0x200] * 9),
    "buf12840": ({0x00: 0, 0x0B: 11}, [0] * 12),
}
STRAPS = {"buf20820": ["a0", "ld"], "buf08630": ["a0", "bksel"]}
STRAPS["buf12840"] = ["a0", "ld", "bksel", "en"]


@pytest.mark.parametrize(("chip", "board", "dac"), BUILDS)
def test_closes_timing_with_margin_and_fits(chip, board, dac):
    report = flow.build(top_level(chip, board, dac=dac)).report
    [clock] = report.clocks
    assert clock.required_mhz == (48 if board == "icebreaker" else 100)
    assert clock.achieved_mhz >= 1.05 * clock.required_mhz
    assert 500 < report.logic_cells <= 0.6 * 5280


class Host:
    """Writes down an open-drain controller's moves, and when to look at SDA."""

    def __init__(self, time):
        self.time, self.events = time, []
        self.low, self.high = 1300 * NS, 600 * NS

    def _set(self, line, level, hold):
        self.events.append((self.time, f"gamma_{line}", "z" if level else 0))
        self.time += hold

    def _clock(self, bit):
        self._set("scl", 0, self.low // 4)
        self._set("sda", bit, self.low - self.low // 4)
        self._set("scl", 1, self.high)
        return self.time - self.high

    def start(self):
        self._clock(1)
        self.time += 100 * NS
        self._set("sda", 0, 600 * NS)

    def stop(self):
        self._clock(0)
        self.time += 100 * NS
        self._set("sda", 1, 2 * US)

    def byte(self, value, *, acknowledge=False):
        """The times of the nine rises of SCL."""
        bits = [value >> place & 1 for place in reversed(range(8))]
        return [self._clock(bit) for bit in [*bits, not acknowledge]]

    def write(self, *values):
        """The times of the acknowledges."""
        self.start()
        return [self.byte(value)[8] for value in values]


@needs_icarus
@pytest.mark.parametrize(("chip", "board", "dac"), BUILDS)
def test_an_hs_mode_write_reaches_the_dac_lines(chip, board, dac, tmp_path):
    places, codes = OUTPUTS[chip][0], [*OUTPUTS[chip][1]]
    # `power` is left to its pull-up, and no flash answers.
    host = Host(70 * US)
    host.events += [(0, f"gamma_{strap}", int(strap in ("a0", "ld"))) for strap in STRAPS[chip]]
    [master_code] = host.write(0x09)
    host.low, host.high = 191 * NS, 103 * NS
    [other_address] = host.write(0x74 << 1)
    acknowledges = []
    if chip != "buf12840":
        # Through the OTP's memory: burn a code, overwrite the register, and acquire it again.
        acknowledges += host.write(0x75 << 1, 0x04, 0x41, 0x23)
        acknowledges += host.write(0x75 << 1, 0x04, 0x80, 0x00) + host.write(0x75 << 1, 0x44)
        codes[4] = 0x123
    for (pointer, place), code in zip(places.items(), (0x2A5, 0x15A, 0x3FF), strict=False):
        acknowledges += host.write(0x75 << 1, pointer, 0x80 | code >> 8, code & 0xFF)
        codes[place] = code
    acknowledges += host.write(0x75 << 1, pointer) + host.write(0x75 << 1 | 1)
    read = host.byte(0xFF, acknowledge=True)[:8] + host.byte(0xFF)[:8]
    host.stop()

    end = host.time + 25 * US
    trace = simulate(top_level(chip, board, dac=dac), tmp_path, events=host.events, until=end)

    assert [trace.level("gamma_sda", time) for time in (master_code, other_address)] == [1, 1]
    assert {trace.level("gamma_sda", time) for time in acknowledges} == {0}
    assert "".join(str(trace.level("gamma_sda", time)) for time in read) == f"{code:016b}"

    # Each DAC listens to its own row's select and clock.
    bank = DacBank(dac, len(places))
    for row, model in enumerate(bank.dacs):
        pins = [f"gamma_dac_{name}[{row}]" for name in ("sync", "sclk", "din")]
        for sample in trace.samples(pins, start=10 * US):
            model.sample(*sample)
    assert bank.faults == []
    assert bank.volts[: len(codes)] == pytest.approx([2.5 * code / 1024 for code in codes])

    if chip != "buf12840":
        # The first that the flash hears is the command to wake up.
        clock = "flash_clk" if board == "icebreaker" else "usrmclk"
        rises = [time for time, level in trace.samples([clock], start=10 * US) if level][:8]
        assert {trace.level("flash_cs", time) for time in rises} == {0}
        assert "".join(str(trace.level("flash_copi", time)) for time in rises) == f"{0xAB:08b}"

    # Once the clock runs, no driven pin is undefined or has a pulse as short as a cycle.
    driven = [pin for pin in trace.changes if pin.startswith(("flash_", "uart_", "leds_"))]
    for pin in [*driven, *["usrmclk"] * board.startswith("ulx3s")]:
        samples = trace.samples([pin], start=10 * US)
        assert {level for _, level in samples} <= {0, 1}, pin
        assert all(b[0] - a[0] > 25 * NS for a, b in itertools.pairwise(samples[1:])), pin
    assert {level for _, level in trace.samples(["gamma_sda"], start=US)} == {0, 1}
