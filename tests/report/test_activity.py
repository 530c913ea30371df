import math

import numpy as np
import pytest

from tests.report.made_up import START, minutes
from volcfast._core.time import DAY, MINUTE
from volcfast._report import activity
from volcfast._report.activity import summarise_activity


def test_a_short_record_keeps_its_minutes_and_its_gaps():
    rows = [
        *minutes([0], "B"),
        *minutes([1], "A", coverage=0.5, rsam=4),
        *minutes([3], "B", rsam=7),
    ]
    found = summarise_activity(rows)
    assert (found.channels, found.start_ns, found.bin_ns) == (["A", "B"], START, MINUTE)
    np.testing.assert_array_equal(found.coverage, [[0, 0.5, 0, 0], [1, 0, 0, 1]])
    np.testing.assert_array_equal(
        found.rsam, [[np.nan, 4, np.nan, np.nan], [10, np.nan, np.nan, 7]]
    )


def test_no_rows_give_no_bins():
    assert summarise_activity([]).coverage.shape == (0, 0)


@pytest.mark.parametrize("chunk", [37, 1 << 16])
def test_a_long_record_is_averaged_by_coverage_however_it_is_chunked(monkeypatch, chunk):
    monkeypatch.setattr(activity, "_CHUNK_ROWS", chunk)
    rng = np.random.default_rng(0)
    numbers = np.sort(rng.choice(np.arange(7, 100_000), 2000, replace=False))
    shares, sizes = rng.uniform(0.1, 1, (2, len(numbers)))
    late = numbers > 50_000
    rows = [
        minutes([int(n)], "A" if is_late else "B", coverage=share, rsam=size)[0]
        for n, is_late, share, size in zip(numbers, late, shares, sizes, strict=True)
    ]
    found = summarise_activity(rows)
    assert found.bin_ns == 30 * MINUTE
    bins = (START + numbers * MINUTE - found.start_ns) // found.bin_ns
    for row, own in enumerate([late, ~late]):
        covered = np.bincount(bins, shares * own)
        np.testing.assert_allclose(found.coverage[row], covered / 30, rtol=1e-6)
        weighted = np.bincount(bins, shares * sizes * own)[covered > 0] / covered[covered > 0]
        np.testing.assert_allclose(found.rsam[row, covered > 0], weighted, rtol=1e-6)


def test_a_gap_of_decades_stays_small():
    found = summarise_activity(minutes([-START // MINUTE, 0]))
    assert found.coverage.size <= 6000
    assert found.coverage.sum() * found.bin_ns == pytest.approx(2 * MINUTE)
    assert START < found.end_ns < START + 5 * DAY


def test_a_minute_without_an_amplitude_still_counts_as_data():
    found = summarise_activity(minutes([0], rsam=math.nan))
    assert found.coverage[0, 0] == 1
    assert np.isnan(found.rsam[0, 0])
