"""The steps of Baum-Welch. `hmm_recursions` describes the tables."""

from typing import Any

import numpy as np

from volcfast_kernels.classify.hmm_recursions import (
    LEAST_PROBABILITY,
    MEANS,
    PEAK,
    START,
    backward,
    fill_lane,
    forward,
    vector_at,
    whole_blocks,
)
from volcfast_kernels.simd.jit import inline, kernel
from volcfast_kernels.simd.vectors import LANES, address, lane_sum, load

_LEAST_COUNT = 1e-8  # expected frames below which a state is empty and keeps its parameters


@kernel
def lay_side_by_side(frames: np.ndarray, spans: np.ndarray, lanes: np.ndarray) -> None:
    """Copy sequences, given as for `hmm.score_pairs`, into the layout of `expected_counts`."""
    features, group = frames.shape[1], address(lanes, 0)
    for first in range(0, len(spans), LANES):
        for sequence in range(first, min(first + LANES, len(spans))):
            values = address(frames, spans[sequence, 0] * features)
            fill_lane(values, spans[sequence, 1] * features, group, sequence - first)
        group = vector_at(group, whole_blocks(spans[first, 1]) * features)


@kernel
def expected_counts(
    frames: np.ndarray,
    lengths: np.ndarray,
    table: np.ndarray,
    trellis: np.ndarray,
    sums: np.ndarray,
    scores: np.ndarray,
) -> None:
    """The E step of Baum-Welch.

    Args:
        frames: (steps, features, LANES), groups of sequences end to end, each padded with finite
            values to the length of its first, rounded up to a multiple of `BLOCK`.
        lengths: (groups, LANES) float64; 0 for an unused lane.
        table: (states, columns, LANES), the model in every lane.
        trellis: Scratch, (longest + 2 * BLOCK, 2 * states + 1, LANES).
        sums: The statistics are added to this; the shape of `table`.
        scores: Output, the log-likelihoods; the shape of `lengths`.
    """
    shape = (table.shape[0], frames.shape[1])
    lanes, model, steps = vector_at(frames, 0), vector_at(table, 0), vector_at(trellis, 0)
    for group in range(len(lengths)):
        forward(lanes, vector_at(lengths, group), model, shape, steps, -1, vector_at(scores, group))
        backward(lanes, vector_at(lengths, group), model, shape, steps, vector_at(sums, 0))
        lanes = vector_at(lanes, whole_blocks(int(lengths[group, 0])) * shape[1])


@inline
def _total(row: Any, column: int) -> float:
    return lane_sum(load(row, column * LANES))


@kernel
def maximise(sums: np.ndarray, floor: np.ndarray, model: Any) -> None:
    """The M step: update `model` (start, transitions, means, variances) in place from `sums`.

    `floor` (features,) is the least variance.
    """
    start, transitions, means, variances = model
    (states, features), width = means.shape, sums.shape[1]
    starts = 0.0
    for state in range(states):
        starts += _total(vector_at(sums, state * width), START)
    for state in range(states):
        row = vector_at(sums, state * width)
        start[state], occupancy = _total(row, START) / starts, _total(row, PEAK)
        for feature in range(features):
            if occupancy > _LEAST_COUNT:
                shift = _total(row, MEANS + feature) / occupancy
                spread = _total(row, MEANS + features + feature) / occupancy
                means[state, feature] += shift
                variances[state, feature] = spread - shift * shift
            variances[state, feature] = max(variances[state, feature], floor[feature])
        _update_moves(vector_at(sums, width - states + state), width, transitions[state])


@inline
def _update_moves(arrivals: Any, stride: int, moves: np.ndarray) -> None:
    """Set one state's probabilities of moving to each state, unless it is never left."""
    leaving = 0.0
    for target in range(len(moves)):
        leaving += _total(arrivals, target * stride) * max(moves[target], LEAST_PROBABILITY)
    if leaving > _LEAST_COUNT:
        for target in range(len(moves)):
            count = _total(arrivals, target * stride) * max(moves[target], LEAST_PROBABILITY)
            moves[target] = count / leaving
