"""Finding an event's arrivals among the onset scores, and taking them out."""

import math

import numpy as np

from volcfast_kernels.detect.onsets import MISSING
from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import address

ARRIVAL = np.dtype(
    [
        ("tick", np.int64),
        ("score", np.int64),  # `MISSING` if the window has no data
        ("before", np.int64),  # the score where the short-term average had not reached it
        ("first", np.int64),  # the run of ticks around it whose scores stay above the floor
        ("last", np.int64),  # exclusive
    ]
)
"""A peak of one row's scores."""

BACK_SPANS, FORWARD_SPANS = 3, 4
"""How far a run may reach, in short-term averages."""


@kernel
def find_arrivals(
    scores: np.ndarray,
    rows: np.ndarray,
    windows: np.ndarray,
    preference: float,
    short: int,
    floor: int,
    limits: tuple[int, int],
    found: np.ndarray,
) -> None:
    """For each of `rows` (n,), climb to a peak from the best score in its window.

    Float64 `windows` (2, n) hold the first and last ticks. A score at either end counts for
    1 + `preference` times less than one in the middle. Nothing outside the `limits` is read.
    """
    low, high = limits
    for term in range(len(rows)):
        values = address(scores, rows[term] * scores.shape[1])
        early, late = windows[0, term], windows[1, term]
        centre, width = (early + late) / 2, (late - early) / 2 + 0.5
        tick, best = -1, -np.inf
        for k in range(max(math.floor(early), low), min(math.ceil(late) + 1, high)):
            merit = max(values[k], 0) / (1.0 + preference * ((k - centre) / width) ** 2)
            if values[k] != MISSING and merit > best:
                tick, best = k, merit
        arrival = found[term]
        if tick < 0:
            arrival.tick = arrival.first = arrival.last = low
            arrival.score = arrival.before = MISSING
            continue
        while tick + 1 < high and values[tick + 1] > values[tick]:
            tick += 1
        while tick > low and values[tick - 1] > values[tick]:
            tick -= 1
        first, last = tick, tick + 1
        while first > max(tick - BACK_SPANS * short, low) and values[first - 1] > floor:
            first -= 1
        while last < min(tick + FORWARD_SPANS * short, high) and values[last] > floor:
            last += 1
        earlier = values[max(tick - short, low)], values[max(tick - short - short // 2, low)]
        arrival.tick, arrival.score, arrival.first, arrival.last = tick, values[tick], first, last
        arrival.before = 0 if min(earlier) == MISSING else (earlier[0] + earlier[1]) // 2


@kernel
def lower_scores(
    scores: np.ndarray, rows: np.ndarray, spans: np.ndarray, margins: np.ndarray, died: int
) -> None:
    """In each of `spans` (2, n), silence the scores of both `rows` (n, 2) up to its margin.

    Those of twice the margin stay as they are, and those between are eased in.
    """
    for term in range(len(margins)):
        for side in range(1 + (rows[term, 0] != rows[term, 1])):
            values = address(scores, rows[term, side] * scores.shape[1])
            for k in range(spans[0, term], spans[1, term]):
                if values[k] < died:
                    break
                values[k] = min(values[k], max(2 * (values[k] - margins[term]), 0))
