"""Differential travel times of neighbouring events, by correlation."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volcfast._core.block import Block
from volcfast._core.channels import horizontals_among, station_of
from volcfast._core.event import Event
from volcfast._core.scales import Scales
from volcfast._core.time import SECOND, to_ns
from volcfast._correlate.cutting import holding_rate, usable_segments
from volcfast._correlate.neighbours import neighbour_pairs
from volcfast._correlate.travel import TravelTimes
from volcfast._denoise.filters import bandpass_row
from volcfast._denoise.resampling import FINEST_RATIO, resample
from volcfast._earth.ground import Ground
from volcfast._earth.stations.inventory import Station
from volcfast._sources.clipping import is_clipped
from volcfast._sources.waveforms import Waveforms

NEIGHBOURS = 15
LEAST_CORRELATION = 0.7

# In the band's typical periods:
_LEAD, _LENGTH, _LARGEST_LAG = 2, 7, 4
_SHORTEST_P = 1  # from P to S; with less, the P window would time the S wave

_SETTLING_PERIODS = 4  # of the filter's slowest time scale
_S_OVER_CODA = 9.0  # in energy, on a vertical
_OVER_RIVAL = 0.1  # by which the peak must beat any other crest
_AGREEMENT = 0.05  # periods, between the lags found with each event as the template
_FEWEST_TIMES = 4  # a pair has three coordinates and an origin time to find
_KEPT_BYTES = 1 << 28  # of events' windows


class DifferentialTime(NamedTuple):
    """The first event's travel time less the second's, each from its own origin time."""

    station: Station
    phase: str
    seconds: float
    correlation: float


class EventPair(NamedTuple):
    """Two events, by their places in the list, and their times."""

    first: int
    second: int
    times: list[DifferentialTime]


def differential_times(
    events: Sequence[Event],
    waveforms: Waveforms,
    ground: Ground,
    band: tuple[float, float],
    families: Mapping[str, Hashable] | None = None,
    *,
    neighbours: int = NEIGHBOURS,
    least_correlation: float = LEAST_CORRELATION,
) -> Iterator[EventPair]:
    """The pairs of located events that have enough trustworthy times, each pair once."""
    windows = _Windows(waveforms, ground, band)
    cut = lru_cache(windows.how_many_fit(_KEPT_BYTES))(lambda number: windows.cut(events[number]))
    for first, second in neighbour_pairs(events, families or {}, neighbours):
        times = windows.compare(cut(first), cut(second), least_correlation)
        if len(times) >= _FEWEST_TIMES:
            yield EventPair(first, second, times)


class _Cut(NamedTuple):
    """An event's windows, a row for each channel and phase."""

    rows: dict[tuple[str, str, Station], int]
    starts_s: np.ndarray  # after the origin time, of the first sample
    lengths: np.ndarray
    narrow: np.ndarray  # the spectra of the windows at unit energy
    wide: np.ndarray  # and of the same with the largest lag on each side
    energies: np.ndarray  # the running sums of the wide windows' squares


class _Windows:
    """Cuts and compares at one rate, which is high enough for three lags to fix a peak."""

    def __init__(self, waveforms: Waveforms, ground: Ground, band: tuple[float, float]) -> None:
        self._waveforms, self._band, self._travel = waveforms, band, TravelTimes(ground)
        self._channels = sorted({each.channel for each in usable_segments(waveforms, band)})
        self._horizontals = horizontals_among(self._channels)
        self._rate, self._period_s = 2 * holding_rate(band), Scales(band).period_s
        self._lead, self._length, self._lag = (
            round(periods * self._period_s * self._rate)
            for periods in (_LEAD, _LENGTH, _LARGEST_LAG)
        )
        self._width = self._length + 2 * self._lag
        self._size = 64 * math.ceil(self._width / 64)
        self._settling_s = _SETTLING_PERIODS / min(band[0], band[1] - band[0])

    def how_many_fit(self, limit_bytes: int) -> int:
        rows = len(self._channels) + len(set(map(station_of, self._channels)))
        return max(limit_bytes // (16 * self._size * rows), 2)

    def cut(self, event: Event) -> _Cut:
        rows: dict[tuple[str, str, Station], int] = {}
        starts_s, lengths, traces = [], [], []
        for key, length, trace in self._traces(event):
            rows[key] = len(rows)
            starts_s.append((trace.start_ns - event.time_ns) / SECOND)
            lengths.append(length)
            traces.append(trace.samples / np.abs(trace.samples).max())
        wide = np.array(traces, np.float32).reshape(-1, self._width)
        narrow = wide[:, self._lag :] * (np.arange(self._width - self._lag) < np.c_[lengths])
        narrow /= np.linalg.norm(narrow, axis=1, keepdims=True)
        energies = np.pad(np.square(wide, dtype=float).cumsum(axis=1), ((0, 0), (1, 0)))
        spectra = [np.fft.rfft(each, self._size).astype(np.complex64) for each in (narrow, wide)]
        return _Cut(
            rows, np.array(starts_s), np.array(lengths, int), spectra[0], spectra[1], energies
        )

    def compare(self, one: _Cut, other: _Cut, least_correlation: float) -> list[DifferentialTime]:
        """Each station's best channel for each phase, if both events find the same clear peak."""
        if not (shared := [key for key in one.rows if key in other.rows]):
            return []
        ours, theirs = (np.array([each.rows[key] for key in shared]) for each in (one, other))
        functions = np.vstack(
            [self._slide(one, ours, other, theirs), self._slide(other, theirs, one, ours)]
        )
        lags, peaks = (each.reshape(2, -1) for each in clear_peaks(functions))
        forward, backward = (lags - self._lag) / self._rate
        seconds = one.starts_s[ours] - other.starts_s[theirs] + (backward - forward) / 2
        agree = np.abs(forward + backward) < _AGREEMENT * self._period_s
        correlations, best = peaks.mean(axis=0), {}
        kept = np.flatnonzero(agree & peaks.all(axis=0) & (correlations >= least_correlation))
        for row in kept[correlations[kept].argsort(kind="stable")].tolist():
            _, phase, station = shared[row]
            best[station, phase] = seconds.item(row), correlations.item(row)
        times = (DifferentialTime(*key, *measured) for key, measured in best.items())
        return sorted(times, key=lambda each: (each.station.code, each.phase))

    def _slide(self, one: _Cut, ours: np.ndarray, other: _Cut, theirs: np.ndarray) -> np.ndarray:
        """The normalised correlations (rows, lags) of one's windows along the other's."""
        lags, rows = np.arange(2 * self._lag + 1), theirs[:, None]
        products = np.fft.irfft(one.narrow[ours].conj() * other.wide[theirs], self._size)
        under = other.energies[rows, lags + one.lengths[ours, None]] - other.energies[rows, lags]
        # The floor keeps rounding errors from scoring in the stillness before a huge arrival.
        return products[:, : len(lags)] / np.sqrt(np.maximum(under, 1e-6))

    def _traces(self, event: Event) -> Iterator[tuple[tuple[str, str, Station], int, Block]]:
        """Each whole, unclipped wide window, and how long the narrow one in it is."""
        assert event.origin
        if not (travels := self._travel.to(self._channels, event.origin)):
            return
        before_s = (self._lead + self._lag) / self._rate
        first_s = min(each.p_s for each in travels.values()) - before_s - self._settling_s
        last_s = max(each.s_s for each in travels.values()) + self._width / self._rate
        channels = [each for each in self._channels if station_of(each) in travels]
        span = event.time_ns + to_ns(first_s), event.time_ns + to_ns(last_s)
        blocks = self._waveforms.read(*span, channels)
        with_horizontals = {each.station for each in blocks if each.channel in self._horizontals}
        for block in (each for each in blocks if each.sampling_rate > 2 * self._band[1]):
            travel, is_horizontal = travels[block.station], block.channel in self._horizontals
            phases, gap_s = [], travel.s_s - travel.p_s
            if not is_horizontal and gap_s >= _SHORTEST_P * self._period_s:
                before_its_s = self._lead + round(gap_s * self._rate)
                phases.append(("P", travel.p_s, min(self._length, before_its_s)))
            if is_horizontal or block.station not in with_horizontals:
                phases.append(("S", travel.s_s, self._length))
            for phase, travel_s, length in phases:
                trace = self._filtered(block, event.time_ns + to_ns(travel_s - before_s))
                if trace and (phase == "P" or is_horizontal or self._leaps(trace.samples)):
                    yield (block.channel, phase, travel.station), length, trace

    def _leaps(self, wide: np.ndarray) -> bool:
        """Whether S stands far above the coda of P, whose time it would otherwise borrow."""
        energy = np.square(wide[self._lag :][: self._length], dtype=float)
        return energy[self._lead :].mean() > _S_OVER_CODA * energy[: self._lead // 2].mean()

    def _filtered(self, block: Block, start_ns: int) -> Block | None:
        """The wide window from about a time on, with the true time of its first sample."""
        end_ns = start_ns + to_ns(self._width / self._rate)
        raw = block.cut(start_ns - to_ns(self._settling_s), end_ns + to_ns(self._period_s))
        if raw.start_ns > start_ns - to_ns(self._settling_s / 2) or raw.end_ns < end_ns:
            return None
        if is_clipped(raw.cut(start_ns, end_ns).samples):
            return None
        # Filtering after resampling delays every rate alike.
        samples = resample(raw.samples - raw.samples.mean(), raw.sampling_rate, self._rate)
        rate = _resampled_rate(raw.sampling_rate, self._rate)
        first = round((start_ns - raw.start_ns) * rate / SECOND)
        window = bandpass_row(samples, self._rate, self._band, 4)[first : first + self._width]
        if len(window) < self._width or not window[self._lag :][: self._lead].any():
            return None
        # Timed at the arrival, in case the rates differ by a hair.
        arrival = self._lag + self._lead
        offset_s = (first + arrival) / rate - arrival / self._rate
        return Block(raw.channel, raw.start_ns + to_ns(offset_s), self._rate, window)


@lru_cache(maxsize=64)
def _resampled_rate(from_rate: float, to_rate: float) -> float:
    """What `resample` really gives, since it rounds the ratio."""
    return from_rate / float(Fraction(from_rate / to_rate).limit_denominator(FINEST_RATIO))


def clear_peaks(functions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fractional index and the height of each row's highest point.

    The height is 0 where it is at an end, where another crest comes near it or where a trough is
    deeper, since a cycle may then have been skipped.
    """
    rows, top = np.arange(len(functions)), functions[:, 1:-1].argmax(axis=1) + 1
    left, middle, right = (functions[rows, top + step].astype(float) for step in (-1, 0, 1))
    # A cosine through the three points, which unlike a parabola suits a band-limited peak.
    is_crest = (middle > 0) & (middle >= np.maximum(left, right)) & (left + right < 2 * middle)
    middle = np.where(is_crest, middle, 1.0)
    turn = np.arccos(np.clip((left + right) / (2 * middle), -0.99, 1 - 1e-12))
    phase = np.arctan((right - left) / (2 * middle * np.sin(turn)))
    heights = np.minimum(middle / np.cos(phase), 1.0)

    padded = np.pad(functions, ((0, 0), (1, 1)), constant_values=-np.inf)
    crests = np.where((functions >= padded[:, :-2]) & (functions > padded[:, 2:]), functions, 0)
    crests[rows, top] = 0
    is_clear = (heights > crests.max(axis=1) + _OVER_RIVAL) & (heights > -functions.min(axis=1))
    return top + phase / turn, heights * (is_crest & is_clear)
