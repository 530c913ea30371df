"""The FFT for correlation: one real frame at a time, dealt out over the SIMD lanes.

`batched` gives each lane a signal of its own, which suits short frames. Correlation's are long:
`LANES` of them would overflow the caches, and a lone one would waste all lanes but one. Here the
lanes hold a frame's interleaved subsequences. They go through lane-batched passes, and a last step
combines them, by transforming the columns and rows of small squares without leaving the registers.

A frame's time origin is its middle. Its second half serves as the real part and its first half as
the imaginary part of a complex signal, which is evaluated where that is exact: half-way between
the usual bins. So a real transform needs no mirror step, works in place, and wraps around with a
change of sign, which correlations of padded frames never see. A spectrum has the same two halves,
and `plan.frequencies` tells where each bin went.
"""

from typing import Any

import numpy as np

from volcfast_kernels.fft.butterfly import POINT, dft, inverse_dft, load_points, twiddle, untwiddle
from volcfast_kernels.fft.frame_plan import SIDE, SQUARE, TILE, FramePlan
from volcfast_kernels.fft.planes import (
    end_to_end,
    load_planes,
    side_by_side,
    store_planes,
    times,
    times_conjugate,
    transposed,
)
from volcfast_kernels.simd.jit import inline, subroutine
from volcfast_kernels.simd.vectors import LANES, absolute, address, lane_max, maximum, splat

_INNER_FACTORS = SIDE - 1


@inline
def _forward_butterfly(points: Any, factors: Any, real: Any, imag: Any, spacing: int) -> Any:
    store_planes(real, imag, spacing, dft(twiddle(points, factors)))
    return splat(0)


@inline
def _inverse_butterfly(points: Any, factors: Any, real: Any, imag: Any, spacing: int) -> Any:
    store_planes(real, imag, spacing, untwiddle(inverse_dft(points), factors))
    return splat(0)


@inline
def _measuring_butterfly(points: Any, factors: Any, real: Any, imag: Any, spacing: int) -> Any:
    """Stores nothing, and returns the largest magnitudes."""
    largest = splat(0)
    for x, y in untwiddle(inverse_dft(points), factors):
        largest = maximum(largest, maximum(absolute(x), absolute(y)))
    return largest


def _pass_of(radix: int, butterfly: Any) -> Any:
    """A pass of one radix, a compile-time constant. It returns its butterflies' maximum."""

    @inline
    def run_pass(frame: Any, bins: int, step: Any, factors: Any) -> Any:
        spacing, largest = step[3], splat(0)
        for first in range(step[1], step[2], radix * spacing):
            for at in range(first, first + spacing, LANES):
                real, imag = address(frame, bins + at), address(frame, at)
                points = load_planes(real, imag, spacing, radix)
                largest = maximum(largest, butterfly(points, factors, real, imag, spacing))
            factors = address(factors, 2 * (radix - 1))
        return largest

    return run_pass


def _any_pass(butterfly: Any) -> Any:
    pass2, pass4, pass5, pass6, pass8 = (_pass_of(radix, butterfly) for radix in (2, 4, 5, 6, 8))

    @inline
    def run_pass(frame: Any, bins: int, step: Any, factors: Any) -> Any:
        if step[0] == 8:
            return pass8(frame, bins, step, factors)
        if step[0] == 6:
            return pass6(frame, bins, step, factors)
        if step[0] == 5:
            return pass5(frame, bins, step, factors)
        if step[0] == 4:
            return pass4(frame, bins, step, factors)
        return pass2(frame, bins, step, factors)

    return run_pass


_forward_pass = _any_pass(_forward_butterfly)
_inverse_pass = _any_pass(_inverse_butterfly)
_measuring_pass = _any_pass(_measuring_butterfly)


@inline
def _load_tile(frame: Any, bins: int, at: int) -> Any:
    return load_planes(address(frame, bins + at), address(frame, at), LANES, SIDE)


@inline
def _store_tile(frame: Any, bins: int, at: int, points: Any) -> None:
    store_planes(address(frame, bins + at), address(frame, at), LANES, points)


@subroutine
def transform(frame: Any, plan: FramePlan) -> None:
    """Replace the frame at a pointer by its spectrum, which has `plan.bins` times its energy."""
    bins, inner = plan.bins, address(plan.twiddles, 0)
    for index in range(len(plan.steps)):
        step = address(plan.steps, 5 * index)
        factors = address(inner, step[4])
        if step[0] != SQUARE:
            _forward_pass(frame, bins, step, factors)
            continue
        for at in range(step[1], step[2], TILE):
            points = side_by_side(_load_tile(frame, bins, at))
            points = dft(times(points, load_points(factors, POINT, SIDE)))
            points = times(points, load_points(inner, POINT, _INNER_FACTORS))
            _store_tile(frame, bins, at, dft(transposed(points)))
            factors = address(factors, SIDE * POINT)


def correlator(before_tile: Any) -> Any:
    """Make a `correlate` that takes two more arguments: how many of its last steps to leave out,
    and `state`. It calls `before_tile(state, at)` just before it reads the `TILE` bins from `at`
    on, so that work on the spectra can hide its memory traffic behind the transform."""

    @subroutine
    def run(first: Any, second: Any, lags: Any, plan: FramePlan, undone: int, state: Any) -> None:
        bins, inner = plan.bins, address(plan.twiddles, 0)
        for index in range(len(plan.steps) - 1, undone - 1, -1):
            step = address(plan.steps, 5 * index)
            factors = address(inner, step[4])
            if step[0] != SQUARE:
                _inverse_pass(lags, bins, step, factors)
                continue
            for at in range(step[1], step[2], TILE):
                before_tile(state, at)
                points = times_conjugate(_load_tile(first, bins, at), _load_tile(second, bins, at))
                points = inverse_dft(points)
                points = times_conjugate(points, load_points(inner, POINT, _INNER_FACTORS))
                points = inverse_dft(transposed(points))
                points = times_conjugate(points, load_points(factors, POINT, SIDE))
                _store_tile(lags, bins, at, end_to_end(points))
                factors = address(factors, SIDE * POINT)

    return run


_correlate = correlator(inline(lambda state, at: None))


@inline
def correlate(first: Any, second: Any, lags: Any, plan: FramePlan) -> None:
    """Correlate two frames, given pointers to their spectra. `lags` may be `first`.

    Sets `lags[plan.bins + lag]` to `plan.bins` times the sum over t of first(t + lag) second(t).
    """
    _correlate(first, second, lags, plan, np.int64(0), None)


@subroutine
def largest_correlation(first: Any, second: Any, scratch: Any, plan: FramePlan) -> float:
    """The largest magnitude that `correlate` would give, without the cost of storing them all."""
    _correlate(first, second, scratch, plan, np.int64(1), None)
    step = address(plan.steps, 0)
    return lane_max(_measuring_pass(scratch, plan.bins, step, address(plan.twiddles, step[4])))
