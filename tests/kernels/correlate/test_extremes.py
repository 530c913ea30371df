import numpy as np
import pytest
from numba import njit

from volcfast_kernels.correlate import extremes
from volcfast_kernels.correlate.extremes import MAGNITUDE, POSITIVE, new_function


@njit
def search(function, first, last, bits, share):
    height = extremes.highest(function, first, last, bits)
    count = extremes.find_at_least(function, first, last, bits, height * np.float32(share))
    return height, function.found[:count]


@pytest.mark.parametrize(("bits", "height_of"), [(MAGNITUDE, np.abs), (POSITIVE, np.positive)])
def test_searches_see_their_range_and_nothing_else(bits, height_of):
    rng, function = np.random.default_rng(0), new_function(512)
    for _ in range(300):
        first, last = np.sort(rng.choice(513, 2, replace=False))
        function.values[:] = 99
        function.values[first:last] = rng.standard_normal(last - first)
        function.values[rng.integers(first, last)] = 0.5
        heights = height_of(function.values[first:last])
        height, found = search(function, first, last, bits, 0.25)
        assert height == heights.max()
        np.testing.assert_array_equal(found, first + np.flatnonzero(heights >= height / 4))
