import numpy as np
import pytest
from scipy import signal

import volcfast
from tests.reference import denoising
from volcfast._denoise.methods import METHODS


def burst_in_noise(seed, length):
    rng = np.random.default_rng(seed)
    envelope = 8 * np.exp(-(((np.arange(length) / length - 0.6) / 0.05) ** 2))
    burst = envelope * np.sin(0.3 * np.arange(length) + rng.uniform(0, 6))
    noise = signal.lfilter([1], [1, -0.7], rng.standard_normal(length + 3000))
    return 500 + burst + noise[:length], noise[length:]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tracked", [False, True])
@pytest.mark.parametrize(("length", "rate"), [(1000, 40), (6272, 250), (40_001, 100)])
def test_matches_the_reference(method, tracked, length, rate):
    x, noise = burst_in_noise(length, length)
    noise = None if tracked else noise
    expected = denoising.denoise(x, rate, method, noise)
    got = volcfast.denoise(x, rate, method=method, noise=noise)
    assert np.abs(got - expected).max() < 1e-4 * np.abs(x - 500).max()


def test_butterworth_is_the_zero_phase_filter():
    x = np.random.default_rng(0).standard_normal(5000)
    expected = signal.sosfiltfilt(signal.butter(4, 25, fs=100, output="sos"), x)
    got = volcfast.denoise(x, 100, method="butterworth")
    assert np.abs(got - expected)[50:-50].max() < 1e-3 * np.abs(expected).max()
