"""Summing onset functions over the travel times from many places, at every time.

Time runs along the lanes, as int8 values and int16 sums, which are exact in any order. The places
form a tree, in which a cell's sum is at least that of any cell inside it. Where it is too low to
matter, all of those are skipped, and in quiet time that is nearly all of the tree.
"""

from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.simd.byte_vectors import (
    BYTE_LANES,
    dealt,
    in_order,
    load_bytes,
    store_bytes,
    to_bytes,
    weigh_pair,
)
from volcfast_kernels.simd.jit import inline, kernel, subroutine
from volcfast_kernels.simd.vectors import (
    SHORT_LANES,
    address,
    load,
    maximum,
    minimum,
    saturating_add,
    splat_like,
    store,
    true_lanes,
    where,
)

TILE = 8 * SHORT_LANES
"""The times that are summed at once, in eight registers."""

SPAN = 512
"""The times that are pooled at once: a multiple of `TILE` on any CPU."""

MOST_CELLS = 32767


class Tree(NamedTuple):
    """Cells in depth-first order. A cell's sum at time t is its `start`, and then each term's
    `weight * functions.flat[offset + t]`. Terms come in pairs, and any four fit in an int16."""

    offsets: np.ndarray  # (cells, terms) int32
    weights: np.ndarray  # (cells, terms) int8, not negative
    starts: np.ndarray  # (cells,) int16
    skips: np.ndarray  # (cells,) int32: the first cell that is not inside this one


@inline
def _pair(functions: Any, offsets: Any, weights: Any, term: int) -> tuple[Any, Any, Any]:
    """Where two terms' values and weights are."""
    first, second = address(functions, offsets[term]), address(functions, offsets[term + 1])
    return first, second, address(weights, term)


@inline
def _weigh(pair: Any, vector: int) -> tuple[Any, Any]:
    at = vector * BYTE_LANES
    return weigh_pair(load_bytes(pair[0], at), load_bytes(pair[1], at), pair[2])


@inline
def _add_four(low: Any, high: Any, pair: Any, other: Any, vector: int) -> tuple[Any, Any]:
    """Fewer of a core's units can saturate than can add, so the pairs are first added plainly."""
    these, those = _weigh(pair, vector), _weigh(other, vector)
    return saturating_add(low, these[0] + those[0]), saturating_add(high, these[1] + those[1])


@inline
def _add_two(low: Any, high: Any, pair: Any, vector: int) -> tuple[Any, Any]:
    these = _weigh(pair, vector)
    return saturating_add(low, these[0]), saturating_add(high, these[1])


@inline
def _above(total: Any, best: Any, vector: int) -> Any:
    return total > load(best, vector * SHORT_LANES)


@inline
def _keep(total: Any, cell: Any, best: Any, winners: Any, vector: int) -> None:
    at = vector * SHORT_LANES
    store(winners, at, where(total > load(best, at), cell, load(winners, at)))
    store(best, at, maximum(total, load(best, at)))


@inline
def _reorder(values: Any, deal: bool) -> None:
    for at in range(0, TILE, BYTE_LANES):
        low, high = load(values, at), load(values, at + SHORT_LANES)
        low, high = dealt(low, high) if deal else in_order(low, high)
        store(values, at, low)
        store(values, at + SHORT_LANES, high)


@subroutine
def _stack_tile(functions: Any, tree: Tree, best: Any, winners: Any) -> None:
    cell, terms, like = 0, tree.offsets.shape[1], load(best, 0)
    starts, skips = address(tree.starts, 0), address(tree.skips, 0)
    _reorder(best, True)  # once, instead of every cell's sums
    _reorder(winners, True)
    while cell < len(tree.starts):
        offsets, weights = address(tree.offsets, cell * terms), address(tree.weights, cell * terms)
        a = b = c = d = e = f = g = h = splat_like(like, starts[cell])
        term = 0
        while term < terms - 2:  # `range` would keep a second counter
            pair = _pair(functions, offsets, weights, term)
            other, term = _pair(functions, offsets, weights, term + 2), term + 4
            (a, b), (c, d) = _add_four(a, b, pair, other, 0), _add_four(c, d, pair, other, 1)
            (e, f), (g, h) = _add_four(e, f, pair, other, 2), _add_four(g, h, pair, other, 3)
        if term < terms:
            pair = _pair(functions, offsets, weights, term)
            (a, b), (c, d) = _add_two(a, b, pair, 0), _add_two(c, d, pair, 1)
            (e, f), (g, h) = _add_two(e, f, pair, 2), _add_two(g, h, pair, 3)
        early = _above(a, best, 0) | _above(b, best, 1) | _above(c, best, 2) | _above(d, best, 3)
        late = _above(e, best, 4) | _above(f, best, 5) | _above(g, best, 6) | _above(h, best, 7)
        if not true_lanes(early | late):
            cell = skips[cell]
            continue
        if skips[cell] == cell + 1:
            number = splat_like(like, np.int16(cell))
            _keep(a, number, best, winners, 0)
            _keep(b, number, best, winners, 1)
            _keep(c, number, best, winners, 2)
            _keep(d, number, best, winners, 3)
            _keep(e, number, best, winners, 4)
            _keep(f, number, best, winners, 5)
            _keep(g, number, best, winners, 6)
            _keep(h, number, best, winners, 7)
        cell += 1
    _reorder(best, False)
    _reorder(winners, False)


@kernel
def stack(functions: np.ndarray, tree: Tree, best: np.ndarray, winners: np.ndarray) -> None:
    """Raise `best` (times,) to the highest sum of any leaf, and note the first such in `winners`.

    `functions` are int8 and the other two int16. The times are a multiple of `TILE`.
    """
    for first in range(0, len(best), TILE):
        _stack_tile(address(functions, first), tree, address(best, first), address(winners, first))


class Pools(NamedTuple):
    """Rows of scores as the stack counts them, and their running maxima of several widths."""

    rows: np.ndarray  # (rows,) int64: which of the scores'
    widths: np.ndarray  # (levels,) int64: from 1, and each at most twice the last
    values: np.ndarray  # (levels, rows, at least SPAN + reach + BYTE_LANES) int8
    reach: int  # the ticks after a time that its sums read
    floor: int  # a score counts from here,
    knee: int  # and by a quarter beyond this much more,
    ceiling: int  # up to this, which an int8 must hold


@inline
def _counted(scores: Any, pools: Pools) -> Any:
    excess = maximum(scores, pools.floor) - pools.floor
    bent = ((excess - pools.knee) >> 2) + pools.knee
    return minimum(minimum(excess, bent), pools.ceiling)


@subroutine
def _pool(scores: np.ndarray, first: int, count: int, pools: Pools) -> None:
    _, rows, stride = pools.values.shape
    for row in range(rows):
        given = address(scores, pools.rows[row] * scores.shape[1] + first)
        fine = address(pools.values, row * stride)
        for i in range(0, count, BYTE_LANES):
            low, high = load(given, i), load(given, i + SHORT_LANES)
            store_bytes(fine, i, to_bytes(_counted(low, pools), _counted(high, pools)))
        for level in range(1, len(pools.widths)):
            coarse = address(fine, rows * stride)
            more = pools.widths[level] - pools.widths[level - 1]
            for i in range(0, count - pools.widths[level] + 1, BYTE_LANES):
                store_bytes(coarse, i, maximum(load_bytes(fine, i), load_bytes(fine, i + more)))
            fine = coarse


@kernel
def next_peak(
    scores: np.ndarray,
    first: int,
    last: int,
    known: int,
    pools: Pools,
    tree: Tree,
    threshold: int,
    lookahead: int,
    work: np.ndarray,
) -> tuple[int, int, int, int]:
    """Find the first tick in [first, last) whose sum exceeds `threshold`, and climb from there to
    a peak that nothing tops in the `lookahead` ticks after it.

    Returns that first tick (or `last`), and the peak's tick, cell and sum. The cell is -1 without
    a peak, or if the climb needs sums from tick `known` on. `scores` (rows, ticks) are int16 and
    readable for two vectors beyond what those sums read. `work` is (2, TILE) int16.
    """
    best, winners = address(work, 0), address(work, TILE)
    crossing, peak, cell, height, stop = last, 0, -1, threshold, last
    for tile in range(first, known, TILE):
        if tile >= stop:
            break
        if (tile - first) % SPAN == 0:
            _pool(scores, tile, min(SPAN, known - tile) + pools.reach, pools)
        for i in range(TILE):
            best[i] = height if tile + i < known else 32767
        _stack_tile(address(pools.values, (tile - first) % SPAN), tree, best, winners)
        for i in range(min(TILE, known - tile)):
            if tile + i < stop and best[i] > height:
                crossing = min(crossing, tile + i)
                peak, cell, height = tile + i, winners[i], best[i]
                stop = peak + lookahead + 1
    return crossing, peak, cell if stop <= known else -1, height
