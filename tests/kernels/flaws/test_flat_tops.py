import numpy as np
import pytest

from tests.reference import artefacts
from volcfast_kernels.flaws.flat_tops import EDGES, FLATNESS, SHORTEST_RUN, count_extremes


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
@pytest.mark.parametrize("seed", range(8))
def test_it_matches_the_reference(dtype, seed):
    rng = np.random.default_rng(seed)
    wave = np.convolve(rng.standard_normal(int(rng.integers(1, 300))), np.hanning(7))
    x = (1e9 * wave.clip(-1, 1) + 2e7 * (seed % 2) * rng.standard_normal(len(wave))).astype(dtype)
    assert count_extremes(x) == artefacts.count_extremes(x, EDGES, SHORTEST_RUN, FLATNESS)
