import numpy as np
import pytest

from volcfast_kernels.simd.gather import gather_between_near, gather_near
from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import LANES, load, splat, store


@kernel
def look_up(table, offsets, nearest, between):
    for first in range(0, len(offsets), LANES):
        store(nearest, first, gather_near(table, load(offsets, first)))
        store(between, first, gather_between_near(table, load(offsets, first), splat(0.25)))


@pytest.mark.parametrize("spread", [1, *range(LANES // 2, LANES // 2 + 3), 200])
def test_look_ups_are_right_however_far_apart_the_offsets_are(spread):
    rng = np.random.default_rng(spread)
    table = rng.random(200 + 2 * LANES, np.float32)
    offsets = LANES + rng.integers(spread, size=400 * LANES, dtype=np.int32)
    nearest, between = np.empty((2, len(offsets)), np.float32)
    look_up(table, offsets, nearest, between)
    np.testing.assert_array_equal(nearest, table[offsets])
    np.testing.assert_allclose(between, 0.75 * table[offsets] + 0.25 * table[offsets + 1], 1e-5)
