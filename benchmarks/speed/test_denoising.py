import timeit
from importlib.util import find_spec

import numpy as np
import pytest

import volcfast
from benchmarks.speed import denoising_peers as peer
from benchmarks.speed.limits import least_seconds, real_fft_flops
from benchmarks.speed.results import duration
from volcfast._simulate.network import volcano_network

DAY = 8_640_000
OWN_STFT = {"scipy.signal.stft": peer.with_scipy_stft}
BY_HAND = {"SciPy framed by hand": peer.with_scipy}
if find_spec("torch"):
    from torch import inference_mode

    OWN_STFT["torch.stft"] = inference_mode()(peer.with_torch_stft)
    BY_HAND["torch framed by hand"] = inference_mode()(peer.with_torch)

# Two transforms, then per sample the tapers and the overlap, and per bin its power and gain.
FRAME_FLOPS = 2 * real_fft_flops(peer.FRAME) + 2.5 * peer.FRAME + 25 * (peer.HOP + 1)


@pytest.fixture(scope="module")
def counts():
    network = volcano_network(1)
    quakes = [network.source("vt", 500 + 900 * k) for k in range(90)]
    return network.record(quakes, 86400)[0].samples


def contenders(x, noise, functions):
    """Our call and the peers', whose outputs agree."""

    def ours():
        return volcfast.denoise(x, 100, method="mwf", noise=noise, threads=1)

    def over_rows(function):
        return lambda: [function(row, 100, noise) for row in np.atleast_2d(x)]

    peers = {name: over_rows(function) for name, function in functions.items()}
    for run in peers.values():
        assert np.abs(ours() - run()).max() < 1e-4 * np.ptp(x)
    return {"ours": ours, "peers": peers}


@pytest.mark.parametrize(
    ("functions", "against"),
    [(OWN_STFT, "SciPy's or torch's STFT"), (BY_HAND, "those, framed by hand")],
)
def test_a_day(race, counts, functions, against):
    flops = DAY / peer.HOP * FRAME_FLOPS
    race(
        "`mwf` denoising of a channel-day",
        **contenders(counts, counts[:6000], functions),
        target=20,
        rounds=10,
        limit_s=least_seconds(flops=flops, read_bytes=4 * DAY, fresh_bytes=4 * DAY),
        headline=f"Denoising, against {against}",
    )


@pytest.mark.parametrize("shape", [(1, 10 * DAY), (1, 6007), (3, 6007), (17, 6007)], ids=str)
def test_other_shapes(race, counts, shape):
    rounds, calls = (2, 1) if shape[1] > DAY else (5, 20)
    title = f"`mwf` denoising of {shape[0]} x {shape[1]:,} samples"
    rivals = contenders(np.resize(counts, shape), counts[:6000], BY_HAND)
    race(title, **rivals, target=1, rounds=rounds, calls=calls)


@pytest.mark.parametrize("method", ["mwf", "smooth"])
def test_a_day_with_tracked_noise(record, counts, method):
    def ours():
        return volcfast.denoise(counts, 100, method=method, threads=1)

    seconds = min(timeit.repeat(ours, number=1, repeat=10))
    record(f"`{method}` denoising of a channel-day, tracking the noise", duration(seconds))


def test_one_second_packets(race, counts):
    packets, noise = counts[:360_000].reshape(-1, 100), counts[:6000]

    def ours():
        denoiser = volcfast.Denoiser(100, method="mwf", noise=noise)
        return np.concatenate([denoiser.push(packet) for packet in packets])

    def scipy():
        return peer.with_scipy_in_packets(packets, 100, noise)

    assert np.abs(ours() - scipy()).max() < 1e-4 * np.ptp(packets)
    title = "`mwf` denoising of an hour in one-second packets"
    race(title, ours=ours, peers={"SciPy": scipy}, target=1)
