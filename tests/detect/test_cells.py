"""The octree, and the tables that the stack makes of it."""

from functools import cache

import numpy as np
import pytest

from tests.reference import detection as reference
from volcfast._core.scales import Scales
from volcfast._detect.cells import CEILING, UNIT, Cells, Listener
from volcfast._detect.octree import Octree
from volcfast._detect.onsets import PADDING
from volcfast._earth.network import Network
from volcfast._earth.velocity import Layer, VelocityModel
from volcfast._simulate.network import volcano_network
from volcfast_kernels.detect.onsets import MISSING, STEPS
from volcfast_kernels.detect.stack import MOST_CELLS, SPAN, TILE, next_peak
from volcfast_kernels.simd.vectors import SHORT_LANES

UNIFORM = VelocityModel.uniform(4.0)
LAYERED = VelocityModel((Layer(-2, 2.0, 1.1), Layer(0, 4.8, 2.8), Layer(6, 6.2, 3.6)))
LAYOUTS = {
    "one station": {"placed": 0, "unplaced": 1},
    "two stations": {"placed": 0, "unplaced": 2},
    "no coordinates": {"placed": 0, "unplaced": 9},
    "three stations": {"placed": 3},
    "some coordinates": {"placed": 5, "unplaced": 3},
    "layers": {"placed": 8, "velocity": LAYERED},
    "corrections": {"placed": 6, "corrections": (("XX.S01", (0.4, -3.0)), ("XX.S02", (-2.0, 9.0)))},
    "a hundred stations": {"placed": 100, "band": (1, 6)},
    "delays beyond int16": {"placed": 4, "radius_km": 100, "band": (150, 900)},
}


@cache
def make_cells(placed, unplaced=0, radius_km=4, band=(1, 12), velocity=UNIFORM, corrections=()):
    """Every other station has horizontals, and some rows of the scores belong to none."""
    network, scales = None, Scales(band)
    if placed:
        stations = volcano_network(placed, radius_km=radius_km).stations
        network = Network(stations, velocity, dict(corrections))
    places = [None] * unplaced + [*range(placed)]
    listeners = [Listener(2 * k + 1, 2 * k + k % 2, place) for k, place in enumerate(places)]
    return Cells(listeners, network, scales, network.crossing_s["P"] if network else 3.0)


@pytest.fixture(params=LAYOUTS)
def cells(request):
    return make_cells(**LAYOUTS[request.param])


def parents_of(skips):
    """The cell that each but the first lies directly inside."""
    parents, around = [], [0]
    for cell in range(1, len(skips)):
        while skips[around[-1]] <= cell:
            around.pop()
        assert cell < skips[cell] <= skips[around[-1]]
        parents.append(around[-1])
        around.append(cell)
    return np.array(parents, int)


def leaves_of(skips):
    return np.flatnonzero(skips == np.arange(len(skips)) + 1)


def windows_read(cells):
    """Each term's row of the scores, first tick and last tick, from the offsets alone."""
    levels, rows, early = np.unravel_index(cells.tree.offsets, cells.pools.values.shape)
    return cells.pools.rows[rows], early, early + cells.pools.widths[levels] - 1


def noise(cells, count, rng):
    shape = cells.rows.max() + 1, count + cells.pools.reach + PADDING
    return rng.normal(0, STEPS, shape).astype(np.int16)


def search(cells, scores, first, count, threshold, lookahead):
    work = np.empty((2, TILE), np.int16)
    return next_peak(
        scores, first, count, count, cells.pools, cells.tree, threshold, lookahead, work
    )


def make_octree(count, wavelength_km):
    stations = np.random.default_rng(count).uniform((-5, -5, -2), (5, 5, 0), (count, 3))
    return stations, Octree.around(stations, 14.0, wavelength_km)


@pytest.mark.parametrize("wavelength_km", [0.001, 1.0])
@pytest.mark.parametrize("count", [1, 2, 3, 100])
def test_every_point_beneath_the_stations_is_in_exactly_one_leaf(count, wavelength_km):
    stations, octree = make_octree(count, wavelength_km)
    assert len(octree.skips) == octree.skips[0] <= MOST_CELLS
    rng = np.random.default_rng(0)
    for point in rng.choice(stations, 40) + rng.uniform((-3, -3, 0), (3, 3, 3), (40, 3)):
        inside = np.abs(octree.leaf_centres - point).max(axis=1) < octree.leaf_sides / 2
        assert inside.sum() == 1


def test_cells_are_eighths_of_their_parents_and_finest_near_the_stations():
    stations, octree = make_octree(8, 0.5)
    sides = octree.extremes(octree.leaf_sides, np.maximum)
    parents = parents_of(octree.skips)
    for cell in range(len(parents), 0, -1):
        sides[parents[cell - 1]] = 2 * sides[cell]
    away = np.abs(octree.centres[1:] - octree.centres[parents])
    np.testing.assert_allclose(away, np.tile(sides[1:, None] / 2, 3))
    distances = np.linalg.norm(octree.leaf_centres[:, None] - stations, axis=2).min(axis=1)
    assert octree.leaf_sides[distances < 2].mean() < octree.leaf_sides[distances > 8].mean() / 1.5


@pytest.mark.parametrize("extreme", [np.minimum, np.maximum])
def test_extremes_are_those_of_the_leaves_inside(extreme):
    octree = make_octree(5, 1.0)[1]
    leaves, mixing = leaves_of(octree.skips), np.random.default_rng(0).normal(0, 9, (3, 4))
    values = np.sin(octree.centres[leaves] @ mixing)
    expected = [
        extreme.reduce(values[(leaves >= cell) & (leaves < skip)])
        for cell, skip in enumerate(octree.skips)
    ]
    found = octree.extremes(np.sin(octree.leaf_centres @ mixing), extreme)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_cell_bounds_those_inside_it_for_any_scores(cells):
    """Scores count as zero or more, so wider windows, more weight and a higher start suffice."""
    tree, (rows, early, late) = cells.tree, windows_read(cells)
    parents = parents_of(tree.skips)
    assert (rows == cells.rows).all()
    assert tree.weights.min() >= 0
    assert 4 * int(tree.weights.max()) * CEILING < 2**15
    assert np.iinfo(cells.pools.values.dtype).max >= CEILING
    assert (tree.weights[parents] >= tree.weights[1:]).all()
    assert (tree.starts[parents] >= tree.starts[1:]).all()
    # A window is rounded up to a pooled width, and may then stick out of its parent's.
    leaves = around = leaves_of(tree.skips)
    unused = tree.weights[leaves] == 0
    while around.any():
        around = np.append(0, parents)[around]
        assert (unused | (early[around] <= early[leaves]) & (late[around] >= late[leaves])).all()


def test_no_read_leaves_its_buffer(cells):
    pools, (_, early, late) = cells.pools, windows_read(cells)
    assert 0 <= early.min() <= late.max() < pools.reach
    assert pools.values.shape[2] >= SPAN + pools.reach + 2 * SHORT_LANES
    assert pools.widths[0] == 1
    assert (np.diff(pools.widths) >= 0).all()
    assert (np.diff(pools.widths) <= pools.widths[:-1]).all()
    assert 2 * SHORT_LANES <= PADDING


def test_leaves_have_the_windows_that_they_read(cells):
    leaves, (_, early, late) = leaves_of(cells.tree.skips), windows_read(cells)
    np.testing.assert_array_equal(cells.windows[leaves], np.stack([early, late], axis=1)[leaves])


@pytest.mark.parametrize("layout", ["one station", "three stations", "some coordinates", "layers"])
def test_the_pruned_search_finds_the_best_of_all_leaves(layout):
    cells, rng, count = make_cells(**LAYOUTS[layout]), np.random.default_rng(0), 150
    scores = noise(cells, count, rng)
    scores[rng.random(scores.shape) < 0.003] = 100
    scores[1, 40:70] = MISSING
    sums = reference.pooled_sums(scores, cells.pools, cells.tree, count)
    best, winners = reference.best_leaves(sums, cells.tree.skips)
    for tick in range(count):
        found = search(cells, scores, tick, count, int(best[tick]) - 1, 0)
        assert found == (tick, tick, winners[tick], best[tick])


@pytest.mark.parametrize("layout", ["three stations", "layers", "a hundred stations"])
def test_arrivals_from_a_leaf_fall_in_its_windows(layout):
    cells = make_cells(**LAYOUTS[layout])
    for leaf in leaves_of(cells.tree.skips)[::37]:
        origins = (cells.windows[leaf] - cells.travel_ticks(leaf))[:, cells.tree.weights[leaf] > 0]
        assert origins[0].max() <= origins[1].min() + 1


@pytest.mark.parametrize("layout", list(LAYOUTS)[:-1])
def test_noise_stays_low_and_an_event_stands_out(layout):
    cells, rng, count = make_cells(**LAYOUTS[layout]), np.random.default_rng(1), 2000
    scores, threshold = noise(cells, count, rng), 18 * UNIT
    assert search(cells, scores, 0, count, threshold, cells.lookahead)[0] == count
    leaves = leaves_of(cells.tree.skips)
    leaf = leaves[np.linalg.norm(cells.centres[leaves], axis=1).argmin()]
    scores[cells.rows, 1000 + cells.windows[leaf].sum(axis=0) // 2] = 20 * STEPS
    _, peak, cell, _ = search(cells, scores, 0, count, threshold, cells.lookahead)
    assert cell in leaves
    assert abs(peak - 1000) <= cells.lookahead


def test_a_station_without_coordinates_is_heard_for_a_whole_crossing_and_only_as_p():
    cells = make_cells(**LAYOUTS["some coordinates"])
    crossing = cells.network.crossing_s["P"] / Scales((1, 12)).tick_s
    np.testing.assert_array_equal(cells.placed, np.arange(16) >= 6)
    assert cells.tree.weights[:, 0:6:2].all()
    assert not cells.tree.weights[:, 1:6:2].any()
    assert not cells.windows[:, 0, 0:6:2].any()
    assert cells.windows[:, 1, 0:6:2].min() >= round(crossing)
    assert np.isfinite(cells.travel_ticks(0)).all()
