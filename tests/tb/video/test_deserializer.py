"""The deserializer on the gateware's own symbols, with faults put into them."""

import numpy as np
import pytest

from panelemu.tb import VideoBench
from panelemu.tb.video.deserializer import Deserializer, LinkReport
from support.video import noise, random_samples

FRAMES = 100


@pytest.fixture(scope="module", params=[(2, "noise"), (3, "noise"), (2, "black"), (3, "ramp")])
def link(request):
    """The lane count, the symbols of FRAMES frames, and their samples."""
    lanes, content = request.param
    bench, symbols = VideoBench(), []
    bench.configure(lanes=lanes)
    md = bench.ports["md"]
    bench.sim.watch([bench.ports["mc"]], lambda *_: symbols.append(bench.sim.get(md)), react=True)
    bench.start_pclk(10, wait=False)
    sent = {"noise": random_samples(1200), "black": np.zeros(1200), "ramp": np.arange(1200) * 8}
    samples = bench.stream(sent[content])[:FRAMES].tolist()
    return lanes, np.array(symbols[2:][: FRAMES * 24 // lanes], np.uint8), samples


def decode(lanes, symbols, size=1000):
    deserializer = Deserializer(lanes)
    parts = [deserializer.feed(symbols[at : at + size]) for at in range(0, len(symbols), size)]
    return np.concatenate(parts).tolist(), deserializer.report


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_symbols_may_come_in_any_portions(link, size):
    lanes, symbols, samples = link
    assert decode(lanes, symbols, size) == (samples, LinkReport(mpl_frames=FRAMES))


@pytest.mark.parametrize("size", [5, 1000])
def test_a_flipped_bit_is_noticed_and_spoils_only_its_frame(link, size):
    lanes, symbols, samples = link
    for bit in range(24):
        damaged = symbols.copy()
        damaged[40 * 24 // lanes + bit // lanes] ^= 1 << 3 - lanes + bit % lanes
        received, report = decode(lanes, damaged, size)
        assert report == LinkReport(mpl_frames=FRAMES, parity_errors=1, count_errors=bit >= 22)
        assert received[:40] + received[41:] == samples[:40] + samples[41:]
        assert (received[40] ^ samples[40]).bit_count() == (bit < 21)


@pytest.mark.parametrize("size", [5, 1000])
@pytest.mark.parametrize("slip", [-25, -24, -3, -2, -1, 1, 2, 5])
def test_the_count_is_found_again_after_a_slip(link, slip, size):
    lanes, symbols, samples = link
    for place in range(40 * 24 // lanes, 41 * 24 // lanes):
        damaged = np.concatenate([symbols[: place + slip], symbols[place:]])
        received, report = decode(lanes, damaged, size)
        assert report.resyncs == 1 and report.count_errors + report.parity_errors >= 1
        assert received[:36] == samples[:36] and received[-55:] == samples[-55:]


def test_noise_gives_no_frames_and_the_link_recovers(link):
    lanes, symbols, samples = link
    received, report = decode(lanes, np.concatenate([noise(20_001) & 7, symbols]))
    assert received[-FRAMES:] == samples and len(received) <= FRAMES + 3
    assert report.resyncs == 1
