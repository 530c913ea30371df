"""Training the class HMMs, and the search that the three frame-based methods share."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sklearn.mixture import GaussianMixture

from volcfast._classify.methods.hidden_markov import GaussianHmm, baum_welch
from volcfast._classify.methods.hmm import ClassHmms, cepstra
from volcfast._classify.methods.second_stage import second_stage_scores
from volcfast._core.progress import progress
from volcfast_export.classifiers.recipe import Fit, Recipe
from volcfast_export.classifiers.second_stage import CLASSIFIERS, Arrays, fit_second_stage
from volcfast_export.classifiers.training_set import TrainingSet

# Frame lengths, overlaps and numbers of states.
FULL_GRID = ((64, 128, 256, 512, 1024), (0.0, 0.25, 0.5, 0.75), (2, 3, 4, 5, 6, 7, 8))
_QUICK_GRID = ((64, 128, 256), (0.5,), (3, 5, 8))

_TOLERANCE_PER_FRAME = 1e-4
_MOST_MIXTURE_FRAMES = 2000
_LEAST_FRAMES = 3  # in a typical event, for a frame length to be worth a quick search
_SHORT_FRAMES = [16, 32]  # for events that no other length fits


class _Setting(NamedTuple):
    """A point of the search. With no states, frames are averaged instead of modelled."""

    frame: int
    hop: int
    states: int


def fit_class_hmms(
    sequences: Sequence[np.ndarray], labels: np.ndarray, rows: np.ndarray, states: int, seed: int
) -> Arrays:
    """The arrays for `ClassHmms`, trained on the rows in a mask."""
    models = [
        _fit_hmm(list(itertools.compress(sequences, rows & (labels == label))), states, seed)
        for label in range(labels.max() + 1)
    ]
    parts = zip(GaussianHmm._fields, zip(*models, strict=True), strict=True)
    return {f"hmm_{name}": np.array(part) for name, part in parts}


def _fit_hmm(sequences: list[np.ndarray], states: int, seed: int) -> GaussianHmm:
    frames = np.concatenate(sequences, dtype=float)
    count = np.clip(len(frames), states, _MOST_MIXTURE_FRAMES)
    sample = frames[np.linspace(0, len(frames) - 1, count).astype(int)]
    mixture = GaussianMixture(
        states, covariance_type="diag", reg_covar=1e-2, max_iter=10, random_state=seed
    )
    with warnings.catch_warnings(action="ignore"):  # unconverged is fine: it is only a start
        mixture.fit(sample)
    transitions = (np.eye(states) + mixture.weights_) / 2
    initial = GaussianHmm(mixture.weights_, transitions, mixture.means_, mixture.covariances_)
    return baum_welch(sequences, initial, tolerance=_TOLERANCE_PER_FRAME * len(frames))


def fit_frame_method(data: TrainingSet, recipe: Recipe) -> Fit:
    """Train `hmm`, `hmm-embedding` or `frame-average` with the setting that validates best."""
    settings = _settings(data, recipe)
    stages = [recipe.variant] if recipe.variant or recipe.name == "hmm" else list(CLASSIFIERS)
    # The paper's 75/25 split, repeated for a small set, whose single score would be noisy.
    folds = data.folds(4, recipe.seed)[: 1 if len(data.event_labels) > 1000 else 4]
    trials = {(setting, stage): data.blank_scores() for setting in settings for stage in stages}
    with progress("Searching", len(settings)) as advance:
        for setting, sequences in _framed(data, settings):
            for held_out in folds:
                _, features = _embed(data, sequences, ~held_out, setting.states, recipe.seed)
                for stage in stages:
                    _, scores = _decide(data, features, ~held_out, stage)
                    trials[setting, stage][held_out] = scores[held_out]
            advance(1)
    setting, stage = max(trials, key=lambda trial: data.accuracy(trials[trial]))

    everything = np.ones(len(data.labels), bool)
    _, sequences = next(_framed(data, [setting]))
    hmms, features = _embed(data, sequences, everything, setting.states, recipe.seed)
    second_stage, _ = _decide(data, features, everything, stage)
    parameters = setting._asdict() | ({"classifier": stage} if stage else {})
    return Fit(parameters, arrays=hmms | second_stage, scores=trials[setting, stage])


def _settings(data: TrainingSet, recipe: Recipe) -> list[_Setting]:
    frames, overlaps, states = FULL_GRID if recipe.full_search else _QUICK_GRID
    typical = np.median([len(signal.event) for signal in data.signals])
    fitting = [frame for frame in frames if _LEAST_FRAMES * frame <= typical] or _SHORT_FRAMES
    # An event that is shorter than a frame is padded, so a full search can try every length.
    tried = sorted({*fitting, *frames}) if recipe.full_search else fitting
    grid = itertools.product(tried, overlaps, (0,) if recipe.name == "frame-average" else states)
    return [_Setting(frame, round(frame * (1 - overlap)), count) for frame, overlap, count in grid]


def _framed(
    data: TrainingSet, settings: list[_Setting]
) -> Iterator[tuple[_Setting, list[np.ndarray]]]:
    """Each setting with its sequences, which settings of equal framing share."""
    for (frame, hop), group in itertools.groupby(settings, lambda each: (each.frame, each.hop)):
        sequences = [cepstra(signal, data.conditioning, frame, hop) for signal in data.signals]
        yield from ((setting, sequences) for setting in group)


def _embed(
    data: TrainingSet, sequences: list[np.ndarray], rows: np.ndarray, states: int, seed: int
) -> tuple[Arrays, np.ndarray]:
    """HMMs trained on some rows, and every row's features under them."""
    if not states:
        return {}, np.array([sequence.mean(axis=0) for sequence in sequences])
    arrays = fit_class_hmms(sequences, data.labels, rows, states, seed)
    return arrays, ClassHmms(arrays).score(sequences, per_frame=not data.conditioning.published)


def _decide(
    data: TrainingSet, features: np.ndarray, rows: np.ndarray, stage: str
) -> tuple[Arrays, np.ndarray]:
    """A second stage trained on some rows, or none for the Bayes rule, and every row's scores."""
    if not stage:
        return {}, features
    arrays = fit_second_stage(stage, features[rows], data.labels[rows], data.events[rows])
    return arrays, second_stage_scores(arrays, features)
