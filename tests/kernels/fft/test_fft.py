import numpy as np
import pytest
from numba import njit

from tests.reference.dft import dft
from volcfast_kernels.fft import batched as fft
from volcfast_kernels.simd.vectors import LANES, address

SIZES = [8, 16, 24, 32, 40, 64, 120, 128, 200, 256, 576, 1024, 1280]


@njit
def transform(data, plan, real, backward):
    pointer = address(data, 0)
    if real:
        fft.forward_real(pointer, plan)
    elif backward:
        fft.inverse(pointer, plan)
    else:
        fft.forward(pointer, plan)


def bins(points, plan):
    return (points[:, 0] + 1j * points[:, 1])[plan.slots]


def random_points(size):
    return np.random.default_rng(size).standard_normal((size + 1, 2, LANES), np.float32)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("real", [False, True])
def test_matches_the_definition_and_inverts(size, real):
    plan, points = fft.make_plan(size), random_points(size)
    original = points[:size].astype(np.float64)
    signal = original.reshape(-1, LANES) if real else original[:, 0] + 1j * original[:, 1]
    expected = dft(signal)[: size + real]

    transform(points, plan, real, False)
    assert np.abs(bins(points, plan)[: size + real] - expected).max() < 1e-6 * abs(expected).max()
    if not real:
        transform(points, plan, real, True)
        np.testing.assert_allclose(points[:size] / size, original, atol=1e-5)


def test_a_loud_lane_leaves_its_neighbours_untouched():
    plan, quiet, loud = fft.make_plan(128), random_points(128), random_points(128)
    loud[..., 1] = np.nan
    transform(quiet, plan, True, False)
    transform(loud, plan, True, False)
    np.testing.assert_array_equal(np.delete(loud, 1, -1), np.delete(quiet, 1, -1))


def test_good_sizes_are_plannable_and_tight():
    for minimum in range(1, 3000, 37):
        size = fft.good_size(minimum)
        assert minimum <= size <= max(8, 1.6 * minimum)
        assert sorted(fft.make_plan(size).slots) == list(range(size + 1))


@pytest.mark.parametrize("size", [0, 12, 56])
def test_other_sizes_are_refused(size):
    with pytest.raises(ValueError, match="FFT size"):
        fft.make_plan(size)
