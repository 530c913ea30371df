import numpy as np
import pytest
from numba import njit

from volcfast_kernels.correlate import sinc


@njit
def values_at(samples, sincs, points):
    return [sinc.value_at(samples, sincs, point) for point in points]


@pytest.mark.parametrize("phases", [5, 16])
@pytest.mark.parametrize("frequency", [0.0, 0.11, 0.3, 0.37, 0.45])
def test_interpolation_keeps_to_its_stated_error(frequency, phases):
    samples = np.cos(2 * np.pi * frequency * np.arange(64) + 1).astype(np.float32)
    points = np.arange(10 * phases, 50 * phases)
    found = values_at(samples, sinc.sinc_table(phases), points)
    error = found - np.cos(2 * np.pi * frequency * points / phases + 1)
    stated = sinc.interpolation_error(np.array([frequency]))[0]
    assert np.abs(error).max() < stated + 1e-4
    assert stated < 3e-4 or frequency > 0.3
