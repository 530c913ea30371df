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

from volcfast_kernels.simd.exp64 import exp
from volcfast_kernels.simd.jit import inline, subroutine
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    any_lane,
    lane,
    load,
    maximum,
    prefetch,
    splat,
    store,
    to_float64,
    where,
)

LEAST_PROBABILITY = 1e-90
START, PEAK, MEANS = 0, 1, 2  # a table's first columns
BLOCK = 4  # frames that share one load of a parameter and one store of a statistic

_LINE = 8  # float64 values in a cache line
_LEAST_LOG_DENSITY = -460.0  # 1e-200: far below any path through a least probability


@inline
def whole_blocks(frames: int) -> int:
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
def vector_at(vectors: Any, index: int) -> Any:
    """A pointer to the vector of this index."""
    return address(vectors, index * LANES)


@inline
def fill_lane(values: Any, count: int, vectors: Any, index: int) -> None:
    """Copy `count` values into one lane of as many vectors."""
    for i in range(count):
        vectors[i * LANES + index] = values[i]


@inline
def _fetch_step(step: Any, size: int) -> None:
    """A long sequence's trellis outgrows the caches, and the CPU does not see its order."""
    for i in range(0, size * LANES, _LINE):
        prefetch(step, i)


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
        a, b, c, d = _block(vector_at(frames, feature), features)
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
def forward(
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
    for t in range(whole_blocks(int(lengths[0]))):
        step = vector_at(trellis, (t & wrap) * step_size)
        before = vector_at(trellis, ((t - 1) & wrap) * step_size)
        densities, frame = vector_at(step, states), vector_at(frames, t * features)
        _fetch_step(vector_at(trellis, ((t + 2 * BLOCK) & wrap) * step_size), step_size)
        if t % BLOCK == 0:
            for state in range(states):
                row = vector_at(table, state * width)
                _log_densities(frame, row, features, vector_at(densities, state), step_size)
        largest, scale = _get(densities, 0), _zeros()
        for state in range(1, states):
            largest = maximum(_get(densities, state), largest)
        for state in range(states):
            row = vector_at(table, state * width)
            prior = _dot(before, vector_at(row, sources), 1, states) if t else _get(row, START)
            density = factor * exp(maximum(_get(densities, state) - largest, _LEAST_LOG_DENSITY))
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
        mean, values = _get(row, MEANS + feature), _block(vector_at(frames, feature), features)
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
        earlier, total = _block(vector_at(steps, source), 2 * states + 1), _get(sums, source)
        for k in range(BLOCK):
            total += earlier[k] * evidence[k]
        _put(sums, source, total)


@subroutine
def backward(frames: Any, lengths: Any, table: Any, shape: Any, trellis: Any, sums: Any) -> None:
    """Add the expected counts to `sums`, using up a whole trellis from `forward`.

    Each density becomes the evidence for its state from that frame and all later ones. A lane
    has none until its last frame, so padding counts nothing.
    """
    states, features = shape
    step_size, sources = 2 * states + 1, MEANS + 2 * features
    width, count = sources + states, whole_blocks(int(lengths[0]))
    posteriors = vector_at(trellis, (count + 1) * step_size)
    for state in range(states):
        _put(trellis, count * step_size + states + state, _zeros())
    for t in range(count - 1, -1, -1):
        step, frame = vector_at(trellis, t * step_size), vector_at(frames, t * features)
        _fetch_step(vector_at(step, -2 * BLOCK * step_size), step_size)
        next_evidence = vector_at(step, step_size + states)
        at_end = where(_get(lengths, 0) == t + 1, _get(step, 2 * states), 0.0)
        for state in range(states):
            later = at_end + _dot(next_evidence, vector_at(table, sources + state), width, states)
            _put(posteriors, state * BLOCK + t % BLOCK, _get(step, state) * later)
            _put(step, states + state, _get(step, states + state) * later)
        if t % BLOCK == 0:
            for state in range(states):
                row, row_sums = vector_at(table, state * width), vector_at(sums, state * width)
                weights = _block(vector_at(posteriors, state * BLOCK), 1)
                evidence = _block(vector_at(next_evidence, state), step_size)
                _count_frames(frame, weights, row, features, row_sums)
                _count_arrivals(step, evidence, states, vector_at(row_sums, sources))
    for state in range(states):
        _add(sums, state * width + START, _get(posteriors, state * BLOCK))
