import numpy as np
import pytest

from volcfast_kernels.locate.interpolation import interpolate


@pytest.mark.parametrize(("first", "step"), [(3.3, 6.45), (-20.2, 2.5), (480.0, 0.4), (400.0, 1.0)])
def test_interpolation_is_linear_and_zero_outside(first, step):
    samples = np.random.default_rng(0).standard_normal(500, np.float32)
    interpolate(samples, first, step, out := np.empty(100, np.float32))
    expected = np.interp(first + step * np.arange(100), np.arange(500), samples, 0, 0)
    np.testing.assert_allclose(out, expected, atol=1e-6)
