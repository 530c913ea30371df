import numpy as np
import pytest

from tests.reference import location as reference
from volcfast_kernels.locate.envelopes import detrended_envelopes
from volcfast_kernels.simd.vectors import LANES


@pytest.mark.parametrize("gain", [1e-40, 1.0, 1e14])
def test_envelopes_match_the_reference_in_any_span_and_at_any_gain(gain):
    rng = np.random.default_rng(0)
    energy, spans = rng.exponential(size=(4, 150)), np.array([[0, 150], [7, 71], [60, 73], [3, 5]])
    smoothing, trend = (np.float32(np.hanning(size) * 2 / (size - 1)) for size in (13, 101))
    work, envelopes = np.empty((3, 251 + 2 * LANES), np.float32), np.zeros((4, 150), np.float32)
    detrended_envelopes(gain * energy, spans, smoothing, trend, work, envelopes)
    expected = np.zeros((4, 150))
    for row, (start, stop) in enumerate(spans):
        given = energy[row, start:stop]
        expected[row, start:stop] = reference.detrended_envelope(given, smoothing, trend)
    np.testing.assert_allclose(envelopes, expected, atol=2e-6)
