import numpy as np
import pytest

import volcfast
from benchmarks.speed import denoising_peers as peer
from volcfast._simulate.network import volcano_network

DAY = 8_640_000
OWN_STFT = {"scipy.signal.stft": peer.with_scipy_stft, "torch.stft": peer.with_torch_stft}
BY_HAND = {"SciPy framed by hand": peer.with_scipy, "torch framed by hand": peer.with_torch}


@pytest.fixture(scope="module")
def counts():
    network = volcano_network(1)
    quakes = [network.source("vt", 500 + 900 * k) for k in range(90)]
    return network.record(quakes, 86400)[0].samples


@pytest.mark.parametrize(
    ("title", "shape", "functions", "target"),
    [
        ("a channel-day", (DAY,), OWN_STFT, 20),
        ("a channel-day", (DAY,), BY_HAND, 20),
        ("ten channel-days", (10 * DAY,), BY_HAND, 1),
        ("1 signal of 6007 samples", (6007,), BY_HAND, 1),
        ("3 signals of 6007 samples", (3, 6007), BY_HAND, 1),
        ("17 signals of 6007 samples", (17, 6007), BY_HAND, 1),
    ],
)
def test_mwf(race, counts, title, shape, functions, target):
    x, noise = np.resize(counts, shape), counts[:6000]

    def ours():
        return volcfast.denoise(x, 100, method="mwf", noise=noise, threads=1)

    def over_rows(function):
        return lambda: [function(row, 100, noise) for row in np.atleast_2d(x)]

    peers = {name: over_rows(function) for name, function in functions.items()}
    for run in peers.values():
        assert np.abs(ours() - run()).max() < 1e-4 * np.ptp(x)
    rounds, calls = (2 if x.size > DAY else 5), (20 if x.size < DAY else 1)
    race(
        f"`mwf` denoising of {title}",
        ours=ours,
        peers=peers,
        target=target,
        rounds=rounds,
        calls=calls,
    )
