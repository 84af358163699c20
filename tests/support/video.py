"""Pictures and probes for the tests of the LM2512A."""

import numpy as np

NS, US = 1000, 1_000_000
# From a pixel's edge of PCLK to the edge after which its whole frame has arrived, with room.
FLUSH = 10


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


def card(height=48, width=96):
    """Ramps, noise, and black and white: every level of every colour."""
    y, x = np.mgrid[:height, :width]
    ramp = y * width + x
    picture = np.stack([ramp, 255 - ramp // 3, x * 5 + y * 3], axis=-1).astype(np.uint8)
    picture[height // 2 :] = noise(height - height // 2, width, 3)
    picture[-2:, : width // 2], picture[-2:, width // 2 :] = 0, 255
    return picture


def random_samples(count, seed=0):
    """Any RGB, VS, HS and DE. The first is not zero, so that it can be found."""
    samples = np.random.default_rng(seed).integers(0, 1 << 27, count, np.uint32)
    samples[0] |= 0x80
    return samples


def truncated(samples):
    return samples >> 2 & 0x3F3F3F | samples & 0x7000000


def round_trip(bench, samples):
    """What comes back of `samples`, from the first that is not zero, and all that follows."""
    quiet = np.zeros(FLUSH, np.uint32)
    bench.stream(quiet)
    received = bench.stream(np.concatenate([samples, quiet]))
    return received[np.flatnonzero(received)[0] :]


def assert_transparent(bench, count=100, seed=0):
    """With no LUT and no dither, each sample comes back once, in order."""
    sent = random_samples(count, seed)
    received = round_trip(bench, sent)
    assert received[:count].tolist() == truncated(sent).tolist()
    assert not received[count:].any()
    assert bench.report.parity_errors == bench.report.count_errors == 0


def trace(bench, *names):
    """A list that gets (time, *values) whenever one of the named ports changes."""
    changes = []
    bench.sim.watch([bench.ports[name] for name in names], lambda *change: changes.append(change))
    return changes


def trace_lines(bench):
    """A list that gets (time, "MC MD2MD1MD0") at each change, in the datasheet's 0, L and H."""
    changes = []

    def note(time, mc, mc_oe, md, md_oe):
        def level(on, high):
            return "0LH"[on and 1 + high]

        lanes = "".join(level(md_oe >> n & 1, md >> n & 1) for n in (2, 1, 0))
        state = f"{level(mc_oe, mc)} {lanes}"
        if not changes or changes[-1][1] != state:
            changes.append((time, state))

    bench.sim.watch([bench.ports[name] for name in ("mc", "mc_oe", "md", "md_oe")], note)
    return changes
