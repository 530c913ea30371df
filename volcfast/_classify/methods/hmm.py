"""One HMM per class: the Bayes rule, the generative embedding, and their baseline."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from volcfast._classify.features.conditioning import MAX_WINDOW, Conditioning, Signal
from volcfast._classify.features.spectrogram import spectrogram
from volcfast._classify.methods.hidden_markov import GaussianHmm, log_likelihoods
from volcfast._classify.methods.interface import Opinions
from volcfast._classify.methods.second_stage import second_stage_scores
from volcfast._core.model_file import ModelFile

_COEFFICIENTS = 4


def cepstra(signal: Signal, conditioning: Conditioning, frame: int, hop: int) -> np.ndarray:
    """The first DCT values of each frame's spectrum in dB, (frames, 4).

    The paper takes every bin; by default only those in the band count.
    """
    if max(frame, hop) > MAX_WINDOW:
        raise ValueError(f"frames of {frame} samples, {hop} apart, are too large")
    bins, transform = _cosines(conditioning, frame)
    decibels = 10 * np.log10(spectrogram(signal.event, frame, hop)[bins] + np.float32(1e-10))
    if conditioning.published:
        decibels += np.float32(20 * np.log10(signal.peak))
    return decibels.T @ transform


@lru_cache(maxsize=16)
def _cosines(conditioning: Conditioning, frame: int) -> tuple[slice, np.ndarray]:
    """The bins to use, and the first columns of their orthonormal DCT-II."""
    first, last = 0, frame // 2
    if not conditioning.published:
        first, last = (round(hz * frame / conditioning.sampling_rate) for hz in conditioning.band)
        first = max(min(first, last - _COEFFICIENTS), 0)
        last = max(last, _COEFFICIENTS)
    count = last + 1 - first
    transform = np.cos(np.pi / count * np.outer(np.arange(count) + 0.5, np.arange(_COEFFICIENTS)))
    return slice(first, last + 1), (transform / np.linalg.norm(transform, axis=0)).astype("f4")


class ClassHmms:
    """Reads the arrays "hmm_start", "hmm_transitions" and so on, each with a row per class."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        parts = (arrays[f"hmm_{name}"] for name in GaussianHmm._fields)
        self._models = [GaussianHmm(*model) for model in zip(*parts, strict=True)]

    def score(self, sequences: Sequence[np.ndarray], *, per_frame: bool) -> np.ndarray:
        """Log-likelihoods (sequences, classes). Whole ones mostly measure an event's length."""
        totals = log_likelihoods(sequences, self._models)
        return totals / [[len(sequence)] for sequence in sequences] if per_frame else totals


class HmmScorer:
    """HMMs or else frame averages, followed by a second stage if the model has one."""

    def __init__(self, file: ModelFile, conditioning: Conditioning) -> None:
        parameters, method = file.manifest["parameters"], file.manifest["method"]
        self._framing = (conditioning, int(parameters["frame"]), int(parameters["hop"]))
        self._per_frame = not conditioning.published
        self._hmms = None if method == "frame-average" else ClassHmms(file.arrays)
        self._second_stage = None if method == "hmm" else file.arrays

    def __call__(self, signals: Sequence[Signal]) -> Opinions:
        sequences = [cepstra(signal, *self._framing) for signal in signals]
        if self._hmms is None:
            values = np.array([sequence.mean(axis=0) for sequence in sequences])
        else:
            values = self._hmms.score(sequences, per_frame=self._per_frame)
        if self._second_stage is not None:
            values = second_stage_scores(self._second_stage, values)
        return Opinions(values)
