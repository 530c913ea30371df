"""The classifiers in NumPy, SciPy and eager PyTorch, with an event's stations in one batch.

Filters and tables are prepared once, and everything after the filter is float32.
"""

from fractions import Fraction
from unittest import mock

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal, special

from tests.reference import classification as reference
from volcfast import Classifier
from volcfast._classify.features import details
from volcfast._classify.features.conditioning import Conditioning
from volcfast._classify.features.picture import FRAMES, picture_layout
from volcfast._core.labelled import LabelledTraces
from volcfast._simulate.events import LABELS, simulate_event
from volcfast_export.classifiers.recipe import Recipe
from volcfast_export.classifiers.training import save, train
from volcfast_export.starter import packing
from volcfast_export.starter.examples import make_examples
from volcfast_export.starter.fitting import Fitter
from volcfast_export.starter.simulated import simulated_clips
from volcfast_kernels.fft.batched import good_size

RATE, LENGTH = 100.0, 6000
STARTER_METHOD = packing.METHOD
METHODS = (STARTER_METHOD, "fusion", "dnn")


def simulate(label, seed, stations=1):
    """Each station's 60 s of one event."""
    event = simulate_event(label, seed, stations=stations, sampling_rate=RATE, margins_s=(5, 60))
    return tuple(trace.cut(trace.start_ns, trace.time_of(LENGTH)) for trace in event.traces)


def train_both(method, path):
    """Our classifier, and a peer around the PyTorch networks from which it was exported.

    `STARTER_METHOD` gives a model of the starter's rate, window and size: what `volcfast run` uses
    by default. The other `METHODS` give models of 60 s at 100 Hz.
    """
    if method == STARTER_METHOD:
        examples = make_examples([clip for i in range(20) for clip in simulated_clips(i)], 0)
        network = Fitter(examples, 0, steps=100).fit(())
        save(path, model := packing.pack(network, examples))
        return Classifier(path), ScipyConvnet(model, [network])
    events = [LabelledTraces(each, simulate(each, i)) for each in LABELS for i in range(50)]
    recipe = Recipe(method, band=(0.5, 25.0))
    with mock.patch.object(torch.onnx, "export", wraps=torch.onnx.export) as export:
        model = train(events, recipe)
    save(path, model)
    networks = [call.args[0] for call in export.call_args_list]
    return Classifier(path), (ScipyDnn if method == "dnn" else ScipyFusion)(model, networks)


class ScipyClassifier:
    """What the methods share: conditioning before them, and the vote after."""

    def __init__(self, model, networks):
        self.conditioning = Conditioning(**model.manifest["conditioning"])
        self.rate, self.length = self.conditioning.sampling_rate, self.conditioning.window_length
        self.temperature, self.networks = model.manifest["temperature"], networks
        self.sos = signal.butter(4, self.conditioning.band, "bandpass", fs=self.rate, output="sos")
        self.up, self.down = Fraction(self.rate / RATE).limit_denominator(100).as_integer_ratio()
        self.taps = np.sinc(np.arange(-12 * self.down, 12 * self.down + 1) / self.down)
        self.taps *= signal.windows.kaiser(len(self.taps), 7.0)
        self.taps = (self.taps / self.taps.sum()).astype(np.float32)

    def event(self, stations):
        """The class probabilities, given each station's samples at `RATE`, all equally many."""
        filtered = self.filter(np.array(stations))
        onsets, ends, contrasts = find_spans(filtered, self.length, max(self.length // 512, 2))
        windows, recorded, events = np.zeros((len(filtered), self.length), np.float32), [], []
        for window, trace, onset, end in zip(windows, filtered, onsets, ends, strict=True):
            onset = min(onset, len(trace) - 32)
            start = onset - self.length // 16
            kept = trace[max(start, 0) : start + self.length]
            recorded.append((max(-start, 0), max(-start, 0) + len(kept)))
            window[slice(*recorded[-1])] = kept / np.abs(kept).max()
            events.append(window[onset - start : max(end, onset + 32) - start])
        with torch.inference_mode():
            scores = self.scores(windows, np.array(recorded), events, contrasts).numpy()
        weights = np.log(np.maximum(contrasts / 4, 1)).clip(0.25, 4)
        return special.softmax(weights @ scores / weights.sum() / self.temperature)

    def filter(self, samples):
        centred = samples - samples[:, :1]
        if self.up != self.down:
            centred = signal.resample_poly(
                centred.astype(np.float32), self.up, self.down, 1, self.taps, padtype="edge"
            )
        return signal.sosfilt(self.sos, centred - centred[:, :1]).astype(np.float32)


class ScipyDnn(ScipyClassifier):
    def scores(self, windows, recorded, events, contrasts):
        magnitudes = np.abs(fft.rfft(windows, 6144)[:, :2000])
        magnitudes /= magnitudes.max(axis=1, keepdims=True)
        return self.networks[0](torch.from_numpy(np.sqrt(magnitudes)))


class ScipyPictures(ScipyClassifier):
    def __init__(self, model, networks):
        super().__init__(model, networks)
        layout = picture_layout(self.conditioning)
        self.frame, self.hop, self.weights = len(layout.taper), layout.hop, layout.weights
        self.taper = signal.get_window("hann", self.frame).astype(np.float32)

    def pictures(self, windows, recorded):
        powers = self.weights @ frame_powers(windows, self.taper, self.hop)[:, :FRAMES].mT
        images = np.log10(powers / powers.max(axis=(1, 2), keepdims=True) + 1e-7)
        starts = np.arange(FRAMES) * self.hop + self.frame // 4
        inside = (starts >= recorded[:, :1]) & (starts + self.frame // 2 <= recorded[:, 1:])
        ranked = np.sort(np.where(inside[:, None], images, np.inf))
        quiet = np.take_along_axis(ranked, inside.sum(axis=1)[:, None, None] // 8, axis=2)
        return np.where(inside[:, None], images, quiet)


class ScipyConvnet(ScipyPictures):
    def scores(self, windows, recorded, events, contrasts):
        magnitudes = np.abs(fft.rfft(windows)[:, details.SPECTRUM_BINS])
        inputs = (
            self.pictures(windows, recorded),
            np.square(windows).reshape(len(windows), -1, details.ENVELOPE_STEP).sum(axis=2),
            np.square(magnitudes).reshape(len(windows), -1, details.SPECTRUM_STEP).sum(axis=2),
            np.column_stack([list(map(len, events)), contrasts]).astype(np.float32),
        )
        return self.networks[0](*map(torch.from_numpy, inputs))[0]


class ScipyFusion(ScipyPictures):
    def __init__(self, model, networks):
        super().__init__(model, networks)
        self.level = round(np.log2(self.rate / 3.125))
        matching = model.manifest["parameters"]["matching"]
        self.matcher = ScipyMatcher(model, self.conditioning, self.frame // 2) if matching else None

    def scores(self, windows, recorded, events, contrasts):
        six = [self.six_features(event) for event in events]  # their lengths differ
        values = [np.log(np.column_stack([six, list(map(len, events)), contrasts]) + 1e-3)]
        if self.matcher:
            values += [*self.matcher.correlations(windows), self.matcher.deficits(events)]
        pictures = torch.from_numpy(self.pictures(windows, recorded))
        self.networks[1](pictures)  # the strangeness, which only decides whether to say "unknown"
        return self.networks[0](pictures, torch.from_numpy(np.hstack(values, dtype=np.float32)))

    def six_features(self, event):
        count, size, energy = len(event), good_size(len(event)), event @ event
        amplitudes = np.sort(np.abs(event)) / np.sqrt(energy / count)
        spectrum = fft.rfft(event, size)
        sizes = np.abs(spectrum)
        peaks = np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] > sizes[2:])) + 1
        highest = peaks[sizes[peaks].argsort()[-5:]]
        smooth = event
        for _ in range(self.level - 1):
            smooth = np.convolve(smooth, reference.SMOOTH)[1::2]
        detail = np.convolve(smooth, reference.DETAIL)[1::2]
        spectrum[1:-1] *= 2
        analytic = fft.ifft(spectrum, size)[:count]
        return (
            amplitudes[-1],
            amplitudes.sum() / count,
            (amplitudes[(count - 1) // 2] + amplitudes[count // 2]) / 2,
            highest.sum() / len(highest) * self.rate / size,
            detail @ detail / energy,
            abs((analytic / np.abs(analytic)).sum()) / count,
        )


class ScipyMatcher:
    """The templates and the hidden Markov models of the full `fusion`."""

    def __init__(self, model, conditioning, frame):
        self.size = fft.next_fast_len(2 * conditioning.window_length, real=True)
        self.templates = self.unit_spectra(model.arrays["templates"].astype(np.float32)).conj()
        self.taper = signal.get_window("hann", frame).astype(np.float32)
        low, high = (round(hz * frame / conditioning.sampling_rate) for hz in conditioning.band)
        self.bins = slice(low, high + 1)
        self.start, self.transitions, self.means, self.variances = (
            model.arrays[f"hmm_{name}"] for name in ("start", "transitions", "means", "variances")
        )

    def unit_spectra(self, rows):
        centred = rows - rows.mean(axis=1, keepdims=True)
        return fft.rfft(centred / np.linalg.norm(centred, axis=1, keepdims=True), self.size)

    def correlations(self, windows):
        # A station at a time, as all of their correlations together would overflow the cache.
        functions = (fft.irfft(self.templates * each) for each in self.unit_spectra(windows))
        peaks = np.array([np.abs(each).max(axis=1) for each in functions])
        by_class = peaks.reshape(len(windows), len(self.start), -1)
        return by_class.mean(axis=2), by_class.max(axis=2)

    def deficits(self, events):
        frame, hop = len(self.taper), len(self.taper) // 2
        counts = np.array([max(len(event) - frame, 0) // hop + 1 for event in events])
        padded = np.zeros((len(events), max(frame, *map(len, events))), np.float32)
        for row, event in zip(padded, events, strict=True):
            row[: len(event)] = event
        powers = frame_powers(padded, self.taper, hop)[..., self.bins]
        cepstra = fft.dct(10 * np.log10(powers + 1e-10), norm="ortho")[..., :4]
        fits = self.running_fits(cepstra)[counts - 1, np.arange(len(events))] / counts[:, None]
        return np.log1p(np.minimum(fits.max(axis=1, keepdims=True) - fits, 10))

    def running_fits(self, cepstra):
        """The forward algorithm: the log-likelihood so far, (frames, stations, classes)."""
        deviations = cepstra.swapaxes(0, 1)[:, :, None, None] - self.means
        logs = -0.5 * (deviations**2 / self.variances + np.log(2 * np.pi * self.variances)).sum(-1)
        peaks = logs.max(axis=-1)
        totals, prior = np.empty_like(peaks), np.maximum(self.start, 1e-90)
        transitions = np.maximum(self.transitions, 1e-90)
        for total, densities in zip(totals, np.exp(logs - peaks[..., None]), strict=True):
            joint = prior * densities
            joint.sum(axis=-1, out=total)
            prior = np.einsum("sci,cij->scj", joint / total[..., None], transitions)
        return (np.log(totals) + peaks).cumsum(axis=0)


def frame_powers(rows, taper, hop):
    """Squared magnitudes (rows, frames, bins)."""
    spectra = fft.rfft(sliding_window_view(rows, len(taper), axis=1)[:, ::hop] * taper)
    return spectra.real**2 + spectra.imag**2


def find_spans(rows, longest, step):
    """`reference.find_span` for all the rows at once: onsets, ends and contrasts."""
    count = rows.shape[1]
    steps = rows[:, : count // step * step].reshape(len(rows), -1, step)
    totals = np.zeros((len(rows), count // step + 1))
    np.einsum("ijk,ijk->ij", steps, steps).cumsum(axis=1, dtype=float, out=totals[:, 1:])
    ends = np.arange(1, totals.shape[1])
    envelope = (totals[:, 1:] - totals[:, np.maximum(ends - 4, 0)]) / np.minimum(ends, 4)
    peak = envelope[:, 3:].max(axis=1, keepdims=True)
    rank = max((count - longest) // (2 * step), 0)
    quiet = np.partition(totals[:, 32:] - totals[:, :-32], rank)[:, rank, None] / 32
    noise = np.maximum(quiet, peak / 1e6)
    threshold = noise * np.clip((peak / noise) ** 0.25, 3, 30)
    sums = np.zeros_like(totals)
    np.log(np.maximum(envelope, noise) / threshold).cumsum(axis=1, out=sums[:, 1:])
    last = (sums - np.minimum.accumulate(sums, axis=1)).argmax(axis=1)
    first = np.where(np.arange(sums.shape[1]) < last[:, None], sums, np.inf).argmin(axis=1)
    return first * step, np.where(last, last * step, count), (peak / noise)[:, 0]
