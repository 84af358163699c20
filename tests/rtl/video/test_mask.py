import hashlib

import numpy as np

from panelemu.rtl.video.mask import blue_noise


def test_every_value_is_equally_common():
    assert blue_noise().shape == (64, 64)
    assert np.bincount(blue_noise().ravel()).tolist() == [256] * 16


def test_each_threshold_has_little_power_at_low_frequencies():
    radius = np.hypot(*np.meshgrid(*[np.fft.fftfreq(64)] * 2))
    for threshold in range(1, 16):
        dots = blue_noise() < threshold
        power = np.abs(np.fft.fft2(dots - dots.mean())) ** 2
        # White noise would give a ratio of 1.
        assert power[radius < 0.12].mean() < 0.1 * power.mean()


def test_the_mask_is_the_same_on_every_machine_and_in_every_release():
    assert hashlib.sha256(blue_noise().tobytes()).hexdigest()[:16] == "879a736283987d09"
