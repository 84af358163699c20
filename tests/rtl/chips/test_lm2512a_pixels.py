"""The LM2512A's LUT and dither: equal to the model, and good in themselves."""

import numpy as np
import pytest

from panelemu.tb import VideoBench
from panelemu.tb.video.model import expected_frame
from panelemu.tb.video.raster import DE, HS, VS, Raster, pack, unpack
from support.video import card, noise, round_trip

BYPASS, DE_INV, VS_INV, TRANSPOSE, TEMPORAL, THREE_BITS = 0x01, 0x02, 0x04, 0x10, 0x20, 0x40
SHORT = Raster(horizontal=(1, 1, 1), vertical=(1, 0, 2))


def started(lanes=3, **settings):
    bench = VideoBench()
    bench.configure(lanes=lanes, **settings)
    bench.start_pclk(15 if lanes == 2 else 22.5)
    return bench


@pytest.mark.parametrize("lanes", [2, 3])
def test_a_picture_comes_back_equal_to_the_model(lanes):
    picture, lut = card(70, 80), noise(256, 3, seed=lanes)
    bench = started(lanes, dither=0x60, lut=lut)
    for frame in range(2):
        expected = expected_frame(picture, dither=0x60, frame=frame, lut=lut)
        assert (bench.send_frame(picture) == expected).all()
    assert bench.report.parity_errors == bench.report.count_errors == 0


def test_by_default_colours_are_truncated_and_a_loaded_lut_is_not_used():
    bench, picture, lut = VideoBench(), card(16, 48), noise(256, 3)
    bench.configure(lut=lut)
    bench.set_pin("pd_n", 0)
    bench.set_pin("pd_n", 1)
    bench.start_pclk(15)
    assert (bench.send_frame(picture) == picture >> 2).all()

    # The datasheet's sequence for waking up with the LUT that is already there.
    bench.stop_pclk()
    for address, value in (0x16, 0xFF), (0x00, 0x01), (0x16, 0x00):
        bench.write(address, value)
    bench.start_pclk(15)
    assert (bench.send_frame(picture) == lut[picture, [0, 1, 2]] >> 2).all()


def test_every_bit_of_every_lut_entry_reaches_the_dither():
    picture = np.tile(np.arange(256, dtype=np.uint8)[None, :, None], (12, 1, 3))
    for lut in noise(256, 3), ~noise(256, 3):
        bench = started(dither=0x00, lut=lut)
        expected = expected_frame(picture, dither=0x00, lut=lut)
        assert (bench.send_frame(picture, raster=SHORT) == expected).all()


@pytest.mark.parametrize("dither", [*range(0, 0x80, 0x10), 0x01, 0x71])
def test_each_setting_equals_the_model(dither):
    bench, picture = started(dither=dither), card(12, 70)
    frames = [bench.send_frame(picture, raster=SHORT) for _ in range(4)]
    for number, frame in enumerate(frames):
        assert (frame == expected_frame(picture, dither=dither, frame=number)).all()
    different = 1 if dither & BYPASS else 4 if dither & TEMPORAL else 2 if dither & TRANSPOSE else 1
    assert len({frame.tobytes() for frame in frames}) == different


@pytest.mark.parametrize("dither", [0x00, THREE_BITS])
def test_every_level_meets_every_value_of_the_mask(dither):
    picture = np.tile(np.arange(256, dtype=np.uint8)[:, None, None], (1, 64, 3))
    frame = started(dither=dither).send_frame(picture, raster=SHORT)
    assert (frame == expected_frame(picture, dither=dither)).all()
    assert (frame[0] == 0).all() and (frame[255] == 63).all()
    spread = np.ptp(frame[8:248].astype(int), axis=(1, 2))
    assert spread.max() == (2 if dither else 4)


def test_the_temporal_pattern_repeats_after_64_frames_and_starts_again_with_the_link():
    bench, picture = started(dither=0x30), np.full((3, 12, 3), 130)
    frames = [bench.send_frame(picture, raster=SHORT) for _ in range(66)]
    for number, frame in enumerate(frames):
        assert (frame == expected_frame(picture, dither=0x30, frame=number)).all()
    assert len({frame.tobytes() for frame in frames}) == 64
    bench.stop_pclk()
    bench.configure(dither=0x30)
    bench.start_pclk(10)
    assert (bench.send_frame(picture, raster=SHORT) == frames[0]).all()


def test_odd_frames_are_the_transpose_of_even_ones():
    bench, flat = started(dither=TRANSPOSE), np.full((24, 24, 3), 77)
    even, odd = (bench.send_frame(flat, raster=SHORT) for _ in range(2))
    assert (odd == even.swapaxes(0, 1)).all() and (odd != even).any()


@pytest.mark.parametrize(("bits", "active_low"), [(DE_INV, DE), (VS_INV, VS), (6, DE | VS | HS)])
def test_inverted_controls_dither_alike_and_are_sent_unchanged(bits, active_low):
    bench, picture = started(dither=0x70 | bits), card(10, 40)
    for number in range(3):
        frame = bench.send_frame(picture, raster=Raster(active_low=active_low))
        assert (frame == expected_frame(picture, dither=0x70, frame=number)).all()


@pytest.mark.parametrize("bits", [0, VS_INV])
def test_vs_inv_picks_the_edge_that_starts_a_frame(bits):
    picture = card(4, 20)
    lines = np.pad(pack(picture) | DE, ((0, 0), (2, 2))).ravel()
    sent = np.concatenate([lines | VS, lines, lines | VS, lines])
    received = round_trip(started(dither=TEMPORAL | bits), sent)[: len(sent)]
    assert ((received ^ sent) >> 24 == 0).all()
    shown = unpack(received[received & DE > 0]).reshape(16, 20, 3)
    twice = np.vstack([picture, picture])
    expected = np.vstack([expected_frame(twice, dither=TEMPORAL, frame=n) for n in (0, 1)])
    assert (shown[4:] == expected[:12]).all() if bits else (shown == expected).all()


def test_blanking_is_truncated():
    sent = pack(noise(100, 3) | 4)
    assert (round_trip(started(dither=0x00), sent)[:100] == sent >> 2 & 0x3F3F3F).all()


def blurred(error):
    distance = np.minimum(np.arange(64), 64 - np.arange(64))
    line = np.exp(-(distance**2) / (2 * 1.5**2))
    kernel = np.fft.fft2(np.outer(line, line) / line.sum() ** 2)
    return np.fft.ifft2(np.fft.fft2(error, axes=(0, 1)) * kernel[..., None], axes=(0, 1)).real


def assert_smooth(frame, levels):
    error = frame * 4.0 - levels
    assert np.abs(error.mean(axis=(0, 1))).max() <= 0.1
    assert np.sqrt((blurred(error) ** 2).mean(axis=(0, 1))).max() <= 0.10


def test_flat_fields_keep_their_mean_and_blur_to_a_tenth_of_a_step():
    bench = started(dither=0x60)
    for levels in (8, 9, 10), (11, 127, 128), (245, 246, 247):
        assert_smooth(bench.send_frame(np.full((64, 64, 3), levels), raster=SHORT), levels)


def test_so_does_every_level_of_the_model():
    for level in range(256):
        flat = np.full((64, 64, 3), level)
        if 8 <= level <= 247:
            assert_smooth(expected_frame(flat, dither=0x60), level)
        for dither in (0x60, 0x20):
            assert 4 * expected_frame(flat, dither=dither).mean() == min(level, 252)


def test_colours_and_successive_frames_are_uncorrelated():
    bench, flat = started(dither=0x60), np.full((64, 64, 3), 129)
    planes = np.hstack([bench.send_frame(flat, raster=SHORT).reshape(-1, 3) for _ in range(2)])
    assert np.abs(np.corrcoef(planes.T) - np.eye(6)).max() < 0.1
