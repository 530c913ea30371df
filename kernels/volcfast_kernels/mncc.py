"""The largest normalised cross-correlation of pairs of signals, over all allowed lags.

Band-limited pairs take a short cut: only their low bins are transformed back, which gives the
correlation at every `step`-th lag, and the likely peaks are interpolated to single lags.
"""

from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.extremes import FINE_POINTS, interpolate, position_of, value_range
from volcfast_kernels.frame_fft import FramePlan, correlate, transform
from volcfast_kernels.jit import inline, kernel, subroutine
from volcfast_kernels.simd import LANES, absolute, address, any_lane, lane_sum, load, splat

TOLERANCE = 8e-4  # a pair takes the short cut only if its error is bounded by this
_L2_FLOATS = 96 * 1024  # of spectra, revisited for each column


class Setup(NamedTuple):
    """The tables for one frame size. With a `step` of 1 there is no short cut."""

    plan: FramePlan
    step: int
    coarse_plan: FramePlan
    kept: np.ndarray  # (coarse bins,) uint32: where each coarse bin is in the full spectrum
    weights: np.ndarray  # (2, bins): each bin's error in the short cut, and its frequency ** 8
    band_top: float  # in cycles per sample
    taps: np.ndarray  # an interpolator with `step` points per sample


class Spectra(NamedTuple):
    """Signals of zero mean and unit energy, centred in their frames."""

    full: np.ndarray  # (k, size)
    coarse: np.ndarray  # (k, size // step)
    lengths: np.ndarray  # (k,)
    leaks: np.ndarray  # (k,): the product of a pair's leaks bounds the short cut's error
    dips: np.ndarray  # (k,): the least share of a peak that its nearest coarse lag shows
    places: np.ndarray  # (k,): each signal's row or column in the result


@kernel
def prepare(spectra: Spectra, setup: Setup) -> None:
    """Transform the frames in `spectra.full`, and fill in what the short cut needs."""
    bins, coarse_bins = setup.plan.bins, setup.coarse_plan.bins
    for index in range(len(spectra.full)):
        full = address(spectra.full, 2 * bins * index)
        transform(full, setup.plan)
        if setup.step == 1:
            continue
        coarse = address(spectra.coarse, 2 * coarse_bins * index)
        for i in range(coarse_bins):
            coarse[i], coarse[coarse_bins + i] = full[setup.kept[i]], full[bins + setup.kept[i]]
        error = moment = splat(0)
        for i in range(0, bins, LANES):
            power = load(full, i) * load(full, i) + load(full, bins + i) * load(full, bins + i)
            error += power * load(setup.weights, i)
            moment += power * load(setup.weights, bins + i)
        spectra.leaks[index] = np.sqrt(lane_sum(error) / bins)
        top = max(setup.band_top, (lane_sum(moment) / bins) ** 0.125)
        spectra.dips[index] = np.cos(np.pi * min(top * setup.step, 0.5))


@inline
def _exact_peak(lags: Any, first: int, last: int, locate: bool) -> tuple[float, int]:
    """The value of largest magnitude in `lags[first:last]` and, if wanted, its lag."""
    lowest, highest = value_range(lags, first, last)
    peak = highest if highest >= -lowest else lowest
    return peak, position_of(lags, first, last, peak) if locate else 0


@subroutine
def _refined_peak(
    coarse: Any, first: int, last: int, dip: float, step: int, taps: Any, fine: Any
) -> tuple[float, int]:
    """As `_exact_peak`, given only `coarse[i]`, the value at lag `i * step`."""
    start, stop = -(-first // step), (last - 1) // step + 1
    lowest, highest = value_range(coarse, start, stop)
    least = max(highest, -lowest) * dip
    peak, peak_lag = np.float32(0), 0
    for group in range(start, stop, LANES):
        at_an_end = group == start or group + LANES >= stop
        if not (at_an_end or any_lane(absolute(load(coarse, group)) > least)):
            continue
        for i in range(group, min(group + LANES, stop)):
            size = abs(coarse[i])
            if start < i < stop - 1 and (size <= least or not _is_crest(coarse, i)):
                continue
            interpolate(coarse, i, taps, fine)
            for lag in range(max(first, (i - 1) * step + 1), min(last, (i + 1) * step)):
                value = fine[FINE_POINTS // 2 + lag - i * step]
                if abs(value) > abs(peak):
                    peak, peak_lag = value, lag
            least = max(least, abs(peak) * dip)
    return peak, peak_lag


@inline
def _is_crest(values: Any, i: int) -> bool:
    return (values[i] - values[i - 1]) * (values[i] - values[i + 1]) >= 0


@inline
def _pair_peak(
    rows: Spectra, i: int, columns: Spectra, j: int, max_lag: int, locate: bool, setup: Setup,
    scratch: Any,
) -> tuple[float, int]:  # fmt: skip
    shift = rows.lengths[i] // 2 - columns.lengths[j] // 2  # the lag that aligns the frames
    first = -min(max_lag, columns.lengths[j] - 1) - shift
    last = min(max_lag, rows.lengths[i] - 1) + 1 - shift
    bins, step = setup.plan.bins, setup.step
    if step > 1 and rows.leaks[i] * columns.leaks[j] <= TOLERANCE and last - first > step:
        size = 2 * setup.coarse_plan.bins
        row, column = address(rows.coarse, size * i), address(columns.coarse, size * j)
        correlate(row, column, scratch, setup.coarse_plan)
        dip, taps = min(rows.dips[i], columns.dips[j]), address(setup.taps, 0)
        lags, fine = address(scratch, size // 2), address(scratch, size + FINE_POINTS)
        peak, lag = _refined_peak(lags, first, last, dip, step, taps, fine)
    else:
        row, column = address(rows.full, 2 * bins * i), address(columns.full, 2 * bins * j)
        correlate(row, column, scratch, setup.plan)
        peak, lag = _exact_peak(address(scratch, bins), first, last, locate)
    return min(max(peak / bins, -1.0), 1.0), lag + shift if peak != 0 else 0


@kernel
def compare(
    rows: Spectra,
    columns: Spectra,
    max_lag: int,
    diagonal: int,
    mirror: bool,
    setup: Setup,
    scratch: np.ndarray,
    scores: np.ndarray,
    lags: np.ndarray,
) -> None:
    """Score row i against the columns from `i + diagonal` on, into their places in `scores`.

    If `lags` is empty the scores are magnitudes; otherwise they keep their sign. `mirror` also
    fills the transposed places. `scratch` is one frame, with readable margins.
    """
    count, locate = len(rows.full), lags.size > 0
    block = max(1, _L2_FLOATS * setup.step // len(scratch))
    for top in range(0, count, block):
        for j in range(max(top + diagonal, 0), len(columns.full)):
            for i in range(top, min(top + block, count, j - diagonal + 1)):
                peak, lag = _pair_peak(
                    rows, i, columns, j, max_lag, locate, setup, address(scratch, 0)
                )
                row, column = rows.places[i], columns.places[j]
                scores[row, column] = peak if locate else abs(peak)
                if locate:
                    lags[row, column] = lag
                if mirror:
                    scores[column, row] = scores[row, column]
                    if locate:
                        lags[column, row] = -lag
