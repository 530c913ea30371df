"""Band-passed samples on a grid of times counted from 1970, which all channels and runs share."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from volcfast._core.block import Block
from volcfast._core.clock import BRIDGED_SAMPLES, nominal_rate
from volcfast._core.time import SECOND, to_ns
from volcfast._denoise.filters import bandpass_row
from volcfast._denoise.resampling import FINEST_RATIO, resample
from volcfast._sources.flaws import find_flaws, runs_of, without_spikes

_ROUNDING = 0.499  # not 0.5, where the samples of many a digitiser would sit on the fence
_ROUNDING_NS = round(_ROUNDING * SECOND)  # at one slot a second
_ORDER = 4
_SETTLING_PERIODS = 2  # left out after a gap, while the filter rings
_MARGIN_PERIODS = 8  # read before a stretch, so that the filter has forgotten its start


@dataclass(frozen=True)
class Grid:
    """Slot i is at i / rate seconds. A sample goes to the slot nearest its recorded time."""

    rate: Fraction

    @classmethod
    @lru_cache(maxsize=256)
    def at(cls, sampling_rate: float) -> "Grid":
        return cls(Fraction(nominal_rate(sampling_rate)).limit_denominator(1000))

    # Whole numbers throughout: Fractions would cost a live scan more than its correlations do.

    def position(self, time_ns: int, origin: int = 0) -> float:
        """In slots after `origin`."""
        count, seconds = self.rate.as_integer_ratio()
        return (int(time_ns) * count - origin * seconds * SECOND) / (seconds * SECOND)

    def slot(self, time_ns: int) -> int:
        count, seconds = self.rate.as_integer_ratio()
        return (int(time_ns) * count + seconds * _ROUNDING_NS) // (seconds * SECOND)

    def time(self, slot: int) -> int:
        count, seconds = self.rate.as_integer_ratio()
        return (2 * int(slot) * seconds * SECOND + count) // (2 * count)

    def start(self, slot: int) -> int:
        """The earliest time that goes to a slot."""
        count, seconds = self.rate.as_integer_ratio()
        return -(seconds * (_ROUNDING_NS - int(slot) * SECOND) // count)


def needed_times(grid: Grid, band: tuple[float, float], first: int, last: int) -> tuple[int, int]:
    """The interval of raw data on which `filtered` depends."""
    margin_ns = to_ns(_MARGIN_PERIODS * _period_s(band))
    return grid.time(first) - margin_ns, grid.time(last) + margin_ns // 4


def filtered(
    blocks: Iterable[Block], grid: Grid, band: tuple[float, float], first: int, last: int
) -> np.ndarray:
    """One channel's slots [first, last) as float32, with NaN where it has no usable data.

    The blocks may come in any order, cut in any way, and at any rates that hold the band.
    Their missing samples must be NaN.
    """
    start_ns, end_ns = needed_times(grid, band, first, last)
    by_grid: dict[Grid, list[Block]] = defaultdict(list)
    for block in blocks:
        if block.sampling_rate > 2 * band[1]:
            by_grid[Grid.at(block.sampling_rate)].append(block)
    out = np.full(last - first, np.nan, np.float32)
    for own, group in by_grid.items():
        rate, origin = float(own.rate), own.slot(start_ns)
        raw = _laid_out(group, own, origin, own.slot(end_ns))
        settling = math.ceil(_SETTLING_PERIODS * _period_s(band) * grid.rate)
        for start, stop in _live_stretches(raw, rate):
            samples = bandpass_row(raw[start:stop], rate, band, _ORDER)
            slot, samples = _regridded(samples, origin + start, own, grid)
            _paste(out, slot + settling - first, samples[settling:])
    return out


def _period_s(band: tuple[float, float]) -> float:
    """The filter's slowest time scale."""
    return 1 / min(band[0], band[1] - band[0])


def _paste(out: np.ndarray, at: int, samples: np.ndarray) -> None:
    first, last = max(at, 0), min(at + len(samples), len(out))
    if first < last:
        out[first:last] = samples[first - at : last - at]


def _laid_out(blocks: list[Block], grid: Grid, first: int, last: int) -> np.ndarray:
    """The raw samples of slots [first, last), with NaN in the empty ones."""
    raw, interval = np.full(last - first, np.nan), (grid.time(first - 1), grid.time(last + 1))
    rate = float(grid.rate)
    for block in (whole.cut(*interval) for whole in blocks):
        samples, step = block.samples, rate / block.sampling_rate
        position = grid.position(block.start_ns, first) + _ROUNDING
        if step == 1:
            _paste(raw, math.floor(position), samples)
            continue
        slots = np.floor(position + step * np.arange(len(samples))).astype(int)
        inside = (slots >= 0) & (slots < len(raw))
        raw[slots[inside]] = samples[inside]
    return raw


def _live_stretches(raw: np.ndarray, rate: float) -> list[tuple[int, int]]:
    """The [first, last) of each stretch that is neither missing nor filled in.

    Short holes, such as a drifting clock leaves, and spikes are first bridged in place.
    """
    holes = np.isnan(raw)
    if holes.any() and not holes.all():
        for start, stop in runs_of(holes).tolist():
            if start > 0 and stop < len(raw) and stop - start <= BRIDGED_SAMPLES:
                raw[start - 1 : stop + 1] = np.linspace(raw[start - 1], raw[stop], stop - start + 2)
    flaws = find_flaws(raw, rate)
    if not any(flaws):
        return [(0, len(raw))]
    raw[:] = without_spikes(raw, flaws)
    return [(start, stop) for start, stop in runs_of(~flaws.missing(len(raw))).tolist()]


def _regridded(samples: np.ndarray, slot: int, own: Grid, grid: Grid) -> tuple[int, np.ndarray]:
    """Filtered samples that start at `slot` of their `own` grid, moved to another."""
    if own == grid:
        return slot, samples
    ratio = own.rate / grid.rate
    # Back to a time that both grids have.
    lead = slot % ratio.limit_denominator(FINEST_RATIO).numerator
    moved = resample(np.pad(samples, (lead, 0)), float(own.rate), float(grid.rate))
    skipped = math.ceil(lead / ratio)
    return round((slot - lead) / ratio) + skipped, moved[skipped:]
