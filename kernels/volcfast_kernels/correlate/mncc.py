"""The largest normalised cross-correlation of pairs of signals, over all allowed lags.

Band-limited pairs take a short cut: only their low bins are transformed back, which gives the
correlation at coarser lags, and the likely peaks are interpolated to single lags.
"""

from typing import NamedTuple

import numpy as np

from volcfast_kernels.correlate.extremes import MAGNITUDE, Function, find_at_least, highest
from volcfast_kernels.correlate.sinc import value_at
from volcfast_kernels.fft.frame_fft import correlate, largest_correlation, transform
from volcfast_kernels.fft.frame_plan import FramePlan
from volcfast_kernels.simd.jit import inline, kernel
from volcfast_kernels.simd.vectors import LANES, address, lane_sum, load, splat

_TOLERANCE = 8e-4  # a pair takes the short cut only if its error is bounded by this


class Setup(NamedTuple):
    """The tables for one frame size. With equal plans there is no short cut."""

    plan: FramePlan
    coarse_plan: FramePlan
    sincs: np.ndarray  # from one coarse lag to the next, in as many phases as hit every lag
    kept: np.ndarray  # (coarse bins,) uint32: where each coarse bin is in the full spectrum
    weights: np.ndarray  # (2, bins): each bin's share in a signal's leak, and in its slack
    dip: float  # the least share of an in-band peak that its nearest coarse lag shows
    lag_dip: float  # and that its nearest whole lag shows


class Spectra(NamedTuple):
    """Signals of zero mean and unit energy, centred in their frames."""

    full: np.ndarray  # (k, size)
    coarse: np.ndarray  # (k, coarse size), which is 0 without the short cut
    lengths: np.ndarray  # (k,)
    leaks: np.ndarray  # (k,): the product of a pair's leaks bounds the short cut's error
    slacks: np.ndarray  # (k,): and that of its slacks, how much more than `dip` allows is hidden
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
        if coarse_bins == bins:
            continue
        coarse = address(spectra.coarse, 2 * coarse_bins * index)
        for i in range(coarse_bins):
            coarse[i], coarse[coarse_bins + i] = full[setup.kept[i]], full[bins + setup.kept[i]]
        leak = slack = splat(0)
        for i in range(0, bins, LANES):
            power = load(full, i) * load(full, i) + load(full, bins + i) * load(full, bins + i)
            leak += power * load(setup.weights, i)
            slack += power * load(setup.weights, bins + i)
        spectra.leaks[index] = np.sqrt(lane_sum(leak) / bins)
        spectra.slacks[index] = np.sqrt(lane_sum(slack) / bins)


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
    coarse: Function, first: int, last: int, slack: float, setup: Setup
) -> tuple[float, int]:
    """As `_exact_peak`, given the function only at the coarse lags."""
    phases = len(setup.sincs)
    # On the sincs' fine grid, coarse lags are `phases` points apart and whole lags `per_lag`.
    per_lag = phases * setup.coarse_plan.bins // setup.plan.bins
    start, stop = -(-first * per_lag // phases), (last - 1) * per_lag // phases + 1
    peak, peak_index = 0.0, first
    for crest in range(_find_crests(coarse, start, stop, slack, setup)):
        before, after = (coarse.found[crest] - 1) * phases, (coarse.found[crest] + 1) * phases
        for index in range(max(first, before // per_lag + 1), min(last, -(-after // per_lag))):
            value = value_at(coarse.values, setup.sincs, index * per_lag)
            peak, peak_index = (value, index) if abs(value) > abs(peak) else (peak, peak_index)
    return peak, peak_index


@inline
def _find_crests(coarse: Function, start: int, stop: int, slack: float, setup: Setup) -> int:
    """List in `coarse.found` the samples that may lie next to the peak, and say how many.

    The function falls from its peak no faster than a cosine at the band's top. So the cosine
    through a crest and its higher neighbour must reach the highest sample. What the signals have
    above the band can hide `slack` more.
    """
    height = highest(coarse, start, stop, MAGNITUDE) * setup.lag_dip
    least = max(height * setup.dip - slack, 1e-30)
    cosine = 2 * setup.dip**2 - 1  # of the phase from one coarse lag to the next
    values, found, count = address(coarse.values, 0), address(coarse.found, 0), 0
    for k in range(find_at_least(coarse, start, stop, MAGNITUDE, least)):
        i = found[count] = found[k]  # kept only if `count` moves on, which spares a branch
        sign = np.float32(1) if values[i] > 0 else np.float32(-1)
        crest, beside = sign * values[i], max(sign * values[i - 1], sign * values[i + 1])
        # That cosine's amplitude, squared, is crest**2 + rise**2 / (1 - cosine**2).
        rise = max(beside + 2 * slack - crest * cosine, 0.0)
        reaches = rise * rise >= (height * height - (crest + slack) ** 2) * (1 - cosine * cosine)
        count += (beside <= crest + slack) & reaches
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
    values, bins, size = address(scratch.values, 0), setup.plan.bins, rows.coarse.shape[1]
    earliest, latest = 1 - columns.lengths[j], rows.lengths[i] - 1
    zero_lag = bins - rows.lengths[i] // 2 + columns.lengths[j] // 2
    first = zero_lag + max(earliest, -search.max_lag)
    last = zero_lag + min(latest, search.max_lag) + 1
    has_coarse_lag = (last - first - 1) * size >= 2 * bins  # never without a short cut: size is 0
    if has_coarse_lag and rows.leaks[i] * columns.leaks[j] <= _TOLERANCE:
        row, column = address(rows.coarse, size * i), address(columns.coarse, size * j)
        correlate(row, column, values, setup.coarse_plan)
        slack = rows.slacks[i] * columns.slacks[j] * bins
        peak, index = _refined_peak(scratch, first, last, slack, setup)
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
