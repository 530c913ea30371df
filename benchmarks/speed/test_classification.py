"""One 60 s event from samples to label, against the same model in SciPy and eager PyTorch."""

import time
from unittest import mock

import numpy as np
import pytest
from scipy import fft, signal

from tests.reference import classification as reference
from volcfast import Classifier
from volcfast._classify.conditioning import Conditioning
from volcfast._classify.labelled import LabelledTraces
from volcfast._classify.picture import FRAMES, layout
from volcfast._simulate.events import simulate_event
from volcfast_kernels.fft import good_size

torch = pytest.importorskip("torch", reason="torch is not installed")
hmmlearn = pytest.importorskip("hmmlearn.hmm", reason="hmmlearn is not installed")

RATE, LENGTH = 100.0, 6000
LABELS = ("LP", "OT", "TR", "VT")
TARGETS_MS = {"dnn": 0.3, "fusion": 3.0}


def simulate(label, seed):
    trace = simulate_event(label, seed, sampling_rate=RATE, margins_s=(5, 60)).traces[0]
    return trace.cut(trace.start_ns, trace.time_of(LENGTH))


class ScipyDnn:
    """Filters and tables are prepared once, and everything after the filter is float32."""

    def __init__(self, model, networks):
        self.conditioning = Conditioning(**model.manifest["conditioning"])
        self.temperature, self.networks = model.manifest["temperature"], networks
        self.sos = signal.butter(4, self.conditioning.band, "bandpass", fs=RATE, output="sos")

    def __call__(self, samples):
        filtered = signal.sosfilt(self.sos, samples - float(samples[0])).astype(np.float32)
        onset, end, contrast = reference.find_span(filtered, LENGTH, LENGTH // 512)
        start = onset - LENGTH // 16
        kept = filtered[max(start, 0) : start + LENGTH]
        recorded = slice(max(-start, 0), max(-start, 0) + len(kept))
        window = np.zeros(LENGTH, np.float32)
        window[recorded] = kept / np.abs(kept).max()
        with torch.inference_mode():
            scores = self.scores(window, recorded, window[onset - start : end - start], contrast)
            return (scores[0] / self.temperature).softmax(0).numpy()

    def scores(self, window, recorded, event, contrast):
        magnitudes = np.abs(fft.rfft(window, 6144)[:2000])
        return self.networks[0](torch.from_numpy(np.sqrt(magnitudes / magnitudes.max()))[None])


class ScipyFusion(ScipyDnn):
    def __init__(self, model, networks):
        super().__init__(model, networks)
        self.frame, self.hop, self.weights = layout(self.conditioning)
        self.tapers = [signal.get_window("hann", self.frame // n).astype("f4") for n in (1, 2)]
        low, high = (round(hz * self.frame / 2 / RATE) for hz in self.conditioning.band)
        self.bins = slice(low, high + 1)
        self.spectra = self.unit_spectra(model.arrays["templates"].astype(np.float32)).conj()
        self.hmms = []
        names = ("hmm_start", "hmm_transitions", "hmm_means", "hmm_variances")
        for parts in zip(*(model.arrays[name] for name in names), strict=True):
            self.hmms.append(hmm := hmmlearn.GaussianHMM(len(parts[0])))
            hmm.startprob_, hmm.transmat_, hmm.means_, hmm.covars_ = parts

    def scores(self, window, recorded, event, contrast):
        six = reference.six_features(event, RATE, good_size(len(event)), 5)
        measures = np.log(np.append(six, [len(event), contrast]) + 1e-3)
        values = np.concatenate([measures, *self.matches(window), self.deficits(event)], dtype="f4")
        picture = torch.from_numpy(self.picture(window, recorded))[None]
        self.networks[1](picture)
        return self.networks[0](picture, torch.from_numpy(values)[None])

    def picture(self, window, recorded):
        powers = self.weights @ reference.spectrogram(window, self.tapers[0], self.hop)[:, :FRAMES]
        image = np.log10(powers / powers.max() + 1e-7)
        starts = np.arange(FRAMES) * self.hop + self.frame // 4
        inside = (starts >= recorded.start) & (starts + self.frame // 2 <= recorded.stop)
        image[:, ~inside] = np.sort(image[:, inside])[:, inside.sum() // 8, None]
        return image

    def unit_spectra(self, rows):
        centred = rows - rows.mean(axis=-1, keepdims=True)
        return fft.rfft(centred / np.linalg.norm(centred, axis=-1, keepdims=True), 2 * LENGTH)

    def matches(self, window):
        peaks = np.abs(fft.irfft(self.spectra * self.unit_spectra(window))).max(axis=1)
        by_class = peaks.reshape(len(LABELS), -1)
        return by_class.mean(axis=1), by_class.max(axis=1)

    def deficits(self, event):
        powers = reference.spectrogram(event, self.tapers[1], self.frame // 4)[self.bins]
        frames = fft.dct(10 * np.log10(powers.T + 1e-10), norm="ortho")[:, :4]
        fits = np.array([hmm.score(frames) for hmm in self.hmms]) / len(frames)
        return np.log1p(np.minimum(fits.max() - fits, 10))


def train_both(method, path):
    """Our classifier, and a peer around the PyTorch networks from which it was exported."""
    from volcfast_export.classifiers.recipe import Recipe
    from volcfast_export.classifiers.training import save, train

    events = [LabelledTraces(each, (simulate(each, i),)) for each in LABELS for i in range(50)]
    with mock.patch.object(torch.onnx, "export", wraps=torch.onnx.export) as export:
        model = train(events, Recipe(method, band=(0.5, 25.0)))
    conditioning = model.manifest["conditioning"]
    assert (conditioning["sampling_rate"], conditioning["window_length"]) == (RATE, LENGTH)
    save(path, model)
    networks = [call.args[0] for call in export.call_args_list]
    return Classifier(path), {"dnn": ScipyDnn, "fusion": ScipyFusion}[method](model, networks)


@pytest.mark.parametrize("method", TARGETS_MS)
def test_one_event(method, race, record, tmp_path):
    torch.set_num_threads(1)
    ours, peer = train_both(method, tmp_path / "model.vfm")
    events = [simulate(label, seed).samples for label in LABELS for seed in range(100, 105)]
    for samples in events:
        found = list(ours.classify(samples, RATE).probabilities.values())
        np.testing.assert_allclose(found, peer(samples), atol=1e-3)

    race(
        f"Classify {len(events)} events of 60 s one by one, {method}",
        ours=lambda: [ours.classify(samples, RATE) for samples in events],
        peers={"SciPy and eager torch": lambda: [peer(samples) for samples in events]},
        target=3,
        rounds=20,
    )
    seconds = []
    for samples in events * 100:
        started = time.perf_counter()
        ours.classify(samples, RATE)
        seconds.append(time.perf_counter() - started)
    p50, p99 = np.percentile(seconds, [50, 99]) * 1000
    record(
        f"Latency of one 60 s event, {method}",
        f"p50 {p50:.2f} ms, p99 {p99:.2f} ms",
        target=f"p99 under {TARGETS_MS[method]:g} ms",
        met=p99 < TARGETS_MS[method],
    )
