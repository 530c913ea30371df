"""Location's latency, its search against NumPy, and the published LSTM against eager torch."""

import time
import timeit

import numpy as np
import pytest

from benchmarks.speed.detected import detected_quake, scene_of
from benchmarks.speed.location_peers import CoarseToFine, EveryNode
from tests.locate.simulated import record as simulate
from volcfast._core.onnx import Graph
from volcfast._locate.correlation import correlate_rows
from volcfast._locate.learned.spectral import spectral_features
from volcfast._locate.methods import onsets
from volcfast._locate.search import Search
from volcfast._simulate.network import volcano_network


@pytest.fixture(scope="module")
def case():
    return detected_quake()


def median_ms(work, rounds):
    return 1e3 * np.median(timeit.repeat(work, timer=time.thread_time, repeat=rounds, number=1))


def test_whole_location(case, record):
    locator = case.locator()
    assert case.miss_km(locator.locate(case.window)) < 0.3
    took_ms = median_ms(lambda: locator.locate(case.window), 200)
    title = "Locate an 8-station event from raw samples"
    record(title, f"{took_ms:.2f} ms", target="10 ms", met=took_ms < 10)


def test_track(record):
    tremor = simulate(
        volcano_network(8), "tremor", east_km=1, depth_km=0.5, duration_s=200, length_s=200
    )
    locator = tremor.locator()
    track = locator.track(tremor.window)
    assert np.median([tremor.miss_km(origin) for origin in track]) < 2
    took_ms = median_ms(lambda: locator.track(tremor.window), 30)
    record(f"Track 200 s of tremor on 8 stations, in {len(track)} windows", f"{took_ms:.2f} ms")


@pytest.mark.parametrize(
    ("search_class", "title", "target"),
    [
        (EveryNode, "Grid search, 8 stations, against every node", 20),
        (CoarseToFine, "Grid search, 8 stations, coarse to fine on both sides", None),
    ],
)
def test_search(case, race, search_class, title, target):
    scene = scene_of(case)
    _, (paths, functions, _, rate, _) = onsets._near_proposal(scene, onsets.onset_functions(scene))
    correlations = correlate_rows(functions, functions.shape[1], normalised=False)
    peer = search_class(scene.network, correlations.shape[1], rate)

    def ours():
        return Search(scene.network, paths, correlations, rate, falloff=onsets._FALLOFF).best()

    lag_km = 1 / (rate * scene.network.slowness["P"])
    assert np.hypot(*(peer(correlations)[0] - ours().position)[:2]) < lag_km
    race(title, ours=ours, peers={"NumPy": lambda: peer(correlations)}, target=target, calls=10)


@pytest.mark.parametrize(
    ("precision", "target", "tolerance"), [("float32", 1.5, 1e-5), ("int8", 4, 5e-3)]
)
def test_lstm(race, precision, target, tolerance):
    torch = pytest.importorskip("torch")
    from volcfast_export.locators.spectral_networks import Lstm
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
