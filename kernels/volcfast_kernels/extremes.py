"""Finding the peaks of a correlation function, on its samples and between them.

One pass notes the height of each group of samples, so that a search skips nearly all of them.
Heights are compared as integers, which is as exact and leaves the floating-point units free.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from volcfast_kernels.jit import inline, subroutine
from volcfast_kernels.simd import (
    LANES,
    MASK,
    address,
    aligned_zeros,
    any_lane,
    lane,
    lane_max,
    lane_numbers,
    lane_sum,
    load,
    maximum,
    reinterpret,
    splat,
    store,
    where,
)

REACH = 16  # how far `value_at` may read beyond a function's ends
PHASES = 16  # points per sample that it can give
MAGNITUDE, POSITIVE = 0x7FFFFFFF, -1  # the bits of a value that make its height

_GROUP = 64  # samples, one for each bit of a word
_TAPS = 16
_KAISER_BETA = 8.0
_DISTANCES = np.arange(PHASES)[:, None] / PHASES - np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)
_WINDOW = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * _DISTANCES / _TAPS) ** 2)) / np.i0(_KAISER_BETA)
_SINCS = (np.sinc(_DISTANCES) * _WINDOW).astype(np.float32)


class Function(NamedTuple):
    """Room for a correlation function and for searching it."""

    values: np.ndarray
    groups: np.ndarray  # a vector of heights for each group
    found: np.ndarray


def new_function(size: int) -> Function:
    """Room for `size` values, a multiple of 64."""
    memory = aligned_zeros(size + 2 * REACH + size // _GROUP * LANES)
    return Function(memory[REACH:][:size], memory[2 * REACH + size :], np.empty(size + 2, np.int32))


@intrinsic
def _as_bits(typing: Any, mask: Any) -> Any:
    """A word whose bit k is lane k of a mask."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(MASK), emit


@subroutine
def highest(function: Function, first: int, last: int, bits: int) -> float:
    """The greatest height among values [first, last), and at least 0."""
    overall = zeros = reinterpret(splat(0))
    for group in range(first // _GROUP, (last - 1) // _GROUP + 1):
        start, top = group * _GROUP, zeros
        if first <= start and start + _GROUP <= last:
            for i in range(0, _GROUP, LANES):
                top = maximum(top, reinterpret(load(function.values, start + i)) & bits)
        else:
            for i in range(start, start + _GROUP, LANES):
                inside = (lane_numbers() >= first - i) & (lane_numbers() < last - i)
                top = maximum(top, where(inside, reinterpret(load(function.values, i)) & bits, 0))
        store(function.groups, group * LANES, reinterpret(top))
        overall = maximum(overall, top)
    return lane_max(reinterpret(overall))


@subroutine
def find_at_least(function: Function, first: int, last: int, bits: int, least: float) -> int:
    """After `highest`, list in `function.found` where the height reaches `least`; say how many."""
    wanted, count = lane(reinterpret(splat(least)), 0), 0
    for group in range(first // _GROUP, (last - 1) // _GROUP + 1):
        if not any_lane(load(function.groups, group * LANES) >= least):
            continue
        start, word = group * _GROUP, 0
        for i in range(0, _GROUP, LANES):
            word |= _as_bits(reinterpret(load(function.values, start + i)) & bits >= wanted) << i
        while word:
            index = address(function.found, count)[0] = start + trailing_zeros(word)
            count += (first <= index) & (index < last)
            word &= word - 1
    return count


@inline
def value_at(function: Function, point: int) -> float:
    """The function at index `point / PHASES`, by windowed-sinc interpolation."""
    start, phase, total = point // PHASES + 1 - _TAPS // 2, point % PHASES, splat(0)
    for tap in range(0, _TAPS, LANES):
        total += load(function.values, start + tap) * load(_SINCS, phase * _TAPS + tap)
    return lane_sum(total)


def interpolation_error(frequencies: np.ndarray) -> np.ndarray:
    """The relative error of `value_at` for sinusoids of these cycles per sample.

    It is taken half-way between samples; elsewhere it is at most 1e-4 more.
    """
    gain = np.zeros(len(frequencies))
    for weight, distance in zip(_SINCS[PHASES // 2], _DISTANCES[PHASES // 2], strict=True):
        gain += weight * np.cos(2 * np.pi * frequencies * distance)
    return np.where(np.abs(frequencies) < 0.5, np.abs(1 - gain), 1.0)
