import numpy as np
import pytest
from numba import njit

from volcfast_kernels.simd import vector_math
from volcfast_kernels.simd import vectors as simd
from volcfast_kernels.simd.transpose import lanes_to_rows, rows_to_lanes
from volcfast_kernels.simd.vectors import LANES, SHORT_LANES, address, load, store


@njit
def arithmetic(a, b, out):
    x, y = load(a, 0), load(b, 0)
    total = 2 * x
    total -= y / 4
    store(out, 0, total)
    store(out, LANES, simd.where((x > y) & (x != 0), -x, 1.5))
    store(out, 2 * LANES, simd.sqrt(simd.absolute(simd.minimum(x, y))))
    return simd.lane_sum(x), simd.lane_max(y), simd.lane(x, 2), simd.any_lane(x > 100)


@njit
def short_arithmetic(a, b, out):
    x, y = load(a, 1), load(b, 1)
    store(out[0], 0, simd.saturating_add(x, y))
    store(out[1], 0, x * y + 3)
    store(out[2], 0, (x - y) >> 2)
    store(out[3], 0, simd.minimum(simd.maximum(x, y), 1000))
    store(out[4], 0, simd.where((x > y) | (x == 0), simd.splat_like(x, np.int16(-7)), y))
    return simd.true_lanes(x > y), simd.lane_max(x), simd.lane(y, SHORT_LANES - 1)


@njit
def logs_and_powers(x, out):
    for i in range(0, len(x), LANES):
        store(out[0], i, vector_math.log2(load(x, i)))
        store(out[1], i, vector_math.power(load(x, i), 0.86))


@njit
def there_and_back(rows, lanes, back):
    rows_to_lanes(address(rows, 0), rows.shape[1], len(lanes), address(lanes, 0))
    lanes_to_rows(address(lanes, 0), len(lanes), address(back, 0), back.shape[1])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_operators_work_lane_by_lane(dtype):
    a, b = np.random.default_rng(0).standard_normal((2, LANES)).astype(dtype)
    out = np.zeros((3, LANES), dtype)
    across = arithmetic(a, b, out)
    expected = [2 * a - b / 4, np.where(a > b, -a, 1.5), np.sqrt(np.abs(np.minimum(a, b)))]
    np.testing.assert_allclose(out, expected, rtol=1e-6)
    np.testing.assert_allclose(across, (a.sum(), b.max(), a[2], False), rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_int16_vectors_have_twice_the_lanes_and_wrap_unless_saturating(seed):
    given = np.random.default_rng(seed).integers(-(2**15), 2**15, (2, 2 * LANES + 1), np.int16)
    given[:, 1:4] = [[32767, -32768, 0], [1, -1, 5]]
    given[:, -1] = 9, seed  # the highest bit of the mask must not become its sign
    (a, b), out = given[:, 1:], np.zeros((5, 2 * LANES), np.int16)
    across = short_arithmetic(*given, out)
    expected = [
        np.clip(a.astype(int) + b, -32768, 32767),
        a * b + 3,
        (a - b) // 4,
        np.minimum(np.maximum(a, b), 1000),
        np.where((a > b) | (a == 0), -7, b),
    ]
    np.testing.assert_array_equal(out, expected)
    assert across == (sum(2**k for k in np.flatnonzero(a > b).tolist()), a.max(), b[-1])


def test_polynomial_logarithm_and_power():
    x = np.logspace(-30, 30, 64 * LANES, dtype=np.float32)
    out = np.zeros((2, len(x)), np.float32)
    logs_and_powers(x, out)
    np.testing.assert_allclose(out[0], np.log2(x.astype(float)), atol=1e-5)
    np.testing.assert_allclose(out[1], x.astype(float) ** 0.86, rtol=2e-5)


def test_transposes():
    rows = np.arange(LANES * (3 * LANES + 1), dtype=np.float32).reshape(LANES, -1)
    lanes = np.zeros((3 * LANES, LANES), np.float32)
    back = np.zeros((LANES, 3 * LANES), np.float32)
    there_and_back(rows, lanes, back)
    np.testing.assert_array_equal(lanes, rows[:, :-1].T)
    np.testing.assert_array_equal(back, rows[:, :-1])


def test_aligned_zeros_start_on_a_cache_line():
    assert {simd.aligned_zeros((n, 3)).ctypes.data % 64 for n in range(1, 20)} == {0}
