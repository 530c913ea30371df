import numpy as np
import pytest

from tests.reference import classification as reference
from volcfast_kernels.classify.signal_span import find_span, scale_to_unit_peak


def span(samples, longest=2500, step=5):
    return find_span(samples, longest, step, np.empty(len(samples) // step + 1))


@pytest.mark.parametrize("seed", range(30))
def test_matches_the_reference(seed):
    rng = np.random.default_rng(seed)
    samples, step = rng.standard_normal(rng.integers(200, 9000), np.float32), rng.integers(2, 40)
    for first in rng.integers(len(samples), size=seed % 4):
        samples[first : first + rng.integers(500)] *= rng.uniform(1, 100)
    *expected, contrast = reference.find_span(samples, 2500, step)
    assert span(samples, step=step) == (*expected, pytest.approx(contrast, rel=1e-3))


def test_bridges_a_lull_and_prefers_a_long_signal_to_a_spike():
    samples = np.random.default_rng(0).standard_normal(2500, np.float32)
    samples[1000:1200] *= 10
    samples[1300:1600] *= 30
    assert span(samples)[:2] == pytest.approx((1000, 1600), abs=20)
    samples[200] = 1e4
    onset, end, _ = span(samples)
    assert 1000 <= onset <= 1300 < 1600 <= end


def test_steady_or_silent_samples_are_all_event():
    assert span(np.sin(np.arange(2500, dtype=np.float32)))[:2] == (0, 2500)
    assert span(np.zeros(2500, np.float32)) == (0, 2500, 1)


@pytest.mark.parametrize("count", [1, 15, 16, 17, 1000])
def test_scaling(count):
    samples = np.random.default_rng(count).standard_normal(count, np.float32)
    out, peak = np.zeros_like(samples), np.abs(samples).max()
    assert scale_to_unit_peak(0 * samples, out) == scale_to_unit_peak(samples * np.inf, out) == 0
    assert scale_to_unit_peak(samples, out) == peak
    np.testing.assert_allclose(out, samples / peak, rtol=1e-6)
