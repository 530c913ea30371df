import numpy as np
import pytest

from tests.reference import measuring
from volcfast_kernels.measure.bursts import coda_end, summarise


@pytest.mark.parametrize("seed", range(20))
def test_both_match_the_reference_for_any_bounds(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(0, 400))
    x = (rng.standard_normal(count) * 1e6 * np.exp(-np.arange(count) / 50)).astype(np.float32)
    first, last = map(int, rng.integers(-20, 420, 2))
    assert summarise(x, first, last) == pytest.approx(measuring.summarise(x, first, last))
    width, floor = int(rng.integers(1, 30)), 10 ** rng.uniform(4, 12)
    assert coda_end(x, first, width, floor) == measuring.coda_end(x, first, width, floor)
