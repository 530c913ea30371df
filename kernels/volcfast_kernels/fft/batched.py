"""The lane-batched FFT: `LANES` independent transforms, one per SIMD lane.

Transforms work in place on a pointer to points (see `butterfly`). The forward transform leaves
bin k at point `plan.slots[k]`, and the inverse takes it from there, because gains, products and
maxima work in any order. Neither divides by the length.

A real signal of 2n samples, stored as one vector per sample, already has the layout of n points.
`forward_real` turns it into bins 0 to n, with bin n in an extra point at the end. Lanes never
mix, so a signal's result does not depend on its neighbours, however loud they are.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.fft.butterfly import (
    POINT,
    dft,
    inverse_dft,
    load_point,
    load_points,
    store_point,
    store_points,
    twiddle,
    untwiddle,
)
from volcfast_kernels.simd.jit import inline, subroutine
from volcfast_kernels.simd.vectors import address, splat

_L1_POINTS = 24 * 1024 // (4 * POINT)


class Plan(NamedTuple):
    """The tables for transforms of `size` points.

    Each row of `passes` is (radix, first point, points covered, spacing, twiddle offset), in the
    forward order. The order is depth first, so a piece is finished while it is in the L1 cache.
    """

    size: int
    passes: np.ndarray
    twiddles: np.ndarray
    slots: np.ndarray  # (size + 1,): the point that holds each bin
    half_turns: np.ndarray  # (size // 2 + 1, 2): exp(-i pi k / size) / 2, for real transforms


def good_size(minimum: int) -> int:
    """The smallest fast size of at least `minimum` points: a power of two times 1, 3, 5 or 15."""
    return min(odd << max(3, (-(-minimum // odd) - 1).bit_length()) for odd in (1, 3, 5, 15))


@lru_cache(maxsize=32)
def make_plan(size: int) -> Plan:
    """Plan transforms of `size` points, a product of twos, threes and fives."""
    radices = _radices(size)
    tables, levels, span, offset = [], [], size, 0
    for radix in radices:
        spacing = span // radix
        turns = np.outer(np.arange(spacing), np.arange(1, radix)) / span
        tables.append(np.exp(-2j * np.pi * turns).ravel())
        levels.append((radix, spacing, offset))
        span, offset = spacing, offset + 2 * turns.size

    def schedule(level: int, first: int) -> list[tuple[int, ...]]:
        radix, spacing, table = levels[level]
        span = radix * spacing
        if span <= _L1_POINTS:
            return [(r, first, span, s, t) for r, s, t in levels[level:]]
        pieces = (schedule(level + 1, first + k * spacing) for k in range(radix))
        return [(radix, first, span, spacing, table), *(row for rows in pieces for row in rows)]

    slots = np.arange(size).reshape(radices).transpose().ravel()  # digit reversal
    half_turns = np.exp(-1j * np.pi * np.arange(size // 2 + 1) / size) / 2
    return Plan(
        size,
        np.array(schedule(0, 0), np.int64),
        np.concatenate(tables).astype(np.complex64).view(np.float32),
        np.append(slots, size),
        half_turns.astype(np.complex64).view(np.float32).reshape(-1, 2),
    )


def _radices(size: int) -> list[int]:
    """Odd radices first, as only the last pass, an 8 or a 16, goes without twiddles."""
    if size < 8 or size % 8:
        raise ValueError(f"an FFT size must be a multiple of 8, not {size}")
    odd, rest = [], size
    for radix in (5, 3):
        while rest % radix == 0:
            odd.append(radix)
            rest //= radix
    if rest & (rest - 1):
        raise ValueError(f"an FFT size must have no prime factor above 5, unlike {size}")
    eights, extra_twos = divmod(rest.bit_length() - 1, 3)
    if extra_twos == 1:
        return odd + [8] * (eights - 1) + [16]
    return odd + [4] * (extra_twos // 2) + [8] * eights


def _twiddled_passes(radix: int) -> tuple[Any, Any]:
    """The forward and inverse passes of one radix, which must be a compile-time constant."""

    @inline
    def forward_pass(data: Any, count: int, spacing: int, factors: Any) -> None:
        stride = spacing * POINT
        for first in range(0, count, radix * spacing):
            for j in range(spacing):
                at = address(data, (first + j) * POINT)
                points = dft(load_points(at, stride, radix))
                store_points(at, stride, twiddle(points, address(factors, 2 * (radix - 1) * j)))

    @inline
    def inverse_pass(data: Any, count: int, spacing: int, factors: Any) -> None:
        stride = spacing * POINT
        for first in range(0, count, radix * spacing):
            for j in range(spacing):
                at = address(data, (first + j) * POINT)
                points = load_points(at, stride, radix)
                points = untwiddle(points, address(factors, 2 * (radix - 1) * j))
                store_points(at, stride, inverse_dft(points))

    return forward_pass, inverse_pass


def _pass_runner(transform: Any, pass3: Any, pass4: Any, pass5: Any, pass8: Any) -> Any:
    @subroutine
    def run_pass(data: Any, row: Any, twiddles: Any) -> None:
        radix, count, spacing = row[0], row[2], row[3]
        data, factors = address(data, row[1] * POINT), address(twiddles, row[4])
        if radix == 16:
            for first in range(0, count, 16):
                at = address(data, first * POINT)
                store_points(at, POINT, transform(load_points(at, POINT, 16)))
        elif spacing == 1:
            for first in range(0, count, 8):
                at = address(data, first * POINT)
                store_points(at, POINT, transform(load_points(at, POINT, 8)))
        elif radix == 8:
            pass8(data, count, spacing, factors)
        elif radix == 4:
            pass4(data, count, spacing, factors)
        elif radix == 3:
            pass3(data, count, spacing, factors)
        else:
            pass5(data, count, spacing, factors)

    return run_pass


_FORWARD, _INVERSE = zip(*(_twiddled_passes(radix) for radix in (3, 4, 5, 8)), strict=True)
_forward_pass = _pass_runner(dft, *_FORWARD)
_inverse_pass = _pass_runner(inverse_dft, *_INVERSE)


@inline
def forward(data: Any, plan: Plan) -> None:
    """Transform `plan.size` points in time order into bins in slot order."""
    for index in range(len(plan.passes)):
        _forward_pass(data, address(plan.passes, 5 * index), address(plan.twiddles, 0))


@inline
def inverse(data: Any, plan: Plan) -> None:
    """Undo `forward`, leaving the signal multiplied by `plan.size`."""
    for index in range(len(plan.passes) - 1, -1, -1):
        _inverse_pass(data, address(plan.passes, 5 * index), address(plan.twiddles, 0))


@inline
def mirror_bins(data: Any, plan: Plan, k: int) -> tuple[Any, Any, Any, Any]:
    """Bins k and `plan.size - k` of a real signal, from the spectrum of (even + i odd) samples.

    Returns the real and imaginary parts of one, then of the other. k is at least 1.
    """
    slots, turn = address(plan.slots, 0), address(plan.half_turns, 2 * k)
    a_re, a_im = load_point(data, slots[k])
    b_re, b_im = load_point(data, slots[plan.size - k])
    sum_re, sum_im, diff_re, diff_im = a_re + b_re, a_im - b_im, a_re - b_re, a_im + b_im
    odd_re, odd_im = diff_im * turn[0] + diff_re * turn[1], diff_im * turn[1] - diff_re * turn[0]
    return (
        sum_re * 0.5 + odd_re,
        sum_im * 0.5 + odd_im,
        sum_re * 0.5 - odd_re,
        odd_im - sum_im * 0.5,
    )


@subroutine
def forward_real(data: Any, plan: Plan) -> None:
    """Transform `2 * plan.size` real samples into `plan.size + 1` bins, as `numpy.fft.rfft`."""
    forward(data, plan)
    for k in range(1, plan.size // 2 + 1):
        low_re, low_im, high_re, high_im = mirror_bins(data, plan, k)
        store_point(data, plan.slots[k], low_re, low_im)
        store_point(data, plan.slots[plan.size - k], high_re, high_im)
    even, odd = load_point(data, 0)
    store_point(data, 0, even + odd, splat(0))
    store_point(data, plan.size, even - odd, splat(0))
