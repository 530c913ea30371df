"""Finding where the event lies in a trace, whatever comes before and after it."""

import math

import numpy as np

from volcfast_kernels.jit import kernel, subroutine
from volcfast_kernels.simd import LANES, lane_sum, load, splat

SIGNAL_STEPS = 4  # the envelope is averaged over this many steps
NOISE_STEPS = 32  # and the noise is its lowest average over this many
MAX_CONTRAST = 1e6  # keeps digital silence from counting as a very low noise
THRESHOLD_RANGE = (3.0, 30.0)  # times the noise; within it, a quarter of the way to the peak in dB


@subroutine
def _accumulate_energy(samples: np.ndarray, step: int, totals: np.ndarray) -> None:
    totals[0] = 0.0
    for index in range(len(totals) - 1):
        first, squares = index * step, splat(0.0)
        whole = first + step // LANES * LANES
        for at in range(first, whole, LANES):
            squares += load(samples, at) * load(samples, at)
        energy = lane_sum(squares)
        for at in range(whole, first + step):
            energy += samples[at] * samples[at]
        totals[index + 1] = totals[index] + energy


@subroutine
def _mean_before(totals: np.ndarray, end: int, count: int) -> float:
    first = max(end - count, 0)
    return (totals[end] - totals[first]) / (end - first)


@kernel
def find_span(samples: np.ndarray, step: int, totals: np.ndarray) -> tuple[int, int, float]:
    """The event's first and one-past-last samples, and its peak power over the noise's.

    The event is the stretch over which the log envelope, less a threshold, has the largest sum.
    That bridges a lull between P and S, and prefers a long signal to a loud spike. A trace in
    which nothing stands out, such as steady tremor, is all event.

    `samples` is float32 near 1 in size; `totals` is `len(samples) // step + 1` float64 of scratch.
    """
    steps = len(totals) - 1
    _accumulate_energy(samples, step, totals)
    peak, noise = 0.0, math.inf
    for end in range(min(SIGNAL_STEPS, steps), steps + 1):
        peak = max(peak, _mean_before(totals, end, SIGNAL_STEPS))
    for end in range(min(NOISE_STEPS, steps), steps + 1):
        noise = min(noise, _mean_before(totals, end, NOISE_STEPS))
    if not peak > 0:
        return 0, len(samples), 1.0
    noise = max(noise, peak / MAX_CONTRAST)
    threshold = noise * min(max((peak / noise) ** 0.25, THRESHOLD_RANGE[0]), THRESHOLD_RANGE[1])

    best, span, running, first = 0.0, (0, len(samples)), 0.0, 0
    for end in range(1, steps + 1):
        if running <= 0:
            running, first = 0.0, end - 1
        running += math.log(max(_mean_before(totals, end, SIGNAL_STEPS), noise) / threshold)
        if running > best:
            best, span = running, (first * step, end * step)
    return span[0], span[1], peak / noise
