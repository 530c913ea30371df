"""Scoring sequences under hidden Markov models. `hmm_recursions` describes the tables."""

import math

import numpy as np

from volcfast_kernels.classify.hmm_recursions import (
    BLOCK,
    LEAST_PROBABILITY,
    MEANS,
    PEAK,
    START,
    fill_lane,
    forward,
    vector_at,
)
from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import LANES, address

_RING = 2 * BLOCK  # the steps of the trellis that scoring keeps


@kernel
def fill_tables(parameters: np.ndarray, features: int, tables: np.ndarray) -> bool:
    """Lay models out as (models, states, columns), and say whether every entry is finite.

    `parameters` has each model's start, transitions, means and variances, flat and end to end.
    """
    models, states, width = tables.shape
    finite = True
    for model in range(models):
        start = address(parameters, model * states * (1 + states + 2 * features))
        transitions = address(start, states)
        for state in range(states):
            row = address(tables, (model * states + state) * width)
            means = address(transitions, states * states + state * features)
            variances = address(means, states * features)
            row[START], row[PEAK] = max(start[state], LEAST_PROBABILITY), 0.0
            for feature in range(features):
                row[PEAK] -= 0.5 * math.log(2 * math.pi * variances[feature])
                row[MEANS + feature] = means[feature]
                row[MEANS + features + feature] = -0.5 / variances[feature]
            for source in range(states):
                move = transitions[source * states + state]
                row[width - states + source] = max(move, LEAST_PROBABILITY)
            for column in range(width):
                finite &= math.isfinite(row[column])
    return finite


@kernel
def score_pairs(
    frames: np.ndarray,
    spans: np.ndarray,
    tables: np.ndarray,
    scratch: np.ndarray,
    scores: np.ndarray,
) -> None:
    """The log-likelihood of every sequence under every model.

    Args:
        frames: (frames, features), the sequences end to end.
        spans: (sequences, 2), each one's first frame and length, longest first.
        tables: (models, states, columns).
        scratch: `scoring_scratch(...)` vectors of zeros.
        scores: Output, (sequences * models,) rounded up to whole vectors.
    """
    (models, states, width), features = tables.shape, frames.shape[1]
    lengths, table = vector_at(scratch, 0), vector_at(scratch, 1)
    trellis = vector_at(table, states * width)
    lanes = vector_at(trellis, _RING * (2 * states + 1))
    pairs = len(spans) * models
    for first in range(0, pairs, LANES):
        for index in range(LANES):
            sequence, model = divmod(min(first + index, pairs - 1), models)
            length = lengths[index] = spans[sequence, 1] if first + index < pairs else 0
            fill_lane(address(tables, model * states * width), states * width, table, index)
            values = address(frames, spans[sequence, 0] * features)
            fill_lane(values, length * features, lanes, index)
        totals = address(scores, first)
        forward(lanes, lengths, table, (states, features), trellis, _RING - 1, totals)


def scoring_scratch(longest: int, states: int, features: int) -> int:
    """The vectors that `score_pairs` needs."""
    table = states * (MEANS + 2 * features + states)
    return 1 + table + _RING * (2 * states + 1) + (longest + BLOCK) * features
