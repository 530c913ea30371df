import numpy as np
import pytest

from tests.reference import location as reference
from volcfast._locate.correlation import correlate_rows


@pytest.mark.parametrize(("length", "max_lag"), [(2, 5), (112, 111), (128, 128), (701, 40)])
def test_covariances_and_coefficients_match_the_reference(length, max_lag):
    rng = np.random.default_rng(length)
    rows = np.float32((5 + rng.standard_normal((4, length))) * [[1], [1e-9], [300], [0]])
    lags = slice(max(length - 1 - max_lag, 0), length + max_lag)
    first, second = np.triu_indices(4, 1)
    sizes = np.where(rows.any(axis=1), rows.std(axis=1, dtype=float), 1)
    scales = (sizes[first] * sizes[second])[:, None]
    expected = reference.pair_covariances(rows)[:, lags] / scales
    np.testing.assert_allclose(correlate_rows(rows, max_lag, normalised=True), expected, atol=1e-5)
    covariances = correlate_rows(rows, max_lag, normalised=False)
    np.testing.assert_allclose(covariances / scales, expected, atol=1e-5)
