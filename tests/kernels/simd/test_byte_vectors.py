import numpy as np
import pytest
from numba import njit

from volcfast_kernels.simd import byte_vectors
from volcfast_kernels.simd.byte_vectors import BYTE_LANES, load_bytes
from volcfast_kernels.simd.vectors import SHORT_LANES, address, load, store


@njit
def weighted_sum(values, weights, out):
    first, second = load_bytes(address(values[0], 0), 1), load_bytes(address(values[1], 0), 1)
    low, high = byte_vectors.in_order(*byte_vectors.weigh_pair(first, second, address(weights, 0)))
    store(out, 0, low)
    store(out, SHORT_LANES, high)


@njit
def narrow(values, out):
    narrowed = byte_vectors.to_bytes(load(values, 0), load(values, SHORT_LANES))
    byte_vectors.store_bytes(address(out, 0), 1, narrowed)


@pytest.mark.parametrize("weights", [(0, 1), (56, 3), (127, 127)])
def test_pairs_are_weighed_exactly_up_to_the_limits_of_int8(weights):
    values = np.random.default_rng(weights).integers(-128, 128, (2, BYTE_LANES + 1), np.int8)
    values[:, 1:3] = -128, 127
    weighted_sum(values, np.array(weights, np.int8), out := np.empty(BYTE_LANES, np.int16))
    np.testing.assert_array_equal(out, weights @ values[:, 1:].astype(int))


def test_narrowed_values_keep_their_order_and_fill_only_their_place():
    values = np.random.default_rng(0).integers(-128, 128, BYTE_LANES, np.int16)
    narrow(values, out := np.zeros(BYTE_LANES + 2, np.int8))
    np.testing.assert_array_equal(out, np.pad(values, 1))
