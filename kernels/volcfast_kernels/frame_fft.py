"""The FFT for correlation: one real frame at a time, dealt out over the SIMD lanes.

`fft` gives each lane a signal of its own, which suits short frames. Correlation's frames are long:
`LANES` of them would overflow the caches, and a lone one would waste all lanes but one. Here the
lanes hold a frame's interleaved subsequences. They go through lane-batched passes, and a last step
transposes square tiles to combine them.

A frame's time origin is its middle. Its second half serves as the real part and its first half as
the imaginary part of a complex signal, which is evaluated where that is exact: half-way between
the usual bins. So a real transform needs no mirror step, works in place, and wraps around with a
change of sign, which correlations of padded frames never see. A spectrum has the same two halves,
and `plan.frequencies` tells where each bin went.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.butterfly import POINT, dft, inverse_dft, twiddle, untwiddle
from volcfast_kernels.jit import inline, subroutine
from volcfast_kernels.planes import load_planes, store_planes, times, times_conjugate, transposed
from volcfast_kernels.simd import LANES, address, aligned_zeros

_SMALLEST = 512  # one tile on the widest CPU, so that every CPU chooses the same sizes
_TILE = LANES * LANES
_TILE_FACTORS = LANES - 1
_TILES = 0  # the "radix" of the step that works on tiles
_L1_BINS = 2048


class FramePlan(NamedTuple):
    """The tables for frames of `2 * bins` samples.

    Each row of `steps` is (radix, first bin, last bin, spacing, twiddle offset), in the forward
    order. The order is depth first, so a piece is finished while it is in the L1 cache.
    """

    bins: int
    steps: np.ndarray
    twiddles: np.ndarray
    frequencies: np.ndarray  # (bins,) in cycles per sample, between -0.5 and 0.5


def frame_size(minimum: int) -> int:
    """The smallest fast size of at least `minimum` samples: 512 * 2**k times 1, 3, 5 or 15."""
    tiles = -(-minimum // _SMALLEST)
    return _SMALLEST * min(odd << (-(-tiles // odd) - 1).bit_length() for odd in (1, 3, 5, 15))


@lru_cache(maxsize=16)
def frame_plan(size: int) -> FramePlan:
    """Plan transforms of frames whose `size` came from `frame_size`."""
    bins = span = size // 2
    # A piece of `span` values stands for a polynomial modulo t**span - exp(-2 pi i turn). A step
    # splits each piece into `radix` pieces, until the turn of a single value is its frequency.
    turns, levels, tables = np.array([0.25]), [], []
    for radix in [*_radices(bins // LANES), LANES]:
        factors = np.exp(-2j * np.pi * np.outer(turns, np.arange(1, radix)) / radix)
        table = np.stack([factors.real, factors.imag], axis=-1)
        if span == LANES:
            table = table.reshape(-1, LANES, 2 * _TILE_FACTORS).transpose(0, 2, 1)
        levels.append((_TILES if span == LANES else radix, span, sum(map(len, tables))))
        tables.append(np.pad(table.ravel(), (0, -table.size % LANES)))
        turns, span = ((turns[:, None] + np.arange(radix)) / radix).ravel(), span // radix

    twiddles = aligned_zeros(sum(map(len, tables)))
    twiddles[:] = np.concatenate(tables)
    frequencies = turns.reshape(-1, LANES, LANES).transpose(0, 2, 1).ravel()
    steps = np.array(_schedule(levels, 0), np.int64)
    return FramePlan(bins, steps, twiddles, frequencies - frequencies.round())


def _radices(count: int) -> list[int]:
    """The fewest passes that split `count` vectors into single ones."""
    radices = []
    if count % 5 == 0:
        radices.append(5)
        count //= 5
    if count % 3 == 0:
        radices.append(6 if (count // 3).bit_length() % 3 == 2 else 3)
        count //= radices[-1]
    eights, twos = divmod(count.bit_length() - 1, 3)
    if twos == 1:
        return [*radices, 4, 4] + [8] * (eights - 1)
    return radices + [4] * (twos // 2) + [8] * eights


def _schedule(levels: list[tuple[int, int, int]], first: int) -> list[tuple[int, ...]]:
    """The steps for the piece that starts at bin `first`, given each level's radix and span."""
    length = levels[0][1]

    def step(radix: int, span: int, table: int) -> tuple[int, ...]:
        parts = radix or LANES
        return radix, first, first + length, span // parts, table + first // span * 2 * (parts - 1)

    if length <= _L1_BINS:
        return [step(*level) for level in levels]
    pieces = range(first, first + length, levels[1][1])
    return [step(*levels[0]), *(row for start in pieces for row in _schedule(levels[1:], start))]


def _passes(radix: int) -> tuple[Any, Any]:
    """The forward and inverse passes of one radix, which must be a compile-time constant."""

    @inline
    def forward_pass(frame: Any, bins: int, step: Any, factors: Any) -> None:
        spacing = step[3]
        for first in range(step[1], step[2], radix * spacing):
            for at in range(first, first + spacing, LANES):
                real, imag = address(frame, bins + at), address(frame, at)
                points = twiddle(load_planes(real, imag, spacing, radix), factors)
                store_planes(real, imag, spacing, dft(points))
            factors = address(factors, 2 * (radix - 1))

    @inline
    def inverse_pass(frame: Any, bins: int, step: Any, factors: Any) -> None:
        spacing = step[3]
        for first in range(step[1], step[2], radix * spacing):
            for at in range(first, first + spacing, LANES):
                real, imag = address(frame, bins + at), address(frame, at)
                points = inverse_dft(load_planes(real, imag, spacing, radix))
                store_planes(real, imag, spacing, untwiddle(points, factors))
            factors = address(factors, 2 * (radix - 1))

    return forward_pass, inverse_pass


def _pass_runner(pass3: Any, pass4: Any, pass5: Any, pass6: Any, pass8: Any) -> Any:
    @inline
    def run_pass(frame: Any, bins: int, step: Any, factors: Any) -> None:
        if step[0] == 8:
            pass8(frame, bins, step, factors)
        elif step[0] == 6:
            pass6(frame, bins, step, factors)
        elif step[0] == 5:
            pass5(frame, bins, step, factors)
        elif step[0] == 4:
            pass4(frame, bins, step, factors)
        else:
            pass3(frame, bins, step, factors)

    return run_pass


_FORWARD, _INVERSE = zip(*(_passes(radix) for radix in (3, 4, 5, 6, 8)), strict=True)
_forward_pass, _inverse_pass = _pass_runner(*_FORWARD), _pass_runner(*_INVERSE)


@inline
def _load_tile(frame: Any, bins: int, at: int) -> Any:
    return load_planes(address(frame, bins + at), address(frame, at), LANES, LANES)


@inline
def _store_tile(frame: Any, bins: int, at: int, points: Any) -> None:
    store_planes(address(frame, bins + at), address(frame, at), LANES, points)


@inline
def _tile_factors(factors: Any) -> Any:
    return load_planes(factors, address(factors, LANES), POINT, _TILE_FACTORS)


@subroutine
def transform(frame: Any, plan: FramePlan) -> None:
    """Replace the frame at a pointer by its spectrum, which has `plan.bins` times its energy."""
    bins = plan.bins
    for index in range(len(plan.steps)):
        step = address(plan.steps, 5 * index)
        factors = address(plan.twiddles, step[4])
        if step[0] != _TILES:
            _forward_pass(frame, bins, step, factors)
            continue
        for at in range(step[1], step[2], _TILE):
            points = times(transposed(_load_tile(frame, bins, at)), _tile_factors(factors))
            _store_tile(frame, bins, at, dft(points))
            factors = address(factors, _TILE_FACTORS * POINT)


@subroutine
def correlate(first: Any, second: Any, lags: Any, plan: FramePlan) -> None:
    """Correlate two frames, given pointers to their spectra. `lags` may be `first`.

    Sets `lags[plan.bins + lag]` to `plan.bins` times the sum over t of first(t + lag) second(t).
    """
    bins = plan.bins
    for index in range(len(plan.steps) - 1, -1, -1):
        step = address(plan.steps, 5 * index)
        factors = address(plan.twiddles, step[4])
        if step[0] != _TILES:
            _inverse_pass(lags, bins, step, factors)
            continue
        for at in range(step[1], step[2], _TILE):
            points = times_conjugate(_load_tile(first, bins, at), _load_tile(second, bins, at))
            points = times_conjugate(inverse_dft(points), _tile_factors(factors))
            _store_tile(lags, bins, at, transposed(points))
            factors = address(factors, _TILE_FACTORS * POINT)
