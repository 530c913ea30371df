"""The steps that `mncc_matrix` and `TemplateBank` share: signals to spectra, spectra to scores."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from volcfast._core.arrays import check_rate
from volcfast._core.errors import InputError
from volcfast._core.threads import thread_count
from volcfast._correlate.signals import (
    Signals,
    lag_limit,
    standardize_into,
    standardized,
)
from volcfast._denoise.filters import bandpass, check_band
from volcfast_kernels.correlate import mncc
from volcfast_kernels.correlate.extremes import new_function
from volcfast_kernels.correlate.sinc import TAPS, interpolation_error, sinc_table
from volcfast_kernels.fft.frame_plan import frame_plan, frame_size
from volcfast_kernels.simd.vectors import aligned_zeros

_FILTER_ORDER = 5  # ten poles, as published
NO_LAGS = np.empty((0, 0), np.int32)

_OVERSAMPLING = 2.4  # the coarse lags' Nyquist frequency over the band's top, at least
_LEAST_COARSE_SHARE = 1 / 16  # of all lags: with fewer, each peak has many lags to interpolate
_MOST_COARSE_SHARE = 3 / 4  # with more, the short cut would save nothing
_LONGEST = 1 << 24
_ROWS_PER_TASK = 16
_SAMPLES_PER_THREAD = 1 << 21  # of correlation functions; fewer do not repay starting one


class Comparison:
    """One choice of band and largest lag."""

    def __init__(
        self, band: Sequence[float] | None, sampling_rate: float | None, max_lag_s: float | None
    ) -> None:
        if sampling_rate is None and (band is not None or max_lag_s is not None):
            raise InputError("band and max_lag_s need a sampling_rate")
        self._rate = 1.0 if sampling_rate is None else check_rate(sampling_rate)
        self._band = None if band is None else check_band(band, self._rate)
        self._max_lag = lag_limit(max_lag_s, self._rate, _LONGEST)
        self._band_top = self._band[1] / self._rate if self._band else 0.5
        self._coarse_share = max(2 * _OVERSAMPLING * self._band_top, _LEAST_COARSE_SHARE)

    def frame_size(self, row_lengths: np.ndarray, column_lengths: np.ndarray) -> int:
        """The size of frame in which signals of these lengths do not wrap around."""
        rows, columns = int(row_lengths.max()), int(column_lengths.max())
        if (longest := max(rows, columns)) > _LONGEST:
            raise InputError(
                f"a signal of {longest} samples is over the limit of {_LONGEST}; "
                "use match_templates for continuous data"
            )
        spread = longest - int(min(row_lengths.min(), column_lengths.min()))
        limited = max(longest + self._max_lag + 1, spread + 2 * self._max_lag + 2)
        needed = min(rows + columns, limited)
        if self._coarse_share <= _MOST_COARSE_SHARE:
            needed += math.ceil(2 * TAPS / self._coarse_share)  # no sinc may reach a frame's end
        return frame_size(needed)

    def allocate(self, lengths: np.ndarray, places: np.ndarray, size: int) -> mncc.Spectra:
        """Empty frames for the signals numbered `places`, given all the signals' `lengths`."""
        count = len(places)
        coarse_size = self._coarse_size(size)
        coarse = aligned_zeros((count, coarse_size if coarse_size < size else 0))
        leaks, slacks = np.zeros((2, count), np.float32)
        return mncc.Spectra(
            aligned_zeros((count, size)), coarse, lengths[places], leaks, slacks, places
        )

    def prepare(self, signals: Signals, spectra: mncc.Spectra) -> mncc.Spectra:
        """Fill the frames from `allocate` with the spectra of their signals."""
        size = spectra.full.shape[1]
        if isinstance(signals, np.ndarray):
            self._load(signals[spectra.places], spectra.full)
        else:
            for index, place in enumerate(spectra.places):
                self._load(signals[place][None], spectra.full[index : index + 1])
        mncc.prepare(spectra, _setup(size, self._coarse_size(size), self._band_top))
        return spectra

    def compare(
        self,
        rows: mncc.Spectra,
        columns: mncc.Spectra,
        scores: np.ndarray,
        lags: np.ndarray = NO_LAGS,
        *,
        diagonal: int | None = None,
    ) -> None:
        """Fill the pairs' places. With `diagonal`, the column that is the first row, only the
        pairs on and above it are computed, and they are mirrored."""
        size = rows.full.shape[1]
        skip = -len(rows.full) if diagonal is None else diagonal
        search = mncc.Search(self._max_lag, lags is not NO_LAGS, skip, diagonal is not None)
        setup = _setup(size, self._coarse_size(size), self._band_top)
        mncc.compare(rows, columns, search, setup, new_function(size), scores, lags)

    def _coarse_size(self, size: int) -> int:
        """The short cut's frame size, or `size` if there is no short cut."""
        coarse_size = frame_size(math.ceil(self._coarse_share * size))
        return coarse_size if coarse_size <= _MOST_COARSE_SHARE * size else size

    def _load(self, rows: np.ndarray, frames: np.ndarray) -> None:
        if self._band:
            rows = bandpass(standardized(rows)[0], self._rate, self._band, order=_FILTER_ORDER)
        standardize_into(rows, frames, frames.shape[1] // 2 - rows.shape[1] // 2)


def part_of(spectra: mncc.Spectra, part: slice) -> mncc.Spectra:
    """A view of some of the signals."""
    return mncc.Spectra(*(field[part] for field in spectra))


def share_out(count: int, samples_each: int, threads: int | None) -> tuple[list[slice], int]:
    """Split `count` rows into tasks, and say how many threads they are worth."""
    workers = min(thread_count(threads), max(1, count * samples_each // _SAMPLES_PER_THREAD))
    step = min(_ROWS_PER_TASK, count if workers == 1 else -(-count // (4 * workers)))
    return [slice(first, first + step) for first in range(0, count, step)], workers


@lru_cache(maxsize=16)
def _setup(size: int, coarse_size: int, band_top: float) -> mncc.Setup:
    """The kernel's tables, for a band that ends at `band_top` cycles per sample."""
    plan, coarse_plan = frame_plan(size), frame_plan(coarse_size)
    step = size / coarse_size
    order = np.argsort(plan.frequencies)
    just_below = (coarse_plan.frequencies - 0.5 / coarse_plan.bins) / step
    kept = order[np.searchsorted(plan.frequencies[order], just_below)].astype(np.uint32)
    dip, weights = math.cos(math.pi * band_top * step), aligned_zeros((2, plan.bins))
    if step > 1:
        weights[0] = interpolation_error(plan.frequencies * step)
        # Half a coarse step from its crest, a bin above the band has fallen below `dip` by this.
        turns = np.minimum(np.abs(plan.frequencies) * step, 1)
        weights[1] = np.maximum(dip - np.cos(np.pi * turns), 0)
    sincs = sinc_table(size // math.gcd(size, coarse_size))
    return mncc.Setup(plan, coarse_plan, sincs, kept, weights, dip, math.cos(math.pi * band_top))
