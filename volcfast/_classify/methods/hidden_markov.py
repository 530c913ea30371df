"""Hidden Markov models with one diagonal Gaussian per state: scoring and Baum-Welch.

Start and transition probabilities below 1e-90 count as 1e-90. So a frame that only a forbidden
state can explain costs a bounded amount, and otherwise the results are the exact ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from volcfast._core.errors import InputError
from volcfast_kernels.classify import hmm, hmm_training
from volcfast_kernels.classify.hmm_recursions import BLOCK, MEANS
from volcfast_kernels.simd.vectors import LANES, aligned_zeros

VARIANCE_FLOOR = 1e-4
"""A trained state's least variance, as a share of the feature's variance over all frames."""

_LEAST_VARIANCE = 1e-12  # for a feature that never changes


class GaussianHmm(NamedTuple):
    """One model's parameters."""

    start: np.ndarray  # (states,)
    transitions: np.ndarray  # (states, states), from row to column
    means: np.ndarray  # (states, features)
    variances: np.ndarray  # (states, features)


def log_likelihoods(sequences: Sequence[np.ndarray], models: Sequence[GaussianHmm]) -> np.ndarray:
    """The natural log of each sequence's density under each model, (sequences, models).

    Sequences are (frames, features), of any lengths. Models may differ in their number of states.
    """
    scores = np.empty((len(sequences), len(models)))
    if not scores.size:
        return scores
    frames, spans, order = _concatenate(sequences)
    features = frames.shape[1]
    for states in {len(model.start) for model in models}:
        chosen = [index for index, model in enumerate(models) if len(model.start) == states]
        tables = _tables([models[index] for index in chosen], features)
        scratch = _vectors(hmm.scoring_scratch(spans[0, 1], states, features))
        pairs = len(spans) * len(chosen)
        found = np.empty(pairs + LANES)
        hmm.score_pairs(frames, spans, tables, scratch, found)
        scores[order[:, None], chosen] = found[:pairs].reshape(len(spans), -1)
    return scores


def baum_welch(
    sequences: Sequence[np.ndarray],
    initial: GaussianHmm,
    *,
    iterations: int = 500,
    tolerance: float = 1e-2,
) -> GaussianHmm:
    """Fit a model to (frames, features) sequences of any lengths, starting from `initial`.

    It stops after `iterations` updates, or once an update has raised the total log-likelihood by
    less than `tolerance`.
    """
    if not len(sequences):
        raise InputError("a hidden Markov model needs at least one sequence to train on")
    frames, spans, _ = _concatenate(sequences)
    floor = np.maximum([VARIANCE_FLOOR * feature.var() for feature in frames.T], _LEAST_VARIANCE)
    lanes, lengths = _side_by_side(frames, spans)
    states, features = len(initial.start), frames.shape[1]
    table_shape = _tables([initial], features).shape[1:]
    table, sums = _vectors(*table_shape), _vectors(*table_shape)
    trellis = _vectors(spans[0, 1] + 2 * BLOCK, 2 * states + 1)
    scores = _vectors(len(lengths))

    model = GaussianHmm(*(np.array(part, np.float64, order="C") for part in initial))
    previous = -np.inf
    for _ in range(iterations):
        table[:], sums[:] = _tables([model], features)[0, :, :, None], 0.0
        hmm_training.expected_counts(lanes, lengths, table, trellis, sums, scores)
        hmm_training.maximise(sums, floor, tuple(model))
        score = scores.sum()
        if score - previous < tolerance:
            break
        previous = score
    return model


def _vectors(*shape: int) -> np.ndarray:
    return aligned_zeros((*shape, LANES), np.float64)


def _concatenate(sequences: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All frames; each sequence's first frame and length, longest first; and that order."""
    shapes = {np.shape(sequence)[1:] for sequence in sequences}
    if len(shapes) > 1 or len(shapes.pop()) != 1 or not all(map(len, sequences)):
        raise InputError("sequences must be (frames, features), not empty, with equal features")
    frames = np.ascontiguousarray(np.concatenate(sequences, dtype=np.float64))
    if not np.isfinite(frames).all():
        raise InputError("a sequence holds NaN or infinite features")
    lengths = np.array([len(sequence) for sequence in sequences], np.int64)
    order = (-lengths).argsort(kind="stable")
    return frames, np.array([lengths.cumsum() - lengths, lengths]).T[order], order


def _side_by_side(frames: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One sequence per lane, in groups of similar length, and each lane's length."""
    heights = -(-spans[::LANES, 1] // BLOCK) * BLOCK
    lanes, lengths = _vectors(heights.sum(), frames.shape[1]), _vectors(len(heights))
    lengths.flat[: len(spans)] = spans[:, 1]
    hmm_training.lay_side_by_side(frames, spans, lanes)
    return lanes, lengths


def _tables(models: Sequence[GaussianHmm], features: int) -> np.ndarray:
    """Models with equally many states in the kernels' layout, (models, states, columns)."""
    states = len(models[0].start)
    wanted = [(states,), (states, states), (states, features), (states, features)]
    if not states or any([part.shape for part in model] != wanted for model in models):
        raise InputError(f"a hidden Markov model does not fit sequences of {features} features")
    parameters = np.concatenate([part.ravel() for model in models for part in model], dtype=float)
    tables = np.empty((len(models), states, MEANS + 2 * features + states))
    if not hmm.fill_tables(parameters, features, tables):
        raise InputError("a hidden Markov model has a NaN, or a variance that is not positive")
    return tables
