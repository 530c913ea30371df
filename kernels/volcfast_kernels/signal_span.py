"""Finding where the event lies in a trace, whatever comes before and after it."""

import math

import numpy as np

from volcfast_kernels.jit import kernel, subroutine
from volcfast_kernels.simd import LANES, absolute, lane_max, lane_sum, load, maximum, splat

SIGNAL_STEPS = 4  # the envelope is averaged over this many steps
NOISE_STEPS = 32  # and over this many for the noise
MAX_CONTRAST = 1e6  # keeps digital silence from counting as a very low noise
THRESHOLD_RANGE = (3.0, 30.0)  # times the noise; within it, a quarter of the way to the peak in dB


@kernel
def scale_to_unit_peak(samples: np.ndarray, out: np.ndarray) -> float:
    """Divide float32 samples by their largest magnitude, and return that.

    Returns 0, leaving `out` as it was, if the samples are too small or too large to be divided.
    """
    whole, peaks = len(samples) // LANES * LANES, splat(0.0)
    for at in range(0, whole, LANES):
        peaks = maximum(absolute(load(samples, at)), peaks)
    peak = lane_max(peaks)
    for at in range(whole, len(samples)):
        peak = max(peak, abs(samples[at]))
    if not 1e-37 < peak < 1e37:
        return 0.0
    factor = np.float32(1) / peak
    for at in range(len(samples)):
        out[at] = samples[at] * factor
    return float(peak)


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


@subroutine
def _noise_level(totals: np.ndarray, peak: float, rank: int) -> float:
    """The long average that has `rank` others below it, found by bisection."""
    steps = len(totals) - 1
    first, low = min(NOISE_STEPS, steps), peak
    for end in range(first, steps + 1):
        low = min(low, _mean_before(totals, end, NOISE_STEPS))
    low, high = max(low, peak / MAX_CONTRAST), peak
    while rank > 0 and high > 1.0001 * low:
        middle, below = math.sqrt(low * high), 0
        for end in range(first, steps + 1):
            below += _mean_before(totals, end, NOISE_STEPS) < middle
        low, high = (middle, high) if below <= rank else (low, middle)
    return low


@kernel
def find_span(
    samples: np.ndarray, longest: int, step: int, totals: np.ndarray
) -> tuple[int, int, float]:
    """The event's first and one-past-last samples, and its peak power over the noise's.

    The event is the stretch over which the log envelope, less a threshold, has the largest sum.
    That bridges a lull between P and S, and prefers a long signal to a loud spike. A trace in
    which nothing stands out, such as steady tremor, is all event.

    `samples` is float32 near 1 in size; `totals` is `len(samples) // step + 1` float64 of scratch.
    """
    steps = len(totals) - 1
    _accumulate_energy(samples, step, totals)
    peak = 0.0
    for end in range(min(SIGNAL_STEPS, steps), steps + 1):
        peak = max(peak, _mean_before(totals, end, SIGNAL_STEPS))
    if not peak > 0:
        return 0, len(samples), 1.0
    # An event may fill all but the quietest of `longest` samples. Any beyond are mostly noise.
    noise = _noise_level(totals, peak, (len(samples) - longest) // (2 * step))
    threshold = noise * min(max((peak / noise) ** 0.25, THRESHOLD_RANGE[0]), THRESHOLD_RANGE[1])

    best, span, running, first = 0.0, (0, len(samples)), 0.0, 0
    for end in range(1, steps + 1):
        if running <= 0:
            running, first = 0.0, end - 1
        level = _mean_before(totals, end, SIGNAL_STEPS)
        if running > 0 or level > threshold:  # spares the logarithm in plain noise
            running += math.log(max(level, noise) / threshold)
        if running > best:
            best, span = running, (first * step, end * step)
    return span[0], span[1], peak / noise
