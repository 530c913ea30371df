"""The band-passed energy of an event's channels, in bins of one time axis.

This is the filter of `iir`, but with one channel per lane: an event has many channels at hand,
whereas a stream comes one at a time. Each lane may have its own rate, start and length.
"""

import math
from typing import Any

import numpy as np

from volcfast_kernels.simd.jit import kernel, subroutine
from volcfast_kernels.simd.vectors import LANES, address, load, splat, store, to_float64

CHUNK = 128
"""Samples at a time, which keeps them in the L1 cache."""

STRETCH = np.dtype(
    [
        ("row", np.int64),  # of the energy that it is added to
        ("start", np.int64),  # among the samples of all stretches
        ("length", np.int64),  # at least 1
        ("edge", np.float64),  # of the first bin, where sample i covers [i, i + 1)
        ("step", np.float64),  # samples per bin
    ]
)
"""One channel's samples, and where the bins lie among them."""


@subroutine
def _filter_section(tile: Any, feedback: Any, state: Any) -> None:
    a1, a2 = load(feedback, 0), load(feedback, LANES)
    x1, x2 = load(state, 0), load(state, LANES)
    y1, y2 = load(state, 2 * LANES), load(state, 3 * LANES)
    for at in range(0, CHUNK * LANES, LANES):
        x = load(tile, at)
        x1, x2, y1, y2 = x, x1, x - x2 - a2 * y2 - a1 * y1, y1
        store(tile, at, y1)
    store(state, 0, x1)
    store(state, LANES, x2)
    store(state, 2 * LANES, y1)
    store(state, 3 * LANES, y2)


@subroutine
def _accumulate(tile: Any, gain: Any) -> None:
    """Replace each sample by the energy before it. The row after the last gets the total."""
    total = to_float64(splat(0.0))
    for at in range(0, CHUNK * LANES, LANES):
        sample = load(tile, at) * gain
        store(tile, at, total)
        total += sample * sample
    store(tile, CHUNK * LANES, total)


@subroutine
def _share_out(sums: Any, count: int, edge: float, step: float, bins: Any, size: int) -> None:
    """Add one lane's `count` samples to their bins. One that straddles an edge is shared."""
    spent = 0.0
    for k in range(max(math.floor(-edge / step), -1), min(math.ceil((count - edge) / step), size)):
        position = min(max(edge + (k + 1) * step, 0.0), float(count))
        whole = min(int(position), count - 1)
        below, above = sums[whole * LANES], sums[(whole + 1) * LANES]
        so_far = below + (position - whole) * (above - below)
        if k >= 0:
            bins[k] += max(so_far - spent, 0.0)
        spent = so_far


@kernel
def add_band_energy(
    samples: np.ndarray,
    stretches: np.ndarray,
    filters: np.ndarray,
    work: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Filter up to `LANES` `stretches` of `samples`, from rest, and add to `energy` (rows, bins).

    `filters` (2 * sections + 1, LANES) has each section's a1 and a2, and then the gain. `work`
    (CHUNK + 1 + 4 * sections, LANES) must be zero. All the arrays of numbers are float64.
    """
    sections, size, longest = len(filters) // 2, energy.shape[1], 0
    tile, state = address(work, 0), address(work, (CHUNK + 1) * LANES)
    for lane in range(len(stretches)):
        longest = max(stretches[lane].length, longest)
    for first in range(0, longest, CHUNK):
        for lane in range(len(stretches)):
            given, last = address(samples, stretches[lane].start), stretches[lane].length - 1
            offset = given[0]
            for i in range(CHUNK):
                tile[i * LANES + lane] = given[min(first + i, last)] - offset
        for k in range(sections):
            _filter_section(tile, address(filters, 2 * k * LANES), address(state, 4 * k * LANES))
        _accumulate(tile, load(filters, 2 * sections * LANES))
        for lane in range(len(stretches)):
            stretch, count = stretches[lane], min(stretches[lane].length - first, CHUNK)
            if count > 0:
                sums, bins = address(tile, lane), address(energy, stretch.row * size)
                _share_out(sums, count, stretch.edge - first, stretch.step, bins, size)
