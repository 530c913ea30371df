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
BLOCK = 4  # frames that share one load of a parameter and one store of a statistic

_RING = 2 * BLOCK  # the steps that scoring keeps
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
def _whole_blocks(frames: int) -> int:
    """A number of frames, rounded up to a multiple of `BLOCK`."""
    return (frames + BLOCK - 1) // BLOCK * BLOCK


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
def _block(vectors: Any, stride: int) -> Any:
    """One vector from each of `BLOCK` steps."""
    return (
        _get(vectors, 0),
        _get(vectors, stride),
        _get(vectors, 2 * stride),
        _get(vectors, 3 * stride),
    )


@inline
def _log_densities(frames: Any, row: Any, features: int, densities: Any, stride: int) -> None:
    """Write one state's log densities of a block of frames, `stride` vectors apart."""
    first = second = third = fourth = _get(row, PEAK)
    for feature in range(features):
        mean, weight = _get(row, MEANS + feature), _get(row, MEANS + features + feature)
        a, b, c, d = _block(_from(frames, feature), features)
        first += (a - mean) * (a - mean) * weight
        second += (b - mean) * (b - mean) * weight
        third += (c - mean) * (c - mean) * weight
        fourth += (d - mean) * (d - mean) * weight
    for k, density in enumerate((first, second, third, fourth)):
        _put(densities, k * stride, density)


@inline
def _dot(left: Any, right: Any, right_stride: int, count: int) -> Any:
    total = _get(left, 0) * _get(right, 0)
    for i in range(1, count):
        total += _get(left, i) * _get(right, i * right_stride)
    return total


@inline
def _add_logs(vector: Any, totals: Any) -> None:
    for index in range(LANES):
        totals[index] += math.log(lane(vector, index))


@subroutine
def _forward(
    frames: Any, lengths: Any, table: Any, shape: Any, trellis: Any, wrap: int, totals: Any
) -> None:
    """Write each lane's log-likelihood to `totals`. Lane 0 is the longest.

    Frame t fills step `t & wrap` of the trellis with the forward probabilities, the scaled
    densities, and the factor that makes the former sum to one.
    """
    states, features = shape
    step_size, sources = 2 * states + 1, MEANS + 2 * features
    width = sources + states
    product = factor = _zeros() + 1.0
    _put(totals, 0, _zeros())
    for t in range(_whole_blocks(int(lengths[0]))):
        step = _from(trellis, (t & wrap) * step_size)
        before = _from(trellis, ((t - 1) & wrap) * step_size)
        densities, frame = _from(step, states), _from(frames, t * features)
        if t % BLOCK == 0:
            for state in range(states):
                row = _from(table, state * width)
                _log_densities(frame, row, features, _from(densities, state), step_size)
        largest, scale = _get(densities, 0), _zeros()
        for state in range(1, states):
            largest = maximum(_get(densities, state), largest)
        for state in range(states):
            row = _from(table, state * width)
            prior = _dot(before, _from(row, sources), 1, states) if t else _get(row, START)
            density = factor * _exp(maximum(_get(densities, state) - largest, _LEAST_LOG_DENSITY))
            _put(densities, state, density)
            _put(step, state, prior * density)
            scale += prior * density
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
def _count_frames(frames: Any, posteriors: Any, row: Any, features: int, sums: Any) -> None:
    """Add a block of frames to one state's statistics."""
    _add(sums, PEAK, posteriors[0] + posteriors[1] + posteriors[2] + posteriors[3])
    for feature in range(features):
        mean, values = _get(row, MEANS + feature), _block(_from(frames, feature), features)
        shift = spread = _zeros()
        for k in range(BLOCK):
            deviation = values[k] - mean
            shift += posteriors[k] * deviation
            spread += posteriors[k] * deviation * deviation
        _add(sums, MEANS + feature, shift)
        _add(sums, MEANS + features + feature, spread)


@inline
def _count_arrivals(steps: Any, evidence: Any, states: int, sums: Any) -> None:
    """Add the moves from a block of steps into one state."""
    for source in range(states):
        forward, total = _block(_from(steps, source), 2 * states + 1), _get(sums, source)
        for k in range(BLOCK):
            total += forward[k] * evidence[k]
        _put(sums, source, total)


@subroutine
def _backward(frames: Any, lengths: Any, table: Any, shape: Any, trellis: Any, sums: Any) -> None:
    """Add the expected counts to `sums`, using up a whole trellis from `_forward`.

    Each density becomes the evidence for its state from that frame and all later ones. A lane
    has none until its last frame, so padding counts nothing.
    """
    states, features = shape
    step_size, sources = 2 * states + 1, MEANS + 2 * features
    width, count = sources + states, _whole_blocks(int(lengths[0]))
    posteriors = _from(trellis, (count + 1) * step_size)
    for state in range(states):
        _put(trellis, count * step_size + states + state, _zeros())
    for t in range(count - 1, -1, -1):
        step, frame = _from(trellis, t * step_size), _from(frames, t * features)
        next_evidence = _from(step, step_size + states)
        at_end = where(_get(lengths, 0) == t + 1, _get(step, 2 * states), 0.0)
        for state in range(states):
            backward = at_end + _dot(next_evidence, _from(table, sources + state), width, states)
            _put(posteriors, state * BLOCK + t % BLOCK, _get(step, state) * backward)
            _put(step, states + state, _get(step, states + state) * backward)
        if t % BLOCK == 0:
            for state in range(states):
                row, row_sums = _from(table, state * width), _from(sums, state * width)
                weights = _block(_from(posteriors, state * BLOCK), 1)
                evidence = _block(_from(next_evidence, state), step_size)
                _count_frames(frame, weights, row, features, row_sums)
                _count_arrivals(step, evidence, states, _from(row_sums, sources))
    for state in range(states):
        _add(sums, state * width + START, _get(posteriors, state * BLOCK))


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
    lanes = _from(trellis, _RING * (2 * states + 1))
    pairs = len(spans) * models
    for first in range(0, pairs, LANES):
        for index in range(LANES):
            sequence, model = divmod(min(first + index, pairs - 1), models)
            length = lengths[index] = spans[sequence, 1] if first + index < pairs else 0
            _fill_lane(address(tables, model * states * width), states * width, table, index)
            values = address(frames, spans[sequence, 0] * features)
            _fill_lane(values, length * features, lanes, index)
        totals = address(scores, first)
        _forward(lanes, lengths, table, (states, features), trellis, _RING - 1, totals)


def scoring_scratch(longest: int, states: int, features: int) -> int:
    """The vectors that `score_pairs` needs."""
    table = states * (MEANS + 2 * features + states)
    return 1 + table + _RING * (2 * states + 1) + (longest + BLOCK) * features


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
    lanes, model, steps = _from(frames, 0), _from(table, 0), _from(trellis, 0)
    for group in range(len(lengths)):
        _forward(lanes, _from(lengths, group), model, shape, steps, -1, _from(scores, group))
        _backward(lanes, _from(lengths, group), model, shape, steps, _from(sums, 0))
        lanes = _from(lanes, _whole_blocks(int(lengths[group, 0])) * shape[1])
