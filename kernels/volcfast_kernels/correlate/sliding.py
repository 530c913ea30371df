"""Pearson correlation of templates with every window of a long signal, by overlap-save.

An FFT's rounding error follows the energy of its whole frame, so a burst would drown the quiet
windows beside it. A frame therefore ends early wherever its energy would dwarf one of its
windows'. The same rule ends a frame at a flat stretch or a missing sample.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from volcfast_kernels.fft.frame_fft import correlate, transform
from volcfast_kernels.fft.frame_plan import FramePlan
from volcfast_kernels.simd.jit import inline, kernel, subroutine
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    lane_max,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    to_float32,
    to_float64,
)

_DYNAMIC_RANGE = 1e5  # a frame's energy over its quietest window's, at most


class Scratch(NamedTuple):
    """One thread's working memory. Each array has `LANES` more elements than a frame."""

    frame: np.ndarray
    lags: np.ndarray
    scales: np.ndarray  # what turns each window's correlation into a coefficient
    sums: np.ndarray  # float64 running sums of the frame's samples
    squares: np.ndarray  # and of their squares


@kernel
def transform_rows(frames: np.ndarray, plan: FramePlan) -> None:
    """Replace each of `frames` (k, size) by its spectrum."""
    for row in range(len(frames)):
        transform(address(frames, 2 * plan.bins * row), plan)


@inline
def _unusable_windows(data: Any, available: int, length: int) -> int:
    """How many windows from the start of `data` on are flat or have a missing sample."""
    end = length
    while end > 0 and data[end - 1] == data[end - 1]:
        end -= 1
    if end > 0:
        while end < available and data[end] != data[end]:
            end += 1
        return end
    while end < available and data[end] == data[0]:
        end += 1
    return max(end - length + 1, 0)


@inline
def _window_energies(sums: Any, squares: Any, i: int, length: int) -> Any:
    total = load(sums, i + length) - load(sums, i)
    return load(squares, i + length) - load(squares, i) - total * total * (1 / length)


@inline
def _safe_windows(sums: Any, squares: Any, windows: int, length: int) -> int:
    """How many windows can share a frame within the dynamic range; at least one."""
    count, negated = 0, to_float64(splat(-np.inf))
    while count + LANES <= windows:
        negated = maximum(negated, -_window_energies(sums, squares, count, length))
        count += LANES
    quietest = -lane_max(negated)
    if not squares[windows + length - 1] <= _DYNAMIC_RANGE * quietest:
        count, quietest = 0, np.inf
    while count < windows:
        total = sums[count + length] - sums[count]
        energy = squares[count + length] - squares[count] - total * total / length
        quietest = min(quietest, energy)
        if not squares[count + length] <= _DYNAMIC_RANGE * quietest:
            break
        count += 1
    return max(count, 1)


@subroutine
def _load_frame(data: Any, available: int, length: int, bins: int, scratch: Scratch) -> int:
    """Fill the frame and the scales for the first windows of `data`, and say how many."""
    sums, squares = address(scratch.sums, 0), address(scratch.squares, 0)
    offset = 0.0
    for i in range(length):
        offset += data[i] - data[0]
    centre, samples = data[0] + offset / length, min(available, 2 * bins)
    total = energy = sums[0] = squares[0] = 0.0
    for i in range(samples):
        x = data[i] - centre
        total, energy = total + x, energy + x * x
        sums[i + 1], squares[i + 1] = total, energy
    windows = _safe_windows(sums, squares, samples - length + 1, length)

    samples = windows + length - 1
    energy = max(squares[samples], 1e-300)
    frame, gain = address(scratch.frame, 0), 1 / np.sqrt(energy)
    whole = samples // LANES * LANES
    for i in range(0, whole, LANES):
        store(frame, i, to_float32((load(data, i) - centre) * gain))
    for i in range(whole, 2 * bins):
        frame[i] = (data[i] - centre) * gain if i < samples else 0.0
    for i in range(0, windows, LANES):
        share = to_float32(_window_energies(sums, squares, i, length) * (1 / energy))
        store(scratch.scales, i, (1 / bins) / sqrt(maximum(share, 0.5 / _DYNAMIC_RANGE)))
    return windows


@intrinsic
def _store_past_cache(typing: Any, line: Any, value: Any) -> Any:
    """Write a vector to an aligned pointer, without first fetching what it replaces."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.bitcast(args[0], args[1].type.as_pointer())
        hint = builder.module.add_metadata([ir.IntType(32)(1)])
        builder.store(args[1], pointer, align=4 * LANES).set_metadata("nontemporal", hint)

    return types.void(line, value), emit


@inline
def _write_scores(scratch: Scratch, count: int, out: np.ndarray, start: int) -> None:
    lags, scales = address(scratch.lags, 0), address(scratch.scales, 0)
    target = address(out, start)
    head = min(count, -(int(out.ctypes.data) // 4 + start) % LANES)  # up to an aligned vector
    tail = head + (count - head) // LANES * LANES
    for i in range(head, tail, LANES):
        scores = minimum(maximum(load(lags, i) * load(scales, i), -1.0), 1.0)
        _store_past_cache(address(target, i), scores)
    for first, last in ((0, head), (tail, count)):
        for i in range(first, last):
            target[i] = min(max(lags[i] * scales[i], np.float32(-1)), np.float32(1))


@kernel
def slide(
    data: np.ndarray,
    length: int,
    templates: np.ndarray,
    starts: np.ndarray,
    plan: FramePlan,
    scratch: Scratch,
    out: np.ndarray,
) -> None:
    """Correlate `templates`, the spectra of frames whose second half starts with `length` samples
    of zero mean and unit energy, with the windows of float64 `data`.

    Template k's score for window i goes to flat element `starts[k] + i` of `out`, which is left
    alone where the window is flat or has a NaN.
    """
    frame, lags = address(scratch.frame, 0), address(scratch.lags, 0)
    first = 0
    while first + length <= len(data):
        rest, available = address(data, first), len(data) - first
        count = _unusable_windows(rest, available, length)
        if not count:
            count = _load_frame(rest, available, length, plan.bins, scratch)
            transform(frame, plan)
            for k in range(len(templates)):
                correlate(frame, address(templates, 2 * plan.bins * k), lags, plan)
                _write_scores(scratch, count, out, starts[k] + first)
        first += count
