"""Events of 60 s from samples to label, against the same model in SciPy and eager PyTorch."""

import time

import numpy as np
import pytest

from volcfast._simulate.events import LABELS

torch = pytest.importorskip("torch", reason="torch is not installed")

from benchmarks.speed.classification_peers import METHODS, RATE, simulate, train_both  # noqa: E402

TARGET_RATIOS = {1: 3, 8: None}  # by stations; `test_event` has the target for eight
TARGETS_MS = {"dnn": 0.3, "fusion": 3.0, "convnet": 3.0}


@pytest.fixture(scope="module", params=METHODS)
def contenders(request, tmp_path_factory):
    torch.set_num_threads(1)
    return request.param, *train_both(request.param, tmp_path_factory.mktemp("m") / "model.vfm")


def simulate_events(stations):
    return [simulate(label, seed, stations) for label in LABELS for seed in range(100, 105)]


@pytest.mark.parametrize("stations", TARGET_RATIOS)
def test_events(stations, contenders, race):
    method, ours, peer = contenders
    events = simulate_events(stations)
    arrays = [[trace.samples for trace in event] for event in events]
    for event, samples in zip(events, arrays, strict=True):
        found = list(ours.classify(event).probabilities.values())
        np.testing.assert_allclose(found, peer.event(samples), atol=1e-3)

    race(
        f"Classify {len(events)} {stations}-station events of 60 s one by one, {method}",
        ours=lambda: [ours.classify(event) for event in events],
        peers={"SciPy and eager torch": lambda: [peer.event(samples) for samples in arrays]},
        target=TARGET_RATIOS[stations],
        rounds=10,
    )


def test_latency(contenders, record):
    method, ours, _ = contenders
    seconds = []
    for (trace,) in simulate_events(1) * 100:
        started = time.perf_counter()
        ours.classify(trace.samples, RATE)
        seconds.append(time.perf_counter() - started)
    p50, p99 = np.percentile(seconds, [50, 99]) * 1000
    record(
        f"Latency of one 60 s trace, {method}",
        f"p50 {p50:.2f} ms, p99 {p99:.2f} ms",
        target=f"p99 under {TARGETS_MS[method]:g} ms",
        met=p99 < TARGETS_MS[method],
    )
