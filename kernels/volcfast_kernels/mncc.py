"""The largest normalised cross-correlation of pairs of signals, over all allowed lags.

Band-limited pairs take a short cut: only their low bins are transformed back, which gives the
correlation at every `step`-th lag, and the likely peaks are interpolated to single lags.
"""

from typing import NamedTuple

import numpy as np

from volcfast_kernels.extremes import MAGNITUDE, PHASES, Function, find_at_least, highest, value_at
from volcfast_kernels.frame_fft import correlate, largest_correlation, transform
from volcfast_kernels.frame_plan import FramePlan
from volcfast_kernels.jit import inline, kernel
from volcfast_kernels.simd import LANES, address, lane_sum, load, splat

TOLERANCE = 8e-4  # a pair takes the short cut only if its error is bounded by this


class Setup(NamedTuple):
    """The tables for one frame size. With a `step` of 1 there is no short cut."""

    plan: FramePlan
    step: int
    coarse_plan: FramePlan
    kept: np.ndarray  # (coarse bins,) uint32: where each coarse bin is in the full spectrum
    weights: np.ndarray  # (2, bins): each bin's error in the short cut, and its frequency ** 8
    band_top: float  # in cycles per sample


class Spectra(NamedTuple):
    """Signals of zero mean and unit energy, centred in their frames."""

    full: np.ndarray  # (k, size)
    coarse: np.ndarray  # (k, size // step)
    lengths: np.ndarray  # (k,)
    leaks: np.ndarray  # (k,): the product of a pair's leaks bounds the short cut's error
    dips: np.ndarray  # (k,): the least share of a peak that its nearest coarse lag shows
    places: np.ndarray  # (k,): each signal's row or column in the result


class Search(NamedTuple):
    """Which pairs and lags are wanted."""

    max_lag: int
    signed: bool  # whether each peak's sign and lag are, too
    diagonal: int  # row i meets the columns from `i + diagonal` on
    mirror: bool  # whether to fill the transposed places as well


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
def _exact_peak(function: Function, first: int, last: int) -> tuple[float, int]:
    """The value of largest magnitude among [first, last), and its index."""
    height = highest(function, first, last, MAGNITUDE)
    if height == 0:
        return height, first
    find_at_least(function, first, last, MAGNITUDE, height)
    return function.values[function.found[0]], function.found[0]


@inline
def _refined_peak(
    coarse: Function, first: int, last: int, step: int, dip: float
) -> tuple[float, int]:
    """As `_exact_peak`, given only every `step`-th value."""
    start, stop = -(-first // step), (last - 1) // step + 1
    peak, peak_index, phases = 0.0, first, PHASES // step
    for crest in range(_find_crests(coarse, start, stop, dip)):
        middle = coarse.found[crest] * step
        for index in range(max(first, middle - step + 1), min(last, middle + step)):
            value = value_at(coarse, index * phases)
            peak, peak_index = (value, index) if abs(value) > abs(peak) else (peak, peak_index)
    return peak, peak_index


@inline
def _find_crests(coarse: Function, start: int, stop: int, dip: float) -> int:
    """List in `coarse.found` the samples that may lie next to the peak, and say how many."""
    least = highest(coarse, start, stop, MAGNITUDE) * dip
    values, found, count = address(coarse.values, 0), address(coarse.found, 0), 0
    for k in range(find_at_least(coarse, start, stop, MAGNITUDE, least) if least > 0 else 0):
        i = found[count] = found[k]
        count += (values[i] - values[i - 1]) * (values[i] - values[i + 1]) >= 0
    # At either end the function may still be rising, to the last lag that is allowed.
    for end, beyond in ((start, start - 1), (stop - 1, stop)):
        found[count] = end
        count += max(abs(values[end]), abs(values[beyond])) >= least
    return count


@inline
def _pair_peak(
    rows: Spectra, i: int, columns: Spectra, j: int, search: Search, setup: Setup, scratch: Function
) -> tuple[float, int]:
    """The correlation of largest magnitude, times `bins`, and its lag if the search is `signed`."""
    values, bins, step = address(scratch.values, 0), setup.plan.bins, setup.step
    earliest, latest = 1 - columns.lengths[j], rows.lengths[i] - 1
    zero_lag = bins - rows.lengths[i] // 2 + columns.lengths[j] // 2
    first = zero_lag + max(earliest, -search.max_lag)
    last = zero_lag + min(latest, search.max_lag) + 1
    if step > 1 and rows.leaks[i] * columns.leaks[j] <= TOLERANCE and last - first > step:
        size = 2 * setup.coarse_plan.bins
        row, column = address(rows.coarse, size * i), address(columns.coarse, size * j)
        correlate(row, column, values, setup.coarse_plan)
        peak, index = _refined_peak(scratch, first, last, step, min(rows.dips[i], columns.dips[j]))
    else:
        row, column = address(rows.full, 2 * bins * i), address(columns.full, 2 * bins * j)
        if not search.signed and last - first > latest - earliest:
            return largest_correlation(row, column, values, setup.plan), 0
        correlate(row, column, values, setup.plan)
        peak, index = _exact_peak(scratch, first, last)
    return peak, index - zero_lag if peak != 0 else 0


@kernel
def compare(
    rows: Spectra,
    columns: Spectra,
    search: Search,
    setup: Setup,
    scratch: Function,
    scores: np.ndarray,
    lags: np.ndarray,
) -> None:
    """Fill the pairs' places in `scores` and `lags`. Few rows stay in the cache for all columns."""
    for j in range(len(columns.full)):
        for i in range(min(len(rows.full), j - search.diagonal + 1)):
            peak, lag = _pair_peak(rows, i, columns, j, search, setup, scratch)
            score = min(max(peak / setup.plan.bins, -1.0), 1.0)
            row, column = rows.places[i], columns.places[j]
            scores[row, column] = score if search.signed else abs(score)
            if search.signed:
                lags[row, column] = lag
            if search.mirror:
                scores[column, row] = scores[row, column]
                if search.signed:
                    lags[column, row] = -lag
