import numpy as np
import pytest

import volcfast
from benchmarks.speed.denoising_peers import IN_CACHE, WHOLE, with_scipy, with_torch
from volcfast._simulate.network import volcano_network

DAY = 8_640_000


@pytest.fixture(scope="module")
def counts():
    network = volcano_network(1)
    quakes = [network.source("vt", 500 + 900 * k) for k in range(90)]
    return network.record(quakes, 86400)[0].samples


@pytest.mark.parametrize(
    ("title", "shape", "at_once", "target"),
    [
        ("a channel-day, peers on the whole array", (DAY,), WHOLE, 20),
        ("a channel-day, peers in cache-sized pieces", (DAY,), IN_CACHE, 20),
        ("ten channel-days", (10 * DAY,), IN_CACHE, 1),
        ("1 signal of 6007 samples", (6007,), IN_CACHE, 1),
        ("3 signals of 6007 samples", (3, 6007), IN_CACHE, 1),
        ("17 signals of 6007 samples", (17, 6007), IN_CACHE, 1),
    ],
)
def test_mwf(race, counts, title, shape, at_once, target):
    x, noise = np.resize(counts, shape), counts[:6000]

    def ours():
        return volcfast.denoise(x, 100, method="mwf", noise=noise, threads=1)

    def peer(function):
        return lambda: [function(row, 100, noise, at_once) for row in np.atleast_2d(x)]

    peers = {"SciPy": peer(with_scipy), "torch": peer(with_torch)}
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
