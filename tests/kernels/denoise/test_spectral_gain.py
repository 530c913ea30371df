import numpy as np
import pytest
from numba import njit
from scipy import signal

import volcfast
from tests.reference import denoising
from volcfast._denoise.methods import METHODS
from volcfast_kernels.denoise import gain_rules
from volcfast_kernels.simd.vectors import LANES, address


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


@njit
def apply_rule(rule, values):
    gain_rules.apply_published_rule(rule, address(values, 0), len(values) // LANES)


@pytest.mark.parametrize(("method", "gamma", "delta"), [("wf", 1, 1), ("mwf", 1.5, 0.86)])
def test_fitted_wiener_gains_hold_for_every_ratio(method, gamma, delta):
    ratios = np.append(np.geomspace(1e-30, 1e30, 4096), np.linspace(0, 30, 4096)).astype("f4")
    signal = np.maximum(ratios.astype(float) - 1, 0.01 * ratios)
    for _ in range(2):
        expected = (signal / (signal + gamma)) ** delta
        signal = expected**2 * ratios
    apply_rule(METHODS.index(method), gains := ratios.copy())
    np.testing.assert_allclose(gains, expected, rtol=0, atol=4e-5)


def test_butterworth_is_the_zero_phase_filter():
    x = np.random.default_rng(0).standard_normal(5000)
    expected = signal.sosfiltfilt(signal.butter(4, 25, fs=100, output="sos"), x)
    got = volcfast.denoise(x, 100, method="butterworth")
    assert np.abs(got - expected)[50:-50].max() < 1e-3 * np.abs(expected).max()
