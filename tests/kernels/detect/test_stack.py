import numpy as np
import pytest

from tests.reference import detection as reference
from volcfast_kernels.detect.onsets import MISSING
from volcfast_kernels.detect.stack import SPAN, TILE, Pools, Tree, next_peak, stack
from volcfast_kernels.simd.vectors import SHORT_LANES

ROWS, REACH, WIDTHS = np.array([4, 0, 3]), 40, np.array([1, 2, 3, 6, 12, 20, 40])
STRIDE = SPAN + REACH + 2 * SHORT_LANES


def flat_tree(offsets, weights, starts):
    skips = np.arange(1, len(starts) + 1, dtype=np.int32)
    return Tree(offsets.astype(np.int32), weights.astype(np.int8), starts.astype(np.int16), skips)


def nested_tree(rng, terms):
    """Random cells over pooled rows, each within the windows, weights and start of its parent."""
    rows, cells = rng.integers(0, len(ROWS), terms), []

    def grow(levels, early, weights, start, depth):
        cells.append(cell := [(levels * len(ROWS) + rows) * STRIDE + early, weights, start])
        for _ in range(rng.integers(1, 5) if depth else 0):
            finer = np.maximum(levels - rng.integers(0, 4, terms), 0)
            later = early + rng.integers(0, WIDTHS[levels] - WIDTHS[finer] + 1)
            lighter = np.maximum(weights - rng.integers(0, 3, terms), 0)
            grow(finer, later, lighter, start - rng.integers(9), rng.integers(depth // 2, depth))
        cell.append(len(cells))

    for _ in range(3):
        grow(np.full(terms, len(WIDTHS) - 1), 0, rng.integers(2, 20, terms), -100, 5)
    columns = zip(zip(*cells, strict=True), (np.int32, np.int8, np.int16, np.int32), strict=True)
    return Tree(*(np.array(column, dtype) for column, dtype in columns))


def make_pools():
    """Left full of high values, which no sum may pick up."""
    values = np.full((len(WIDTHS), len(ROWS), STRIDE), 99, np.int8)
    return Pools(ROWS, WIDTHS, values, REACH, 8, 24, 48)


def bursty_scores(rng, count):
    scores = rng.normal(0, 8, (5, count + REACH + 2 * SHORT_LANES))
    for tick in rng.integers(0, count, 6):
        scores[:, tick : tick + 12] += rng.exponential(40, (5, 1))
    scores[0, 300:420], scores[3, 700], scores[:, count + REACH :] = MISSING, 32767, 32767
    return scores.astype(np.int16)


def run_stack(functions, tree, floor):
    best, winners = floor.astype(np.int16), np.full(len(floor), -1, np.int16)
    stack(functions, tree, best, winners)
    return best, winners


@pytest.mark.parametrize(("cells", "terms"), [(1, 2), (50, 4), (300, 6), (20, 200)])
def test_a_flat_tree_gives_the_first_of_the_highest_sums(cells, terms):
    rng = np.random.default_rng(terms)
    functions, shape = rng.integers(-1, 3, 5000, np.int8), (cells, terms)
    offsets = rng.integers(0, 5000 - 3 * TILE, shape)
    tree = flat_tree(offsets, rng.integers(0, 3, shape), rng.integers(-3, 0, cells))
    expected = reference.best_leaves(reference.cell_sums(functions, tree, 3 * TILE), tree.skips)
    np.testing.assert_array_equal(run_stack(functions, tree, np.full(3 * TILE, -99)), expected)


def test_sums_stop_at_the_largest_int16():
    rng = np.random.default_rng(0)
    functions = rng.integers(0, 49, 1000, np.int8)
    tree = flat_tree(rng.integers(0, 500, (3, 26)), np.full((3, 26), 56), np.full(3, -5000))
    expected = reference.best_leaves(reference.cell_sums(functions, tree, TILE), tree.skips)
    assert expected[0].min() < expected[0].max() == 32767
    np.testing.assert_array_equal(run_stack(functions, tree, np.zeros(TILE)), expected)


@pytest.mark.parametrize("quantile", [0, 0.5, 0.99])
@pytest.mark.parametrize("seed", range(3))
def test_pruning_changes_nothing(seed, quantile):
    rng = np.random.default_rng(seed)
    tree, fine = nested_tree(rng, 6), rng.geometric(0.3, (len(ROWS), STRIDE + REACH)) - 1
    pooled = [np.max([fine[:, k : k + STRIDE] for k in range(width)], axis=0) for width in WIDTHS]
    functions = np.array(pooled, np.int8)
    best, winners = reference.best_leaves(reference.cell_sums(functions, tree, SPAN), tree.skips)
    floor = int(np.quantile(best, quantile)) + rng.integers(-9, 9, SPAN)
    expected = np.maximum(best, floor), np.where(best > floor, winners, -1)
    np.testing.assert_array_equal(run_stack(functions, tree, floor), expected)


def test_the_cells_inside_one_that_is_too_low_are_skipped():
    tree = flat_tree(np.zeros((3, 2)), np.zeros((3, 2)), np.array([5, 100, 7]))
    tree.skips[0] = 2
    best, winners = run_stack(np.zeros(TILE, np.int8), tree, np.full(TILE, 5))
    assert (set(best), set(winners)) == ({7}, {2})


@pytest.mark.parametrize("pruned", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_the_next_peak_matches_brute_force_from_any_tick(seed, pruned):
    rng, count = np.random.default_rng(seed), 3 * SPAN + 77
    tree, scores, pools = nested_tree(rng, 2 + 2 * seed), bursty_scores(rng, count), make_pools()
    if not pruned:
        leaves = tree.skips == np.arange(len(tree.skips)) + 1
        tree = flat_tree(*(column[leaves] for column in tree[:3]))
    sums = reference.pooled_sums(scores, pools, tree, count)
    best, winners = reference.best_leaves(sums, tree.skips)
    work, outcomes = np.empty((2, TILE), np.int16), set()
    for first in range(2 * TILE + 50):
        last, known = sorted(np.minimum(rng.integers(first, 2 * count, 2), count).tolist())
        threshold = int(np.quantile(best, rng.choice([0.3, 0.9, 0.99, 1]), method="lower"))
        lookahead = int(rng.choice([0, 5, 60, 700]))
        crossing, *peak = next_peak(
            scores, first, last, known, pools, tree, threshold, lookahead, work
        )
        expected = reference.next_peak(best[:known], winners, first, last, threshold, lookahead)
        assert (crossing, tuple(peak) if peak[1] >= 0 else None) == expected
        outcomes.add((crossing < last, peak[1] >= 0))
    assert outcomes == {(False, False), (True, False), (True, True)}
