"""The LM2512A built for each FPGA family, and the netlist of that build at its pins."""

import json
from itertools import pairwise

import numpy as np
import pytest

from panelemu.boards import flow
from panelemu.host.target import top_level
from panelemu.tb.video.deserializer import Deserializer
from panelemu.tb.video.model import expected_frame
from panelemu.tb.video.raster import Raster, Screen
from panelemu.tb.video.spi import bits_of
from support.netlist import needs_icarus, simulate
from support.video import NS, US, noise

BUILDS = [("hx8k-evn", 15), ("hx8k-evn", 22.5), ("ulx3s-25f", 15), ("ulx3s-25f", 22.5)]
LINES = ["video_mc", "video_md[0]", "video_md[1]", "video_md[2]"]
SINKS = ["video_mc_sink", "video_md_sink[0]", "video_md_sink[1]", "video_md_sink[2]"]
PINS = [f"{colour}[{bit}]" for colour in "rgb" for bit in range(8)] + ["vs", "spi_sda_hs", "de"]
# Four levels keep the SPI traffic short.
PICTURE, LUT = noise(4, 12, 3) % 4, np.resize(noise(4, 3, seed=1), (256, 3))
RASTER = Raster(horizontal=(1, 2, 1), vertical=(1, 0, 2))


@pytest.mark.parametrize(("board", "mhz"), BUILDS)
def test_closes_timing_with_mc_at_90_mhz(board, mhz):
    build = flow.build(top_level("lm2512a", board, pclk_mhz=mhz))
    clocks = {clock.name: clock for clock in build.report.clocks}
    assert set(clocks) == {"sync", "spi", "pclk", "serial"}
    assert (clocks["pclk"].required_mhz, clocks["serial"].required_mhz) == (mhz, 180)
    assert all(clock.achieved_mhz >= clock.required_mhz for clock in clocks.values())
    # The tables would take over 6,000 cells if they were not in block RAM.
    assert build.report.logic_cells < 1200

    # A frame has three bits' time to cross to the bit clock, and nextpnr does not check it.
    paths = json.loads(build.netlist.with_name("report.json").read_bytes())["critical_paths"]
    [crossing] = [path for path in paths if "pclk" in path["from"] and "bit_clk" in path["to"]]
    assert sum(step["delay"] for step in crossing["path"]) < 2 * 1000 / 180


class Host:
    """Writes down SPI traffic and video."""

    def __init__(self, mhz):
        self.time, self.period = 45 * US, 1e6 / mhz
        self.events = [(0, f"video_{pin}", 0) for pin in [*PINS, "pclk", "spi_scl"]]

    def _set(self, pin, level, hold=0):
        self.events.append((round(self.time), f"video_{pin}", level))
        self.time += hold

    def spi(self, *data, read=False):
        """Returns the times of SCL's rises."""
        rises, half = [], (75 if read else 50) * NS
        self._set("spi_csx", 0, 10 * NS)
        for bit in bits_of(data) + ["z"] * 8 * read:
            self._set("spi_scl", 0)
            self._set("spi_sda_hs", bit, half)
            rises.append(self.time)
            self._set("spi_scl", 1, half)
        self._set("spi_scl", 0, 15 * NS)
        self._set("spi_csx", 1, 100 * NS)
        return rises

    def video(self, samples):
        """Run PCLK for `samples`, and stop it. Returns the times of its first and last rise."""
        first, last = self.time + self.period / 2, ~samples[0]
        for sample in samples:
            for bit, pin in enumerate(PINS):
                if (sample ^ last) >> bit & 1:
                    self._set(pin, sample >> bit & 1)
            self._set("pclk", 0, self.period / 2)
            self._set("pclk", 1, self.period / 2)
            last = sample
        self._set("pclk", 0, US)
        return first, self.time - US - self.period / 2

    def show(self, lanes):
        self.spi(0x16, 0xFF)
        self.spi(0x00, 0x11)
        self.spi(0x08, 0x60, 0x67, {2: 0x02, 3: 0x04}[lanes])
        return self.video([0] * 1035 + np.concatenate([*RASTER.scan(PICTURE)]).tolist())


def assert_link(trace, lanes, period, first, last):
    end = last + US
    states = [state for state in trace.samples(LINES, start=first) if state[0] < end]
    idle = ("z" if lanes == 2 else 0, 0, 0)
    floating = ("z",) * 3
    assert [state[1:] for state in states[:3]] == [("z", *floating), (0, *floating), (1, *floating)]
    edges = [now for was, now in pairwise(states) if now[1] != was[1]]
    low, high, low_again, *active, off = edges
    assert trace.samples(LINES, start=low_again[0] + period)[0][1:] == (0, *idle)
    assert off[1:] == ("z", *floating) and off[0] - last < 3 * period + 4 * 21 * NS

    cycles = np.diff([first, low[0], high[0], low_again[0], active[0][0]]) / period
    assert cycles[:3] == pytest.approx([200, 200, 20], abs=0.51)
    assert 608 <= cycles[3] <= 610.5
    for time, *levels in states:
        assert [trace.level(pin, time) for pin in SINKS] == [v if v == "z" else 0 for v in levels]

    active = [edge for edge in active if edge[0] < last]
    times, unit = np.array([edge[0] for edge in active]), period * lanes / 24
    assert np.diff(times) == pytest.approx(unit, abs=5)
    changes = [time for pin in LINES[1:] for time, _ in trace.changes[pin] if time < last]
    assert np.abs(times[:, None] - changes).min() >= 0.38 * unit

    symbols = [sum((level == 1) << n for n, level in enumerate(edge[2:])) for edge in active]
    deserializer, screen = Deserializer(lanes), Screen(*PICTURE.shape[:2])
    screen.show(deserializer.feed(np.array(symbols, np.uint8)))
    assert (screen.picture() == expected_frame(PICTURE, dither=0x60, lut=LUT)).all()
    assert deserializer.report.parity_errors == deserializer.report.count_errors == 0


@needs_icarus
@pytest.mark.parametrize(
    ("board", "mhz", "refused", "modes"),
    [("hx8k-evn", 22.5, 2, [3]), ("ulx3s-25f", 15, None, [3, 2]), ("ulx3s-25f", 22.5, 2, [3])],
)
def test_pixels_reach_the_mpl_lines(board, mhz, refused, modes, tmp_path):
    host = Host(mhz)
    host.spi(0x16, 0xFF)
    for colour in range(3):
        host.spi(0x02 + 2 * colour, 0, *LUT[:4, colour].tolist())
    host.spi(0x04, 2)
    read = host.spi(0x85, read=True)[8:]
    if refused:
        host.video([0] * 250)
    quiet_until = host.time
    runs = [host.show(lanes) for lanes in modes]

    top = top_level("lm2512a", board, pclk_mhz=mhz)
    trace = simulate(top, tmp_path, events=host.events, until=round(host.time))

    assert [trace.level("video_spi_sda_hs", time) for time in read] == bits_of([LUT[2, 1]])
    for time, *levels in trace.samples(LINES + SINKS, start=US):
        assert time > quiet_until or set(levels) == {"z"}
    for lanes, (first, last) in zip(modes, runs, strict=True):
        assert_link(trace, lanes, host.period, first, last)
