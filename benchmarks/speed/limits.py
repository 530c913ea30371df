"""What this machine can do on one thread, and so the least time that a piece of work needs."""

import math
import timeit

import numpy as np

from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import LANES, lane_sum, load

_CHAINS = 12  # independent multiply-adds, enough to hide their latency on any CPU
_STEPS = 100_000
_READ_BYTES = 1 << 28  # far more than the caches hold
_FRESH_BYTES = 1 << 26  # more than the allocator keeps for reuse
_PAGE = 4096

_fastest = {}


@kernel
def _multiply_add(seeds, steps):
    # Overlapping loads give each chain its own start, so the compiler cannot merge them.
    a, b, c, d = load(seeds, 0), load(seeds, 1), load(seeds, 2), load(seeds, 3)
    e, f, g, h = load(seeds, 4), load(seeds, 5), load(seeds, 6), load(seeds, 7)
    i, j, k, m = load(seeds, 8), load(seeds, 9), load(seeds, 10), load(seeds, 11)
    x = load(seeds, _CHAINS)
    for _ in range(steps):
        a, b, c, d = a * x + x, b * x + x, c * x + x, d * x + x
        e, f, g, h = e * x + x, f * x + x, g * x + x, h * x + x
        i, j, k, m = i * x + x, j * x + x, k * x + x, m * x + x
    return lane_sum(a + b + c + d + e + f + g + h + i + j + k + m)


def _best(name, work, repeat):
    """The shortest time so far in this run, so that a busy moment cannot lower a limit."""
    seconds = min(timeit.repeat(work, number=1, repeat=repeat))
    _fastest[name] = min(seconds, _fastest.get(name, seconds))
    return _fastest[name]


def peak_flops():
    """Float32 operations per second, in multiply-adds on registers."""
    seeds = np.full(_CHAINS + LANES, 0.5, np.float32)
    return 2 * _CHAINS * LANES * _STEPS / _best("flops", lambda: _multiply_add(seeds, _STEPS), 200)


def read_bytes_per_s():
    """From main memory."""
    return _READ_BYTES / _best("read", np.ones(_READ_BYTES // 4, np.int32).max, 5)


def fresh_bytes_per_s():
    """How fast the system hands out zeroed pages, which every large result waits for."""

    def touch_pages():
        np.empty(_FRESH_BYTES, np.uint8)[::_PAGE] = 1

    return _FRESH_BYTES / _best("fresh", touch_pages, 20)


def real_fft_flops(size):
    """The conventional count for a real transform."""
    return 2.5 * size * math.log2(size)


def least_seconds(*, flops, read_bytes=0, fresh_bytes=0):
    """Arithmetic can overlap with reading, but not with the system's zeroing of pages.

    A float64 operation counts as two `flops`.
    """
    working = max(flops / peak_flops(), read_bytes / read_bytes_per_s())
    return working + fresh_bytes / fresh_bytes_per_s()
