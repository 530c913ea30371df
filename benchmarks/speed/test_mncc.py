"""MNCC over all lags. The FFT peers get their spectra for free; volcfast starts from samples."""

import numpy as np
import pytest
from scipy import fft, signal

from benchmarks.recordings import DATA
from benchmarks.speed.limits import least_seconds, real_fft_flops
from volcfast import TemplateBank, mncc_matrix

RATE, BAND = 100.0, (1.0, 10.0)
PEER_ROWS = 64  # the share of a large matrix that a peer is timed on


def simulated(count, n=6000, seed=0):
    return np.random.default_rng(seed).standard_normal((count, n), np.float32)


def st_helens(count, n=6000):
    """Raw, overlapping minutes of a swarm."""
    if not DATA.is_dir():
        pytest.skip(f"no real recordings at {DATA}; set VOLCFAST_DATA")
    obspy = pytest.importorskip("obspy", reason="ObsPy is not installed")
    traces = obspy.read(DATA / "sthelens" / "waveforms" / "*")
    rows = np.array([t.data[i : i + n] for t in traces for i in range(0, len(t) - n, n // 3)])
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)].astype(np.float32)


def band_passed(x):
    sections = signal.butter(5, BAND, "bandpass", fs=RATE, output="sos")
    return signal.sosfilt(sections, x - x[:, :1]).astype(np.float32)


def unit_spectra(x, size):
    x = x - x.mean(axis=1, keepdims=True)
    return fft.rfft(x / np.linalg.norm(x, axis=1, keepdims=True), size)


def pyfftw_peer(events, templates, size, batch):
    pyfftw = pytest.importorskip("pyfftw", reason="pyFFTW is not installed")
    rows, columns = unit_spectra(events, size) / size, unit_spectra(templates, size).conj()
    product = pyfftw.empty_aligned((batch, size // 2 + 1), np.complex64)
    lags = pyfftw.empty_aligned((batch, size), np.float32)
    plan = pyfftw.FFTW(product, lags, direction="FFTW_BACKWARD", flags=["FFTW_MEASURE"])

    def run():
        scores = np.empty((len(rows), len(columns)), np.float32)
        for first in range(0, len(columns), batch):
            for row, spectrum in enumerate(rows):
                np.multiply(spectrum, columns[first : first + batch], out=product)
                plan.execute()
                scores[row, first : first + batch] = np.maximum(lags.max(1), -lags.min(1))
        return scores

    return run


def scipy_scores(events, conjugates, size):
    rows = (fft.irfft(spectrum * conjugates, size) for spectrum in unit_spectra(events, size))
    return np.array([np.maximum(lags.max(1), -lags.min(1)) for lags in rows])


@pytest.mark.parametrize(
    ("make", "band", "target"), [(simulated, None, 4), (simulated, BAND, 10), (st_helens, BAND, 10)]
)
def test_against_pyfftw(race, record, make, band, target):
    events, templates = make(1024).reshape(512, 2, -1).transpose(1, 0, 2).copy()
    rows, columns = (band_passed(x) if band else x for x in (events, templates))
    peers = {
        f"pyFFTW, {batch} x {size}": pyfftw_peer(rows[:PEER_ROWS], columns, size, batch)
        for size, batch in [(12000, 4), (12288, 1), (12288, 4)]
    }

    def ours():
        return mncc_matrix(events, templates, band=band, sampling_rate=RATE, threads=1)

    scores, limit = ours(), 1e-3 if band else 1e-4
    for peer in peers.values():
        np.testing.assert_allclose(scores[:PEER_ROWS], peer(), atol=limit)
    name = "MNCC in 1-10 Hz" if band else "Exact MNCC"
    title = f"{name}, 512 x 512 x 6000 samples, {make.__name__}"
    if band:
        error = np.abs(scores[::4] - mncc_matrix(rows[::4], columns)).max()
        record(f"{title}: largest error", f"{error:.1e}", target="1e-03", met=error <= limit)
    lags = 12000 * (2 * band[1] / RATE if band else 1)  # the fewest that hold the band
    race(
        title,
        ours=ours,
        peers=peers,
        target=target,
        peer_share=PEER_ROWS / len(events),
        limit_s=least_seconds(flops=scores.size * (real_fft_flops(lags) + 3 * lags)),
        headline=f"{name}, against pyFFTW" if make is simulated else None,
    )


def test_against_obspy(race):
    module = pytest.importorskip("obspy.signal.cross_correlation", reason="ObsPy is not installed")
    events, templates = simulated(128), simulated(128, seed=1)

    def peer():
        return [np.abs(module.correlate(events[0], template, 5999)).max() for template in templates]

    def ours():
        return mncc_matrix(events, templates, threads=1)

    np.testing.assert_allclose(ours()[0], peer(), atol=1e-4)
    title = "Exact MNCC, 128 x 128 x 6000 samples"
    race(title, ours=ours, peers={"ObsPy": peer}, target=30, peer_share=1 / len(events))


@pytest.mark.parametrize(
    ("rows", "columns", "n"),
    [(1, 1, 6000), (3, 3, 6000), (17, 17, 6000), (17, 17, 6151), (17, 17, 60000), (64, 64, 131)],
)
def test_other_shapes(race, rows, columns, n):
    events, templates = simulated(rows, n), simulated(columns, n, seed=1)
    size = fft.next_fast_len(2 * n - 1, real=True)

    def peer():
        return scipy_scores(events, unit_spectra(templates, size).conj(), size)

    def ours():
        return mncc_matrix(events, templates, threads=1)

    np.testing.assert_allclose(ours(), peer(), atol=1e-4)
    title = f"Exact MNCC, {rows} x {columns} x {n} samples"
    race(title, ours=ours, peers={"SciPy": peer}, target=1, calls=max(1, 30 // rows))


@pytest.mark.parametrize("count", [1, 20])
def test_bank_latency(race, count):
    event, templates = simulated(1), simulated(count, seed=1)
    bank, conjugates = TemplateBank(templates), unit_spectra(templates, 12000).conj()
    np.testing.assert_allclose(bank.score(event), scipy_scores(event, conjugates, 12000), atol=1e-4)
    race(
        f"One event against a bank of {count} x 6000 samples",
        ours=lambda: bank.score(event, threads=1),
        peers={"SciPy": lambda: scipy_scores(event, conjugates, 12000)},
        target=1,
        calls=50,
    )
