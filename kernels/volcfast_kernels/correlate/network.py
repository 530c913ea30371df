"""Exact scores of network templates at chosen slots, by dot products.

Templates of one length stand in groups of `LANES`. A group has an *entry* for each channel that
any of its templates uses, so template t is lane t % `LANES` of the entries of group t // `LANES`.
"""

from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.simd.jit import inline, kernel, subroutine
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    lane_sum,
    load,
    splat,
    sqrt,
    store,
    to_float32,
    where,
)

SUM, WEIGHT, SQUARES, LIVE = range(4)  # the columns of totals over a template's live channels

_FLAT = 1e-10  # the share of a window's energy that must be left once its mean is removed
_FAINTEST = 1e-70  # an energy whose inverse root float32 still holds


class Network(NamedTuple):
    """Templates. The last axis of `traces` is padded with zeros to whole vectors."""

    groups: np.ndarray  # (groups + 1,) each group's first entry
    channels: np.ndarray  # (entries,) rows of the data
    delays: np.ndarray  # (entries, LANES) int32: the first sample of the window for slot 0
    weights: np.ndarray  # (entries, LANES), 0 where the template lacks the channel
    traces: np.ndarray  # (entries, LANES, length) of zero mean and unit energy
    fewest: np.ndarray  # (groups * LANES,) the live channels that a score needs


class Recording(NamedTuple):
    """Each channel's filtered data, as `measure_windows` leaves them."""

    samples: np.ndarray  # (channels, n + LANES), 0 where missing
    scales: np.ndarray  # the same shape: 1 / the norm of the window from there on; 0 if not live


@kernel
def measure_windows(
    given: np.ndarray, length: int, sums: np.ndarray, samples: np.ndarray, scales: np.ndarray
) -> None:
    """Fill one channel's rows of a `Recording` from `given` (n,), which has NaN where missing.

    A window is the end of one block of `length` samples and the start of the next. Summing the
    two apart needs no subtraction, so a burst or a NaN touches only the windows that hold it.
    `sums` is (4, length + LANES) float64 scratch.
    """
    room, windows = sums.shape[1], max(len(given) - length + 1, 0)
    ends, end_squares = address(sums, 0), address(sums, room)
    starts, start_squares = address(sums, 2 * room), address(sums, 3 * room)
    for first in range(0, windows, length):
        block, following = address(given, first), address(given, first + length)
        available = len(given) - first - length
        end = end_square = start = start_square = 0.0
        for i in range(length):
            back = length - 1 - i
            x, y = np.float64(block[back]), np.float64(following[i]) if i < available else 0.0
            end, end_square = end + x, end_square + x * x
            ends[back], end_squares[back] = end, end_square
            starts[i], start_squares[i] = start, start_square
            start, start_square = start + y, start_square + y * y
        for i in range(0, min(length, windows - first), LANES):
            total = load(ends, i) + load(starts, i)
            square = load(end_squares, i) + load(start_squares, i)
            energy = square - total * total * (1 / length)
            norm = to_float32(sqrt(where(energy > square * _FLAT + _FAINTEST, energy, np.inf)))
            store(scales, first + i, 1 / norm)
    source, kept, inverse = address(given, 0), address(samples, 0), address(scales, 0)
    for i in range(len(given)):
        kept[i] = source[i] if source[i] - source[i] == 0 else np.float32(0)
    for i in range(len(given), len(samples)):
        kept[i] = 0
    for i in range(windows, len(scales)):
        inverse[i] = 0


@inline
def _four_products(trace: Any, length: int, data: Any, slots: Any) -> Any:
    """Four windows share each load of the trace, and hide each other's latency."""
    a = b = c = d = splat(0)
    for i in range(0, length, LANES):
        x, at = load(trace, i), address(data, i)
        a, b = a + x * load(at, slots[0]), b + x * load(at, slots[1])
        c, d = c + x * load(at, slots[2]), d + x * load(at, slots[3])
    return lane_sum(a), lane_sum(b), lane_sum(c), lane_sum(d)


@inline
def _add_channel(totals: Any, product: Any, scale: Any, weight: Any) -> None:
    if scale > 0:
        totals[SUM] += weight * min(max(product * scale, np.float32(-1)), np.float32(1))
        totals[WEIGHT] += weight
        totals[SQUARES] += weight * weight
        totals[LIVE] += np.float32(1)


@subroutine
def add_up(
    network: Network, recording: Recording, template: int, slots: Any, count: int, totals: Any
) -> None:
    """Set a row of four `totals` for each of `count` slots. There must be room for three more."""
    (group, lane), length = divmod(template, LANES), network.traces.shape[2]
    for i in range(4 * (count + 3)):
        totals[i] = 0
    for entry in range(network.groups[group], network.groups[group + 1]):
        weight = network.weights[entry, lane]
        if weight == 0:
            continue
        first = network.channels[entry] * recording.samples.shape[1] + network.delays[entry, lane]
        data, scales = address(recording.samples, first), address(recording.scales, first)
        trace, last = address(network.traces, (entry * LANES + lane) * length), count - 1
        for i in range(0, count, 4):
            a, b = slots[i], slots[min(i + 1, last)]
            c, d = slots[min(i + 2, last)], slots[min(i + 3, last)]
            if scales[a] + scales[b] + scales[c] + scales[d] > 0:
                products = _four_products(trace, length, data, (a, b, c, d))
                _add_channel(address(totals, 4 * i), products[0], scales[a], weight)
                _add_channel(address(totals, 4 * i + 4), products[1], scales[b], weight)
                _add_channel(address(totals, 4 * i + 8), products[2], scales[c], weight)
                _add_channel(address(totals, 4 * i + 12), products[3], scales[d], weight)


@inline
def level_of(totals: Any, fewest: float) -> Any:
    """Dividing by the live weights' root sum of squares keeps the noise level across gaps."""
    return totals[SUM] / np.sqrt(totals[SQUARES]) if totals[LIVE] >= fewest else np.float32(0)


@kernel
def project(
    network: Network, recording: Recording, template: int, slot: int, products: np.ndarray
) -> None:
    """For each of the group's entries, the window times the trace, or NaN if either is absent."""
    (group, lane), length = divmod(template, LANES), network.traces.shape[2]
    for index in range(len(products)):
        entry, total = network.groups[group] + index, splat(0)
        first = network.channels[entry] * recording.samples.shape[1] + network.delays[entry, lane]
        trace = address(network.traces, (entry * LANES + lane) * length)
        for i in range(0, length, LANES):
            total += load(trace, i) * load(recording.samples, first + slot + i)
        live = network.weights[entry, lane] > 0 and address(recording.scales, first)[slot] > 0
        products[index] = lane_sum(total) if live else np.nan
