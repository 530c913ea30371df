"""Finding where the event lies in a trace, whatever comes before and after it."""

import math
from typing import Any

import numpy as np

from volcfast_kernels.simd.jit import inline, kernel
from volcfast_kernels.simd.vectors import LANES, absolute, address, lane_max, load, maximum, splat

_SIGNAL_STEPS = 4  # the envelope is averaged over this many steps
_NOISE_STEPS = 32  # and over this many for the noise
_MAX_CONTRAST = 1e6  # keeps digital silence from counting as a very low noise
_THRESHOLD_RANGE = (3.0, 30.0)  # times the noise; within it, 1/4 of the way to the peak in dB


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


@inline
def _accumulate_energy(samples: Any, step: int, steps: int, totals: Any) -> None:
    """Set `totals[k]` to the energy of the first k steps, in float64 so that any gain fits."""
    totals[0] = total = 0.0
    for index in range(steps):
        energy = 0.0
        for at in range(index * step, (index + 1) * step):
            energy += np.float64(samples[at]) * samples[at]
        totals[index + 1] = total = total + energy


@inline
def _mean_before(totals: Any, end: int, count: int) -> float:
    if end < count:
        return totals[end] / end
    return (totals[end] - totals[end - count]) / count


@inline
def _noise_level(totals: Any, steps: int, peak: float, rank: int) -> float:
    """The long average that has `rank` others below it, found by bisection."""
    first, low = min(_NOISE_STEPS, steps), peak
    for end in range(first, steps + 1):
        low = min(low, _mean_before(totals, end, _NOISE_STEPS))
    low, high = max(low, peak / _MAX_CONTRAST), peak
    while rank > 0 and high > 1.0001 * low:
        middle, below = math.sqrt(low * high), 0
        for end in range(first, steps + 1):
            below += _mean_before(totals, end, _NOISE_STEPS) < middle
        low, high = (middle, high) if below <= rank else (low, middle)
    return low


@kernel
def find_span(
    samples: np.ndarray, longest: int, step: int, scratch: np.ndarray
) -> tuple[int, int, float]:
    """The event's first and one-past-last samples, and its peak power over the noise's.

    The event is the stretch over which the log envelope, less a threshold, has the largest sum.
    That bridges a lull between P and S, and prefers a long signal to a loud spike. A trace in
    which nothing stands out, such as steady tremor, is all event. The contrast is NaN if a sample
    is not finite.

    `samples` is float32, `longest` is the most that an event is expected to fill, and the envelope
    has a value every `step` samples. `scratch` is `len(samples) // step + 1` float64.
    """
    steps, totals = len(scratch) - 1, address(scratch, 0)
    _accumulate_energy(address(samples, 0), step, steps, totals)
    if not math.isfinite(totals[steps]):
        return 0, len(samples), math.nan
    peak = 0.0
    for end in range(min(_SIGNAL_STEPS, steps), steps + 1):
        peak = max(peak, _mean_before(totals, end, _SIGNAL_STEPS))
    if not peak > 0:
        return 0, len(samples), 1.0
    # An event may fill all but the quietest of `longest` samples. Any beyond are mostly noise.
    noise = _noise_level(totals, steps, peak, (len(samples) - longest) // (2 * step))
    threshold = noise * min(max((peak / noise) ** 0.25, _THRESHOLD_RANGE[0]), _THRESHOLD_RANGE[1])

    best, span, running, first = 0.0, (0, len(samples)), 0.0, 0
    for end in range(1, steps + 1):
        if running <= 0:
            running, first = 0.0, end - 1
        level = _mean_before(totals, end, _SIGNAL_STEPS)
        if running > 0 or level > threshold:  # spares the logarithm in plain noise
            running += math.log(max(level, noise) / threshold)
        if running > best:
            best, span = running, (first * step, end * step)
    return span[0], span[1], peak / noise
