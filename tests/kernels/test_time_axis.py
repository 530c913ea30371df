import numpy as np
import pytest

from tests.reference import location as reference
from volcfast_kernels.time_axis import add_energy, interpolate

SAMPLES = np.random.default_rng(0).standard_normal(500, np.float32)
AXES = [(0.5, 1.0), (3.3, 6.45), (-20.2, 2.5), (480.0, 0.4), (400.0, 1.0)]


@pytest.mark.parametrize(("first", "step"), AXES)
def test_energy_is_shared_out_exactly(first, step):
    add_energy(SAMPLES, first, step, bins := np.ones(100))
    expected = reference.binned_energy(SAMPLES, first, step, 100)
    np.testing.assert_allclose(bins - 1, expected, atol=1e-9)


@pytest.mark.parametrize(("first", "step"), AXES)
def test_interpolation_is_linear_and_zero_outside(first, step):
    interpolate(SAMPLES, first, step, out := np.empty(100, np.float32))
    expected = np.interp(first + step * np.arange(100), np.arange(500), SAMPLES, 0, 0)
    np.testing.assert_allclose(out, expected, atol=1e-6)
