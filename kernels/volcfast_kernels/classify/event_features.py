"""The six features of one event: amplitudes, peak frequency, wavelet energy and phase."""

import math
from typing import Any

import numpy as np

from volcfast_kernels.fft import lone_fft
from volcfast_kernels.simd.jit import inline, kernel
from volcfast_kernels.simd.vectors import (
    LANES,
    absolute,
    address,
    lane_max,
    lane_numbers,
    lane_sum,
    load,
    maximum,
    splat,
    sqrt,
    store,
    to_int32,
    where,
)

_PEAKS = 5  # of the spectrum, whose mean frequency is a feature
_HALVINGS = 32  # narrow a range to less than float32 can tell
_TINY = 1e-30


@inline
def _amplitudes(samples: Any, count: int) -> tuple[float, float, float]:
    """The largest magnitude, the sum of the magnitudes, and the sum of their squares."""
    largest = total = energy = splat(0)
    for at in range(0, count, LANES):
        x = absolute(load(samples, at))
        largest, total, energy = maximum(x, largest), total + x, energy + x * x
    return lane_max(largest), lane_sum(total), lane_sum(energy)


@inline
def _median_magnitude(samples: Any, count: int, largest: float) -> float:
    """Found by bisecting for a level that has half of the samples above it."""
    low, high = 0.0, np.float64(largest)
    for _ in range(_HALVINGS):
        level, tally = (low + high) / 2, to_int32(splat(0))
        for at in range(0, count, LANES):
            tally = where(absolute(load(samples, at)) > level, tally + 1, tally)
        above = lane_sum(tally)
        if above == count // 2:
            break
        low, high = (level, high) if above > count // 2 else (low, level)
    else:
        return high  # equal samples straddle the middle
    under, negated_over = splat(0), splat(-largest)
    for at in range(0, count, LANES):
        x = absolute(load(samples, at))
        under = where(x > level, under, maximum(x, under))
        negated_over = where(x > level, maximum(-x, negated_over), negated_over)
    return lane_max(under) if count % 2 else (lane_max(under) - lane_max(negated_over)) / 2


@inline
def _detail_energy(samples: Any, count: int, wavelet: np.ndarray, step: int) -> float:
    """The energy of every `step`-th output of a filter, whose taps are given last first."""
    taps, energy = len(wavelet), 0.0
    for end in range(step, count + taps, step):
        products = splat(0)
        for tap in range(0, taps, LANES):
            products += load(samples, end - taps + tap) * load(wavelet, tap)
        energy += lane_sum(products) * lane_sum(products)
    return energy


@inline
def _mean_of_highest_peaks(powers: Any, last: int, stride: int, heights: Any) -> float:
    """The mean bin of the highest local maxima. Bin k, up to `last`, is at `k * stride`."""
    bins, lowest, least = address(heights, _PEAKS), 0, np.float32(0)
    for place in range(_PEAKS):
        heights[place] = bins[place] = 0
    for k in range(1, last):
        power = powers[k * stride]
        if power > least and powers[(k - 1) * stride] < power >= powers[(k + 1) * stride]:
            heights[lowest], bins[lowest], least = power, k, power
            for place in range(_PEAKS):
                lowest, least = (
                    (place, heights[place]) if heights[place] < least else (lowest, least)
                )
    total, found = 0.0, 0
    for place in range(_PEAKS):
        total, found = total + bins[place], found + (bins[place] > 0)
    return total / max(found, 1)


@inline
def _circular_moment(samples: Any, count: int, hilbert: Any, scale: float) -> float:
    """The length of the mean unit vector of the instantaneous phase."""
    cosines = sines = splat(0)
    for at in range(0, count, LANES):
        x, y = load(samples, at), load(hilbert, at) * scale
        weights = where(lane_numbers() < count - at, 1.0 / sqrt(x * x + y * y + _TINY), 0.0)
        cosines, sines = cosines + x * weights, sines + y * weights
    return math.sqrt(lane_sum(cosines) ** 2 + lane_sum(sines) ** 2) / count


def scratch_size(plan_size: int, taps: int) -> int:
    """The floats of scratch that `measure_event` needs."""
    return 3 * plan_size + 2 * (taps + LANES) + lone_fft.scratch_size(plan_size)


@kernel
def measure_event(
    event: np.ndarray,
    size: int,
    plan: lone_fft.LonePlan,
    wavelet: np.ndarray,
    step: int,
    scratch: np.ndarray,
    out: np.ndarray,
) -> float:
    """Fill `out` with the six features of float32 samples, and return their RMS.

    The amplitudes are in the samples' units, and the frequency is in cycles per sample.

    Args:
        size: The length to which the event is padded for its spectrum. It divides `plan.size`.
        wavelet, step: The taps for one level of detail, last first, and that level's decimation.
            Their number is a multiple of `LANES`.
        scratch: Of `scratch_size` floats.
    """
    count, margin = len(event), len(wavelet)
    samples = address(scratch, margin)  # with zeros on both sides
    real = address(samples, plan.size + margin)
    imag, work = address(real, plan.size + LANES), address(real, 2 * (plan.size + LANES))
    for at in range(-margin, size + margin, LANES):
        store(samples, at, splat(0))
    for at in range(count):
        samples[at] = event[at]
    largest, total, energy = _amplitudes(samples, count)
    out[0], out[1], out[2] = largest, total / count, _median_magnitude(samples, count, largest)
    out[4] = _detail_energy(samples, count, wavelet, step) / max(energy, _TINY)

    # Repeating a signal to a size that can be transformed only spreads its bins further apart.
    for start in range(0, plan.size, size):
        for at in range(0, size, LANES):
            store(real, start + at, load(samples, at))
            store(imag, start + at, splat(0))
    lone_fft.transform(real, imag, plan, work)
    for at in range(0, plan.size // 2 + 1, LANES):
        store(work, at, load(real, at) * load(real, at) + load(imag, at) * load(imag, at))
    out[3] = _mean_of_highest_peaks(work, size // 2, plan.size // size, address(work, plan.size))
    out[3] /= size

    # The positive frequencies alone have half of the Hilbert transform as their imaginary part.
    real[0] = imag[0] = 0
    for at in range(plan.size // 2, plan.size, LANES):
        store(real, at, splat(0))
        store(imag, at, splat(0))
    lone_fft.transform(imag, real, plan, work)
    out[5] = _circular_moment(samples, count, imag, 2 / plan.size)
    return math.sqrt(max(energy, _TINY) / count)
