"""The sizes, schedules and tables of `frame_fft`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volcfast_kernels.simd.vectors import LANES, aligned_zeros

SIDE = min(LANES, 8)  # of a square of bins, which fits in registers
SQUARE = SIDE * SIDE
TILE = SIDE * LANES  # bins in one square, or in two side by side

_SMALLEST = 256  # samples in a tile on the widest CPU, so that every CPU chooses the same sizes
_L1_BINS = 4096
_L1_WAY = 1024  # floats this far apart share a cache set, which holds only a radix-4 butterfly


class FramePlan(NamedTuple):
    """The tables for frames of `2 * bins` samples.

    Each row of `steps` is (radix, first bin, last bin, spacing, twiddle offset), in the forward
    order. The order is depth first, so a piece is finished while it is in the L1 cache. The
    twiddles begin with those between a square's columns and its rows.
    """

    bins: int
    steps: np.ndarray
    twiddles: np.ndarray
    frequencies: np.ndarray  # (bins,) in cycles per sample, between -0.5 and 0.5


@lru_cache(maxsize=64)
def frame_size(minimum: int) -> int:
    """The smallest fast size of at least `minimum` samples: 256 * 2**k times 1, 3, 5 or 15."""
    tiles = -(-minimum // _SMALLEST)
    return _SMALLEST * min(odd << (-(-tiles // odd) - 1).bit_length() for odd in (1, 3, 5, 15))


@lru_cache(maxsize=16)
def frame_plan(size: int) -> FramePlan:
    """Plan transforms of frames whose `size` is a power of two times one from `frame_size`."""
    bins = span = size // 2
    # A piece of `span` values stands for a polynomial modulo t**span - exp(-2 pi i turn). A step
    # splits each piece into `radix` pieces, until the turn of a single value is its frequency.
    turns, levels = np.array([0.25]), []
    tables = [_factors(np.outer(np.arange(1, SIDE), np.arange(LANES) % SIDE) / SQUARE)]
    for radix in [*_radices(bins), SQUARE]:
        levels.append((radix, span, sum(map(len, tables))))
        angles = np.outer(turns, np.arange(radix)) / radix
        tables.append(_factors(_as_tiles(angles) if radix == SQUARE else angles[:, 1:].ravel()))
        turns, span = ((turns[:, None] + np.arange(radix)) / radix).ravel(), span // radix

    twiddles = aligned_zeros(sum(map(len, tables)))
    twiddles[:] = np.concatenate(tables)
    frequencies, steps = _as_tiles(turns).ravel(), np.array(_schedule(levels, 0), np.int64)
    return FramePlan(bins, steps, twiddles, frequencies - frequencies.round())


def _as_tiles(squares: np.ndarray) -> np.ndarray:
    """Consecutive squares' values, laid side by side in vectors."""
    return squares.reshape(-1, LANES // SIDE, SIDE, SIDE).swapaxes(1, 2).reshape(-1, LANES)


def _factors(turns: np.ndarray) -> np.ndarray:
    """exp(-2 pi i turn) as real then imaginary parts for each row, padded to whole vectors."""
    table = np.stack([np.cos(2 * np.pi * turns), -np.sin(2 * np.pi * turns)], axis=1).ravel()
    return np.pad(table, (0, -len(table) % LANES))


def _radices(bins: int) -> list[int]:
    """The passes that split a frame into squares. Odd factors go last, to break up the strides."""
    radices, spacing = [], SQUARE
    while (rest := bins // spacing) > 1:
        eight = [8] if spacing % _L1_WAY and rest != 16 else []
        radices.append(next(radix for radix in (6, 5, *eight, 4, 2) if rest % radix == 0))
        spacing *= radices[-1]
    return radices[::-1]


def _schedule(levels: list[tuple[int, int, int]], first: int) -> list[tuple[int, ...]]:
    """The steps for the piece that starts at bin `first`, given each level's radix and span."""
    length = levels[0][1]

    def step(radix: int, span: int, table: int) -> tuple[int, ...]:
        per_piece = 2 * radix if radix == SQUARE else 2 * (radix - 1)
        return radix, first, first + length, span // radix, table + first // span * per_piece

    if length <= _L1_BINS:
        return [step(*level) for level in levels]
    pieces = range(first, first + length, levels[1][1])
    return [step(*levels[0]), *(row for start in pieces for row in _schedule(levels[1:], start))]
