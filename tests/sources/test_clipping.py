import numpy as np
import pytest
from scipy.signal import resample_poly

from volcfast._sources.clipping import is_clipped

WAVE = np.random.default_rng(0).standard_normal(400)


@pytest.mark.parametrize("gain", [1, 3.7e-9])
@pytest.mark.parametrize(
    ("counts", "clipped"),
    [
        (np.clip(3000 * WAVE, -2048, 2047), True),
        (np.clip(3000 * WAVE[:60], None, 2047), True),
        (3000 * WAVE, False),
        (np.clip(3 * WAVE, -4, 4), False),
        (np.full(400, 7.0), False),
        (np.empty(0), False),
    ],
    ids=["clipped", "short", "free", "coarse", "flat", "empty"],
)
def test_only_a_pile_at_the_end_of_a_wide_range_is_clipping(counts, clipped, gain):
    assert is_clipped(gain * np.rint(counts)) is clipped


@pytest.mark.parametrize(("overload", "clipped"), [(1, False), (3, True), (30, True)])
def test_clipping_before_a_digitisers_filter(overload, clipped):
    fine = resample_poly(WAVE[:120] * np.exp(-np.arange(120) / 30), 40, 1)
    rail = np.abs(fine).max() / overload
    assert is_clipped(resample_poly(fine.clip(-rail, rail), 1, 5) * 1e6) is clipped
