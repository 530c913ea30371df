import numpy as np
import pytest
from numba import njit

from volcfast_kernels import extremes
from volcfast_kernels.extremes import MAGNITUDE, PHASES, POSITIVE, new_function


@njit
def search(function, first, last, bits, share):
    height = extremes.highest(function, first, last, bits)
    count = extremes.find_at_least(function, first, last, bits, height * np.float32(share))
    return height, function.found[:count]


@njit
def values_at(function, points):
    return [extremes.value_at(function, point) for point in points]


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


@pytest.mark.parametrize("frequency", [0.0, 0.11, 0.3, 0.37, 0.45])
def test_interpolation_keeps_to_its_stated_error(frequency):
    function, points = new_function(64), np.arange(10 * PHASES, 50 * PHASES)
    function.values[:] = np.cos(2 * np.pi * frequency * np.arange(64) + 1)
    error = values_at(function, points) - np.cos(2 * np.pi * frequency * points / PHASES + 1)
    stated = extremes.interpolation_error(np.array([frequency]))[0]
    assert np.abs(error).max() < stated + 1e-4
    assert stated < 3e-4 or frequency > 0.3
