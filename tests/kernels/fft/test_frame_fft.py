import numpy as np
import pytest
from numba import njit

from volcfast_kernels.correlate.sliding import transform_rows
from volcfast_kernels.fft import frame_fft
from volcfast_kernels.fft.frame_plan import frame_plan, frame_size
from volcfast_kernels.simd.vectors import address

SIZES = [
    256,
    512,
    768,
    1024,
    1536,
    2048,
    2560,
    3072,
    4096,
    6144,
    7680,
    8192,
    12288,
    3840,
    20480,
    61440,
]


@njit
def correlate(spectra, plan):
    lags = np.empty_like(spectra[0])
    frame_fft.correlate(address(spectra, 0), address(spectra, len(lags)), address(lags, 0), plan)
    return lags


@pytest.mark.parametrize("size", SIZES)
def test_bins_and_lags_match_their_definitions(size):
    rng, plan = np.random.default_rng(size), frame_plan(size)
    frames = rng.standard_normal((2, size), np.float32)
    first, second = frames.astype(np.float64)
    transform_rows(frames, plan)

    chosen = rng.choice(plan.bins, 40)
    turns = np.outer(plan.frequencies[chosen], np.arange(size) - plan.bins)
    found = frames[0, plan.bins + chosen] + 1j * frames[0, chosen]
    np.testing.assert_allclose(found, np.exp(-2j * np.pi * turns) @ first, atol=2e-6 * size**0.5)

    wrapped = np.concatenate([-first, first, -first])
    lags = rng.integers(-plan.bins, plan.bins, 40)
    expected = [wrapped[size + lag :][:size] @ second for lag in lags]
    found = correlate(frames, plan)[plan.bins + lags] / plan.bins
    np.testing.assert_allclose(found, expected, atol=2e-6 * size**0.5)


def test_sizes_are_tight_and_cover_each_half_bin_once():
    for minimum in range(1, 20000, 991):
        size = frame_size(minimum)
        assert minimum <= size < 1.25 * minimum + 256
        covered = np.sort(np.abs(frame_plan(size).frequencies))
        np.testing.assert_allclose(covered * size, np.arange(size // 2) + 0.5)
