"""Forward-backward for hidden Markov models with diagonal Gaussians, in float64.

Each lane runs one sequence through one model, so a batch of sequences and one sequence against
several models both fill the vector. Lanes that end early are masked.

A model is a table with one row per state:

    start probability | log of the density's peak | means | -1 / (2 variances) | P(from each state)

Training sums its statistics in a table of the same shape:

    starts | frames | deviations from the means | their squares | arrivals, over P(from each state)

The recursions are scaled, not logarithmic. Densities are taken relative to the frame's largest, and
every probability in a table is at least `LEAST_PROBABILITY`, so some state always explains the
frame and no outlier can underflow the scale.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from volcfast_kernels.jit import inline, kernel, subroutine
from volcfast_kernels.simd import (
    LANES,
    address,
    any_lane,
    lane,
    load,
    maximum,
    splat,
    store,
    to_float64,
    where,
)

LEAST_PROBABILITY = 1e-90
START, PEAK, MEANS = 0, 1, 2  # a table's first columns

_LEAST_LOG_DENSITY = -460.0  # 1e-200: far below any path through a least probability
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves the biased exponent in the low bits
_LN2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(7, -1, -1))


@intrinsic
def _low_bits_as_exponent(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), LANES)
        bits = builder.shl(builder.bitcast(args[0], integers), ir.Constant(integers, [52] * LANES))
        return builder.bitcast(bits, args[0].type)

    return vector(vector), emit


@inline
def _exp(x: Any) -> Any:
    """The exponential of a float64 vector in [-700, 700], to 3e-10."""
    rounded = x * (1 / _LN2) + _ROUNDER
    rest = x - (rounded - _ROUNDER) * _LN2
    series = rest * (1 / 40320) + _EXP_SERIES[0]
    for coefficient in _EXP_SERIES[1:]:
        series = series * rest + coefficient
    return series * _low_bits_as_exponent(rounded)


@inline
def _zeros() -> Any:
    return to_float64(splat(0.0))


@inline
def _get(vectors: Any, index: int) -> Any:
    return load(vectors, index * LANES)


@inline
def _put(vectors: Any, index: int, value: Any) -> None:
    store(vectors, index * LANES, value)


@inline
def _add(vectors: Any, index: int, value: Any) -> None:
    _put(vectors, index, _get(vectors, index) + value)


@inline
def _from(vectors: Any, index: int) -> Any:
    return address(vectors, index * LANES)


@inline
def _log_densities(frame: Any, table: Any, states: int, features: int, densities: Any) -> Any:
    """Write each state's log density of one frame, and return the largest."""
    largest = _zeros() - np.inf
    for state in range(states):
        row = _from(table, state * (MEANS + 2 * features + states))
        density = _get(row, PEAK)
        for feature in range(features):
            deviation = _get(frame, feature) - _get(row, MEANS + feature)
            density += deviation * deviation * _get(row, MEANS + features + feature)
        _put(densities, state, density)
        largest = maximum(density, largest)
    return largest


@inline
def _add_logs(vector: Any, totals: Any) -> None:
    for index in range(LANES):
        totals[index] += math.log(lane(vector, index))


@subroutine
def _forward(
    frames: Any, lengths: Any, table: Any, shape: Any, trellis: Any, wrap: int, totals: Any
) -> None:
    """Write each lane's log-likelihood to `totals`. Lane 0 is the longest.

    Frame t fills step `t & wrap` of the trellis with the forward probabilities, the relative
    densities, and the factor that makes the former sum to one.
    """
    states, features = shape
    step_size, sources = 2 * states + 1, MEANS + 2 * features
    product = factor = _zeros() + 1.0
    _put(totals, 0, _zeros())
    for t in range(int(lengths[0])):
        step = _from(trellis, (t & wrap) * step_size)
        before = _from(trellis, ((t - 1) & wrap) * step_size)
        densities = _from(step, states)
        largest = _log_densities(_from(frames, t * features), table, states, features, densities)
        scale = _zeros()
        for state in range(states):
            row = _from(table, state * (sources + states))
            if t == 0:
                prior = _get(row, START)
            else:
                prior = _zeros()
                for source in range(states):
                    prior += _get(before, source) * _get(row, sources + source)
            density = _exp(maximum(_get(densities, state) - largest, _LEAST_LOG_DENSITY))
            probability = prior * factor * density
            _put(densities, state, density)
            _put(step, state, probability)
            scale += probability
        factor = 1.0 / scale
        _put(step, 2 * states, factor)

        running = _get(lengths, 0) > t
        _add(totals, 0, where(running, largest, 0.0))
        product *= where(running, scale, 1.0)
        if any_lane(product < 1e-200):  # logarithms are slow: take them only before an underflow
            _add_logs(product, totals)
            product = _zeros() + 1.0
    _add_logs(product, totals)


@inline
def _count_frame(frame: Any, posterior: Any, row: Any, features: int, sums: Any) -> None:
    _add(sums, PEAK, posterior)
    for feature in range(features):
        deviation = _get(frame, feature) - _get(row, MEANS + feature)
        weighted = posterior * deviation
        _add(sums, MEANS + feature, weighted)
        _add(sums, MEANS + features + feature, weighted * deviation)


@subroutine
def _backward(frames: Any, lengths: Any, table: Any, shape: Any, trellis: Any, sums: Any) -> None:
    """Add the expected counts to `sums`, using up a whole trellis from `_forward`.

    A lane's backward probabilities are zero until its last frame, so padding counts nothing.
    """
    states, features = shape
    step_size, sources = 2 * states + 1, MEANS + 2 * features
    width, count = sources + states, int(lengths[0])
    backward = _from(trellis, count * step_size)
    for state in range(states):
        _put(backward, state, _zeros())
    for t in range(count - 1, -1, -1):
        step, frame = _from(trellis, t * step_size), _from(frames, t * features)
        evidence = _from(step, states)  # for each state, from this frame and all later ones
        seed = where(_get(lengths, 0) == t + 1, 1.0, _zeros())
        for state in range(states):
            later = (_get(backward, state) + seed) * _get(step, 2 * states)
            posterior, row = _get(step, state) * later, state * width
            _put(evidence, state, _get(evidence, state) * later)
            _count_frame(frame, posterior, _from(table, row), features, _from(sums, row))
            if t == 0:
                _add(sums, row + START, posterior)
        if t == 0:
            break
        before = _from(step, -step_size)
        for source in range(states):
            earlier, total = _get(before, source) * _get(before, 2 * states), _zeros()
            for state in range(states):
                cell, weight = state * width + sources + source, _get(evidence, state)
                total += weight * _get(table, cell)
                _add(sums, cell, weight * earlier)
            _put(backward, source, total)


@inline
def _fill_lane(values: Any, count: int, lanes: Any, index: int) -> None:
    for i in range(count):
        lanes[i * LANES + index] = values[i]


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
    lengths, table = _from(scratch, 0), _from(scratch, 1)
    trellis = _from(table, states * width)
    lanes = _from(trellis, 2 * (2 * states + 1))
    pairs = len(spans) * models
    for first in range(0, pairs, LANES):
        for index in range(LANES):
            sequence, model = divmod(min(first + index, pairs - 1), models)
            length = lengths[index] = spans[sequence, 1] if first + index < pairs else 0
            _fill_lane(address(tables, model * states * width), states * width, table, index)
            values = address(frames, spans[sequence, 0] * features)
            _fill_lane(values, length * features, lanes, index)
        _forward(lanes, lengths, table, (states, features), trellis, 1, address(scores, first))


def scoring_scratch(longest: int, states: int, features: int) -> int:
    """The vectors that `score_pairs` needs."""
    return 1 + states * (MEANS + 2 * features + states) + 2 * (2 * states + 1) + longest * features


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
            values to the length of its first.
        lengths: (groups, LANES) float64; 0 for an unused lane.
        table: (states, columns, LANES), the model in every lane.
        trellis: Scratch, (longest + 1, 2 * states + 1, LANES).
        sums: The statistics are added to this; the shape of `table`.
        scores: Output, the log-likelihoods; the shape of `lengths`.
    """
    shape = (table.shape[0], frames.shape[1])
    lanes, model, steps = _from(frames, 0), _from(table, 0), _from(trellis, 0)
    for group in range(len(lengths)):
        _forward(lanes, _from(lengths, group), model, shape, steps, -1, _from(scores, group))
        _backward(lanes, _from(lengths, group), model, shape, steps, _from(sums, 0))
        lanes = _from(lanes, int(lengths[group, 0]) * shape[1])
