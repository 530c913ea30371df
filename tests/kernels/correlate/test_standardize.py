import numpy as np
import pytest

from tests.reference.correlation import unit
from volcfast_kernels.correlate.standardize import standardize


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("length", [3, 16, 37, 1000])
def test_rows_get_zero_mean_and_unit_energy(dtype, length):
    rows = np.random.default_rng(length).standard_normal((5, length))
    rows = (rows * [[1], [1e-12], [100], [1], [0]] + [[0], [0], [8e6], [5], [0.1]]).astype(dtype)
    rows[3, ::7] = np.nan
    out, norms = np.full((5, length + 9), 7, np.float32), np.empty(5)
    standardize(rows, out, 4, norms)
    np.testing.assert_allclose(out[:4, 4:-5], [unit(row) for row in rows[:4]], atol=1e-7)
    np.testing.assert_allclose(norms[:3], rows[:3].std(axis=1, dtype=float) * length**0.5)
    assert (norms[4], out[4, 4:-5].any()) == (0, False)
    assert (np.delete(out, np.s_[4:-5], axis=1) == 7).all()
