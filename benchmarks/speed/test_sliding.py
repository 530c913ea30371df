"""Sliding Pearson correlation of templates along one channel, in float32."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.speed.limits import least_seconds, real_fft_flops
from volcfast import match_templates


def make_inputs(count, length, n):
    rng = np.random.default_rng(0)
    return rng.standard_normal(n, np.float32), rng.standard_normal((count, length), np.float32)


def scipy_scores(data, templates):
    length = templates.shape[1]
    units = templates - templates.mean(axis=1, keepdims=True)
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    sums, squares = (np.append(0, np.cumsum(x, dtype=np.float64)) for x in (data, data * data))
    energies = squares[length:] - squares[:-length] - (sums[length:] - sums[:-length]) ** 2 / length
    scores = signal.oaconvolve(data[None], units[:, ::-1], "valid", axes=1)
    scores /= np.sqrt(energies.astype(np.float32))
    return scores


def test_against_eqcorrscan(race):
    module = pytest.importorskip("eqcorrscan.utils.correlate", reason="EQcorrscan is not installed")
    data, templates = make_inputs(32, 400, 1_000_000)

    def peer():
        return module.get_array_xcorr("fftw")(templates, data, [0] * 32, fft_len=2**13)[0]

    def ours():
        return match_templates(data, templates, threads=1)

    assert np.abs(ours() - peer()).max() < 1e-4
    title = "Sliding correlation, 32 x 400 along 1,000,000 samples"
    # Each frame of 4096 samples has one transform, and a product and another for each template.
    frames, scores = len(data) / (4096 - 399), len(templates) * len(data)
    flops = frames * (33 * real_fft_flops(4096) + 32 * 3 * 4096) + scores
    race(
        title,
        ours=ours,
        peers={"EQcorrscan": peer},
        target=10,
        rounds=10,
        limit_s=least_seconds(flops=flops, fresh_bytes=4 * scores),
        headline="Sliding correlation, against EQcorrscan",
    )


@pytest.mark.parametrize(
    ("count", "length", "n"),
    [
        (1, 400, 2000),
        (1, 400, 360_000),
        (3, 400, 360_000),
        (17, 400, 360_000),
        (17, 37, 100_003),
        (17, 4001, 360_007),
    ],
)
def test_other_shapes(race, count, length, n):
    data, templates = make_inputs(count, length, n)

    def ours():
        return match_templates(data, templates, threads=1)

    assert np.abs(ours() - scipy_scores(data, templates)).max() < 1e-4
    race(
        f"Sliding correlation, {count} x {length} along {n:,} samples",
        ours=ours,
        peers={"SciPy": lambda: scipy_scores(data, templates)},
        target=1,
        calls=max(1, 100_000 // n),
    )
