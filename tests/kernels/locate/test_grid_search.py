"""The travel-time, grid-search and hypocentre kernels."""

from itertools import pairwise

import numpy as np
import pytest

from tests.reference import location as reference
from volcfast._earth.first_arrivals import first_arrivals
from volcfast._earth.network import Network
from volcfast._earth.velocity import Layer, VelocityModel
from volcfast._locate.inversion import _ball
from volcfast._locate.search import Search, pair_indices
from volcfast._simulate.network import volcano_network
from volcfast_kernels.locate import grid_search, hypocentre
from volcfast_kernels.locate.travel_time import time_many
from volcfast_kernels.simd.vectors import LANES

SPEED, RATE = 4.0, 60.0


def make_network(count, seed, velocity=None):
    stations = volcano_network(count, seed=seed).stations
    return Network(stations, velocity or VelocityModel.uniform(SPEED), {}), 2 * np.arange(count)


def peaked_correlations(network, source, rng):
    """Narrow peaks at a source's delays, among lower ones at random."""
    times = reference.straight_times(network.positions, SPEED, source[:, None])[:, 0]
    first, second = pair_indices(len(times))
    away = np.arange(-200, 201) - RATE * (times[first] - times[second])[:, None]
    return np.float32(np.exp(-0.5 * (away / 3) ** 2) + 0.4 * rng.random(away.shape) ** 8)


def test_tables_give_the_first_arrivals_of_a_layered_model():
    model = VelocityModel((Layer(-2, 3.0, 1.7, 0.3, 0.2), Layer(1, 4.8, 2.8), Layer(6, 6.2, 3.6)))
    network, paths = make_network(4, 0, model)[0], np.arange(8)
    sources = np.random.default_rng(0).uniform(*network.bounds, (30, 3))
    for source, among_many in zip(sources, network.times_from(sources.T), strict=True):
        expected = [
            first_arrivals(model, phase, np.hypot(*(source - place)[:2]), source[2], place[2])
            for place in network.positions
            for phase in "PS"
        ]
        np.testing.assert_allclose(network.travel_times(paths, source), expected, rtol=0.004)
        np.testing.assert_allclose(among_many, expected, rtol=0.004)


@pytest.mark.parametrize("vectors", [1, 5])
def test_many_points_are_timed_along_any_choice_of_paths(vectors):
    network, stations = make_network(6, 0)[0], np.array([4, 0, 5, 0])
    points = np.random.default_rng(vectors).uniform(-5, 5, (3, vectors * LANES)).astype(np.float32)
    times = np.full((vectors, len(stations), LANES), np.nan, np.float32)
    time_many(network.rays(2 * stations), points, times)
    expected = reference.straight_times(network.positions[stations], SPEED, points)
    np.testing.assert_allclose(np.hstack(times), expected, rtol=1e-5)


@pytest.mark.parametrize(("count", "falloff"), [(3, 0.0), (8, 1.25), (13, 2.0)])
@pytest.mark.parametrize("scatter", [0.01, 1.0])  # neighbours are looked up another way
def test_sums_match_the_reference(count, falloff, scatter):
    (network, paths), rng = make_network(count, count), np.random.default_rng(count)
    correlations = rng.uniform(-0.2, 1, (count * (count - 1) // 2, 401)).astype(np.float32)
    points = np.ascontiguousarray(rng.uniform(*scatter * network.bounds, (64, 3)).T, np.float32)
    times = reference.straight_times(network.positions, SPEED, points)
    expected = reference.summed_correlations(
        correlations, RATE, times, falloff, network.softening_s, grid_search.NEARNESS
    )
    found = Search(network, paths, correlations, RATE, falloff=falloff)._score(points, 0)
    assert np.abs(found - expected).max() < 1e-4 * expected.max()


@pytest.mark.parametrize("lags", [3, 5, 63, 401])
def test_each_level_pools_its_neighbours_in_the_last(lags):
    network, paths = make_network(3, 0)
    correlations = np.random.default_rng(lags).random((3, lags), np.float32)
    pyramid = Search(network, paths, correlations, 500.0)._pyramid
    levels = np.split(pyramid.values, pyramid.starts, axis=1)[1:-1]
    assert len(levels) > 4
    for fine, coarse in pairwise(levels):
        for k in range(coarse.shape[1] - 1):
            pooled = fine[:, max(2 * k - 1, 0) : 2 * k + 2].max(axis=1)
            np.testing.assert_array_equal(coarse[:, k], pooled)
        np.testing.assert_array_equal(coarse.max(axis=1), fine.max(axis=1))


def test_the_best_cubes_are_split_in_eight():
    rng = np.random.default_rng(0)
    centres, scores = rng.random((3, 512), np.float32), rng.random(512, np.float32)
    children = np.empty((3, 8 * grid_search.BEAM), np.float32)
    grid_search.split_best(centres, scores, 2.0, children)
    parents = centres[:, np.sort(scores.argsort()[-grid_search.BEAM :])]
    corners = np.indices((2, 2, 2)).reshape(3, 1, 8)[::-1] - 0.5
    np.testing.assert_allclose(children, (parents[..., None] + corners).reshape(3, -1), atol=1e-6)


def test_scores_near_an_epicentre_are_ruled_out():
    rng = np.random.default_rng(0)
    centres, scores = rng.random((3, 64), np.float32), rng.random(64, np.float32)
    expected = np.where(np.hypot(centres[0] - 0.2, centres[1] - 0.6) > 0.5, scores, -1)
    left, best = grid_search.rule_out_near(centres, 0.2, 0.6, 0.5, scores)
    np.testing.assert_array_equal(scores, expected)
    assert (left, best) == (np.count_nonzero(expected >= 0), expected.max())


def test_the_grid_has_each_node_once_and_in_an_order_of_neighbours():
    nodes, cell = make_network(8, 0)[0].grid
    assert np.unique(nodes, axis=1).shape[1] == np.prod([len(np.unique(axis)) for axis in nodes])
    assert np.abs(np.diff(nodes)).max() < 3.01 * cell


@pytest.mark.parametrize("seed", range(8))
def test_the_descent_finds_a_peak_much_narrower_than_a_cell(seed):
    (network, paths), rng = make_network(8, seed), np.random.default_rng(seed)
    source = rng.uniform([-5, -5, 0], [5, 5, 4])
    peak = Search(network, paths, peaked_correlations(network, source, rng), RATE).best()
    assert np.hypot(*(peak.position - source)[:2]) < 0.2 < network.grid[1] / 4


def test_flat_correlations_give_a_point_inside_the_grid():
    network, paths = make_network(5, 0)
    peak = Search(network, paths, np.zeros((10, 101), np.float32), RATE).best()
    assert peak.score == 0
    np.testing.assert_array_equal(peak.position, np.clip(peak.position, *network.bounds))


@pytest.mark.parametrize("source", [(1.0, -2.0, 2.0), (7.0, 3.0, 3.0), (0.0, 1.0, -1.5)])
def test_the_posterior_matches_a_dense_quadrature(source):
    (network, paths), rng = make_network(9, 1), np.random.default_rng(1)
    times = network.travel_times(paths, np.array(source)) + rng.normal(0, 0.02, 9)
    times[4] += 1.0  # a wrong pick
    errors = np.full(9, 0.03, np.float32)
    evidence = hypocentre.Evidence(
        times.astype(np.float32), errors, network.bounds, 0.02, 30.0, 24.0, network.softening_s
    )
    mean, covariance = np.array(source), 0.01 * np.eye(3)
    work, scratch = np.empty((4, 512), np.float32), np.empty((9, LANES), np.float32)
    rays, residuals = network.rays(paths), np.empty(9)
    hypocentre.sample_posterior(rays, evidence, _ball(), mean, covariance, residuals, work, scratch)
    np.testing.assert_allclose(residuals, np.arange(9) == 4, atol=0.06)

    cube = np.reshape(np.meshgrid(*[np.linspace(-5, 5, 25)] * 3), (3, -1))
    points = mean[:, None] + np.linalg.cholesky(covariance) @ cube
    points = points[:, points[2] >= network.bounds[0, 2]]
    travel = reference.straight_times(network.positions, SPEED, points)
    wanted_mean, wanted_covariance = reference.posterior_moments(
        points, travel, evidence, hypocentre.OUTLIER, hypocentre.NEARNESS
    )
    spread = np.sqrt(wanted_covariance.diagonal())
    assert (np.abs(mean - wanted_mean) < 0.25 * spread).all()
    np.testing.assert_allclose(np.sqrt(covariance.diagonal()), spread, rtol=0.25)


@pytest.mark.parametrize("slower", [0.9, 1.0, 1.08])
def test_the_posterior_gives_the_line_through_the_times_and_their_scatter(slower):
    (network, paths), rng = make_network(12, 2), np.random.default_rng(2)
    mean, covariance = np.array([1.0, -0.5, 1.0]), 0.01 * np.eye(3)
    times = 0.7 + slower * network.travel_times(paths, mean) + rng.normal(0, 0.01, 12)
    times[7] += 0.3  # a wrong pick
    errors = rng.uniform(0.02, 0.04, 12).astype(np.float32)
    evidence = hypocentre.Evidence(
        times.astype(np.float32), errors, network.bounds, 0.1, 30.0, 24.0, network.softening_s
    )
    work, scratch = np.empty((4, 512), np.float32), np.empty((12, LANES), np.float32)
    rays, residuals = network.rays(paths), np.empty(12)
    origin, factor, mean_travel, mean_square = hypocentre.sample_posterior(
        rays, evidence, _ball(), mean, covariance, residuals, work, scratch
    )
    travel = reference.straight_times(network.positions, SPEED, mean[:, None])[:, 0]
    line = reference.origin_and_factor(times, travel, errors, 0.1, hypocentre.OUTLIER)
    np.testing.assert_allclose((origin, factor), line, atol=5e-3)  # it reweights only thrice
    np.testing.assert_allclose(residuals, times - origin - factor * travel, atol=1e-5)
    weights = 1 / (errors**2 + residuals**2 / hypocentre.OUTLIER)
    averages = np.average([travel, residuals**2], axis=1, weights=weights)
    np.testing.assert_allclose((mean_travel, mean_square), averages, rtol=1e-4)
