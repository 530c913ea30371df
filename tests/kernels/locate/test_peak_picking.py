import numpy as np
import pytest

from tests.reference import location as reference
from volcfast_kernels.locate.peak_picking import (
    FALL_BINS,
    best_start,
    onset_peaks,
    pair_peaks,
    share_lateness,
    sum_near,
)

BINS, RATE = np.arange(81), 10.0


def bump(centre, height):
    """A parabola, so that its top can be found exactly."""
    return height * np.maximum(1 - 0.05 * (BINS - centre) ** 2, 0)


def test_onsets_are_lined_up_and_refined_and_far_ones_ignored():
    rows = [bump(20.3, 2) + bump(60, 3), bump(30.6, 2), bump(41, 1), bump(5, 1), bump(50, 1)]
    functions, peaks = np.array(rows, np.float32), np.empty((5, 3))
    travel = np.array([30.0, 40.0, 50.0, 60.0, 300.0])
    start = best_start(functions, travel, np.ones(5), np.empty(len(BINS), np.float32))
    onset_peaks(functions, start + travel, np.full(5, 3.0), peaks)
    tops, later = functions[[0, 1, 2], [20, 31, 41]], functions[[0, 1, 2], [24, 35, 45]]
    np.testing.assert_allclose(peaks[:3].T, [[20.3, 30.6, 41], tops, tops - later], atol=1e-4)
    assert not peaks[3:, 1:].any()


@pytest.mark.parametrize("seed", range(8))
def test_the_best_start_has_the_highest_sum(seed):
    rng = np.random.default_rng(seed)
    functions, weights = rng.random((1 + 2 * seed, 67), np.float32), rng.random(1 + 2 * seed)
    travel = rng.uniform(-5, 90, len(functions))  # some arrive after the end
    start = best_start(functions, travel, weights, np.full(67, np.nan, np.float32))
    sums = reference.start_sums(functions, travel, weights)
    assert start == pytest.approx(sums.argmax() - travel.min())


def test_onset_peaks_match_the_reference_up_to_the_ends_and_beyond():
    rng = np.random.default_rng(0)
    functions, peaks = rng.normal(0.3, 1, (300, 41)).astype(np.float32), np.empty((300, 3))
    centres, widths = rng.uniform(-10, 50, 300), rng.uniform(0.2, 6, 300)
    onset_peaks(functions, centres, widths, peaks)
    expected = [
        reference.nearby_peak(*row, FALL_BINS)
        for row in zip(functions, centres, widths, strict=True)
    ]
    np.testing.assert_allclose(peaks, expected, atol=1e-5)


def test_sums_near_match_the_reference_up_to_the_ends_and_beyond():
    rng = np.random.default_rng(0)
    functions, weights = rng.normal(0.3, 1, (7, 41)).astype(np.float32), rng.random(7)
    centres, widths = rng.uniform(-10, 50, (40, 7)), rng.uniform(0.2, 6, (40, 7))
    sum_near(functions, centres, widths, weights, totals := np.full(40, np.nan))
    counted = functions * reference.nearness(41, centres[..., None], widths[..., None])
    np.testing.assert_allclose(totals, counted.max(axis=2, initial=0) @ weights)


def test_a_nearer_peak_is_preferred_to_a_slightly_higher_one():
    correlations = np.array([np.maximum(bump(41, 0.8), bump(49, 0.9))], np.float32)
    lateness, heights = np.zeros((2, 2, 2))
    pair_peaks(correlations, RATE, np.ones(2), np.full(2, 0.4), lateness, heights)
    assert (lateness[0, 1], heights[0, 1]) == pytest.approx((0.1, 0.8))


def test_pairs_peaks_fill_both_halves_of_the_matrices():
    travel = np.array([2.0, 1.0, 3.5])  # so the pairs' lags are 10, -15 and -25
    correlations = np.array([bump(52.5, 1), bump(24, 0.5), bump(70, 1)], np.float32)
    lateness, heights = np.zeros((2, 3, 3))
    pair_peaks(correlations, RATE, travel, np.full(3, 0.2), lateness, heights)
    np.testing.assert_allclose(lateness, [[0, 0.25, -0.1], [-0.25, 0, 0], [0.1, 0, 0]], atol=1e-5)
    np.testing.assert_allclose(heights, [[0, 0.9875, 0.5], [0.9875, 0, 0], [0.5, 0, 0]], atol=1e-5)


@pytest.mark.parametrize("count", [3, 8, 32])
def test_lateness_is_shared_by_weighted_least_squares(count):
    rng, (first, second) = np.random.default_rng(count), np.triu_indices(count, 1)
    late, high = (
        np.triu(rng.standard_normal((count, count)), 1),
        np.triu(rng.random((count, count)), 1),
    )
    high[0] = 0  # a station without any peak
    share_lateness(late - late.T, high + high.T, np.empty_like(high), shares := np.empty(count))
    design = (np.eye(count)[first] - np.eye(count)[second]) * high[first, second, None]
    expected = np.linalg.lstsq(design, (late * high)[first, second], rcond=1e-9)[0]
    np.testing.assert_allclose(shares, expected, atol=1e-3)
