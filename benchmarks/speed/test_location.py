"""Grid location against NumPy, and the published LSTM against eager torch."""

import time
from dataclasses import replace

import numpy as np
import pytest

from tests.locate.simulated import BAND, UNIFORM
from tests.locate.simulated import record as simulate
from volcfast._locate import onsets, search
from volcfast._locate.learned.spectral import spectral_features
from volcfast._locate.site import Site
from volcfast._onnx import Graph
from volcfast._simulate.network import volcano_network
from volcfast._tables.stations import Inventory
from volcfast_kernels.grid_search import BEAM, NEARNESS

_CHUNK = 16_384  # nodes at a time, which keeps NumPy in the cache


class NumpySearch:
    """The same sum in float32. What depends on the stations alone is worked out beforehand."""

    def __init__(self, network, correlations, rate):
        self.network, self.rate = network, rate
        self.correlations = np.maximum(correlations, 0)
        self.pairs = np.triu_indices(len(network.stations), 1)

    def prepare(self, points, level=0, width=None):
        """Indices into the flattened correlations (pairs, n), and their weights."""
        width = width or self.correlations.shape[1]
        receivers = self.network.positions.astype(np.float32)[:, :, None]
        times = np.sqrt(np.square(points - receivers).sum(axis=1)) * self.network.slowness("P")
        weights = (1 + times / self.network.softening_s) ** -onsets._FALLOFF
        factor = weights.max(axis=0) ** NEARNESS / np.square(weights).sum(axis=0)
        first, second = self.pairs
        lags = (times[first] - times[second]) * self.rate + self.correlations.shape[1] // 2
        columns = (lags * 0.5**level + 0.5).astype(np.intp)
        return columns + width * np.arange(len(first))[:, None], weights[first] * weights[
            second
        ] * factor

    @staticmethod
    def score(table, indices, weights):
        return np.einsum("pn,pn->n", table.take(indices, mode="clip"), weights)

    def exhaustive(self, step_km):
        axes = [np.arange(*ends, step_km, dtype=np.float32) for ends in self.network.bounds.T]
        nodes = np.reshape(np.meshgrid(*axes), (3, -1))
        chunks = [
            self.prepare(nodes[:, at : at + _CHUNK]) for at in range(0, nodes.shape[1], _CHUNK)
        ]

        def run():
            scores = [self.score(self.correlations, *chunk) for chunk in chunks]
            return nodes[:, np.concatenate(scores).argmax()]

        return run

    def coarse_to_fine(self, top):
        (nodes, cell), widths = (
            self.network.grid,
            np.diff(search._level_starts(self.correlations.shape[1], top)),
        )
        coarse = self.prepare(nodes, top, widths[top])
        corners = np.reshape(np.meshgrid(*[np.float32([-0.5, 0.5])] * 3), (3, 8, 1))

        def run():
            tables = [self.correlations]
            for _ in range(top):
                padded = np.pad(tables[-1], ((0, 0), (1, 2)), "edge")
                tables.append(
                    np.maximum.reduce([padded[:, :-2:2], padded[:, 1:-1:2], padded[:, 2::2]])
                )
            points, scores, side = nodes, self.score(tables[top], *coarse), cell
            for level in (max(level, 0) for level in range(top - 1, -3, -1)):
                side /= 2
                kept = points[:, np.argpartition(scores, -BEAM)[-BEAM:]]
                points = (kept[:, None] + side * corners).reshape(3, -1)
                scores = self.score(tables[level], *self.prepare(points, level, widths[level]))
            return points[:, scores.argmax()]

        return run


@pytest.fixture(scope="module")
def case():
    return simulate(volcano_network(8), "vt", east_km=1.2, north_km=-0.8, depth_km=2.0)


@pytest.fixture(scope="module")
def correlated(case):
    """The event's network, paths, correlations and lag rate."""
    scene = Site(Inventory(case.network.stations), BAND, UNIFORM).scene(case.window)
    functions = onsets.focused(scene, onsets.onset_functions(scene))
    return scene.network, functions.paths, onsets.correlate_onsets(functions), functions.rate


def search_grid(correlated):
    return search.Search(*correlated, falloff=onsets._FALLOFF)


def test_whole_location(case, record):
    locator = case.locator()
    before, after = (round(seconds * 1e9) for seconds in locator.margins_s)
    span = case.window.detection.onset_ns - before, case.window.detection.end_ns + after
    window = replace(case.window, traces=tuple(trace.cut(*span) for trace in case.window.traces))
    assert case.miss_km(locator.locate(window)) < 0.3
    times = []
    for _ in range(200):
        started = time.thread_time()
        locator.locate(window)
        times.append(time.thread_time() - started)
    title, median_ms = "Locate an 8-station event from raw samples", 1e3 * np.median(times)
    record(title, f"{median_ms:.2f} ms", target="10 ms", met=median_ms < 10)


def test_search_against_every_node(correlated, race):
    network, _, correlations, rate = correlated
    lag_km = 1 / (rate * network.slowness("P"))  # a coarser grid would step over peaks
    peer = NumpySearch(network, correlations, rate).exhaustive(lag_km)
    assert np.hypot(*(peer() - search_grid(correlated).best().position)[:2]) < lag_km
    race(
        "Grid search, 8 stations",
        ours=lambda: search_grid(correlated).best(),
        peers={"NumPy on every node": peer},
        target=20,
        calls=3,
    )


def test_search_against_its_own_algorithm(correlated, race):
    network, _, correlations, rate = correlated
    ours = search_grid(correlated)
    peer = NumpySearch(network, correlations, rate).coarse_to_fine(len(ours._pyramid.starts) - 2)
    assert np.hypot(*(peer() - ours.best().position)[:2]) < 1 / (rate * network.slowness("P"))
    race(
        "Grid search, 8 stations, coarse to fine on both sides",
        ours=lambda: search_grid(correlated).best(),
        peers={"NumPy": peer},
        calls=30,
    )


@pytest.mark.parametrize(
    ("precision", "target", "tolerance"), [("float32", 1.5, 1e-5), ("int8", 4, 5e-3)]
)
def test_lstm(race, precision, target, tolerance):
    torch = pytest.importorskip("torch")
    from volcfast_export.locators.spectral import Lstm
    from volcfast_export.onnx_export import export_graph, quantize_graph

    torch.manual_seed(0)
    torch.set_num_threads(1)
    features = spectral_features(np.random.default_rng(0).standard_normal((3, 700)))[None]
    network, tensor = Lstm(3), torch.from_numpy(features)
    serialized = export_graph(network, {"features": features}, ["place"])
    graph = Graph(quantize_graph(serialized) if precision == "int8" else serialized)
    with torch.inference_mode():
        np.testing.assert_allclose(graph(features)[0], network(tensor), atol=tolerance)
        race(
            f"Published LSTM locator, one event, {precision}",
            ours=lambda: graph(features),
            peers={"eager torch": lambda: network(tensor)},
            target=target,
            calls=10,
        )
