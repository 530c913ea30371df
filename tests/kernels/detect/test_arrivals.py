import numpy as np
import pytest

from tests.reference import detection as reference
from volcfast_kernels.detect.arrivals import ARRIVAL, find_arrivals, lower_scores
from volcfast_kernels.detect.onsets import MISSING


def wandering_scores(rng):
    """Smooth enough for long climbs and runs, coarse enough for ties, and with gaps."""
    noise = rng.normal(0.4, 4, (4, 209))
    scores = np.array([np.convolve(row, np.ones(10), "valid") for row in noise]).astype(np.int16)
    scores[0, 50:80] = scores[1, ::17] = MISSING
    scores[2, 90:150] += 60
    return scores


@pytest.mark.parametrize("preference", [0.0, 1.5])
@pytest.mark.parametrize(("short", "limits"), [(2, (0, 200)), (5, (30, 120)), (7, (60, 61))])
def test_arrivals_match_the_reference(short, limits, preference):
    rng = np.random.default_rng(short)
    scores, rows, found = wandering_scores(rng), rng.integers(0, 4, 400), np.empty(400, ARRIVAL)
    windows = rng.uniform(-20, 210, 400) + rng.uniform(0, 25, 400) * [[0], [1]]
    windows[:, ::2] = windows[:, ::2].round()
    find_arrivals(scores, rows, windows, preference, short, 8, limits, found)
    assert found.tolist() == [
        reference.arrival(scores[row], *window, preference, short, 8, *limits)
        for row, window in zip(rows, windows.T, strict=True)
    ]


@pytest.mark.parametrize("died", [MISSING, -8])
@pytest.mark.parametrize("seed", range(5))
def test_lowered_scores_match_the_reference(seed, died):
    rng = np.random.default_rng(seed)
    scores, rows = wandering_scores(rng), rng.integers(0, 4, (12, 2))
    spans = rng.integers(10, 150, 12) + rng.integers(-10, 50, 12) * [[0], [1]]
    margins, expected = rng.choice([1, 7, 32, 2**14], 12), scores.copy()
    for pair, span, margin in zip(rows, spans.T, margins, strict=True):
        for row in set(pair):
            part = expected[row, slice(*span)]
            part[:] = reference.lowered(part, margin, died)
    assert (expected != scores).any()
    lower_scores(scores, rows, spans, margins, died)
    np.testing.assert_array_equal(scores, expected)
