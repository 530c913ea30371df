"""Band-passing channels of any rate and start onto one time axis."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volcfast._core.block import Block
from volcfast._core.scales import Scales
from volcfast._core.time import SECOND
from volcfast._denoise.filters import USABLE_SHARE_OF_RATE, bandpass_row, design_bandpass
from volcfast._denoise.resampling import resample
from volcfast_kernels.locate.band_energy import CHUNK, STRETCH, add_band_energy
from volcfast_kernels.locate.interpolation import interpolate
from volcfast_kernels.simd.vectors import LANES

_ORDER = 4
_ROUNDING = 1e-4  # of a sample: times are rounded to whole nanoseconds
_LINEAR_OVERSAMPLING = 6.0  # samples per cycle from which linear interpolation will do


class TimeAxis(NamedTuple):
    """`length` samples or bins from `start_ns` on, at `rate` a second."""

    start_ns: int
    length: int
    rate: float


def band_passed(block: Block, scales: Scales, axis: TimeAxis) -> np.ndarray:
    """A channel's float32 samples on an axis; 0 where there are no data."""
    (part, first), rate = _cut(block, scales, axis), block.sampling_rate
    samples = bandpass_row(part, rate, _usable_band(scales.band, rate), _ORDER)
    if (factor := math.ceil(_LINEAR_OVERSAMPLING * scales.band[1] / rate)) > 1:
        samples = resample(samples, rate, factor * rate)
    out = np.empty(axis.length, np.float32)
    interpolate(samples, factor * first, factor * rate / axis.rate, out)
    return out


def band_energy(
    rows: Sequence[Sequence[Block]], scales: Scales, axis: TimeAxis
) -> tuple[np.ndarray, np.ndarray]:
    """The summed energy (rows, bins) of each row's channels, and the rows' spans (rows, 2).

    A span is the bins in which all of the row's channels have settled data, or (0, 0).
    """
    parts, stretches, rates, spans, packed = [], [], [], [], 0
    for row, channels in enumerate(rows):
        begin, end, found = 0, axis.length, False
        for block in channels:
            part, first = _cut(block, scales, axis)
            if length := len(part):
                step = block.sampling_rate / axis.rate
                parts.append(part)
                stretches.append((row, packed, length, first + 0.5, step))
                rates.append(block.sampling_rate)
                begin = max(begin, round(scales.run_in_s * axis.rate - first / step))
                end = min(end, round((length - first) / step))
                found, packed = True, packed + length
        spans.append((begin, end) if found and begin < end else (0, 0))
    energy = np.zeros((len(rows), axis.length))
    if parts:
        samples, table = np.concatenate(parts, dtype=float), np.array(stretches, STRETCH)
        for at in range(0, len(parts), LANES):
            filters = _lane_filters(scales.band, tuple(rates[at : at + LANES]))
            work = np.zeros((CHUNK + 1 + 4 * _ORDER, LANES))
            add_band_energy(samples, table[at : at + LANES], filters, work, energy)
    return energy, np.array(spans)


def _cut(block: Block, scales: Scales, axis: TimeAxis) -> tuple[np.ndarray, float]:
    """What a channel has of an axis, and the index in that at which the axis starts.

    The samples begin earlier if they can, so that the filter has time to settle.
    """
    rate = block.sampling_rate
    start = (axis.start_ns - block.start_ns) * rate / SECOND
    first = max(math.ceil(start - scales.run_in_s * rate - _ROUNDING), 0)
    last = max(math.ceil(start + axis.length * rate / axis.rate - _ROUNDING), 0)
    return block.samples[first:last], start - first


def _usable_band(band: tuple[float, float], rate: float) -> tuple[float, float]:
    return band[0], min(band[1], USABLE_SHARE_OF_RATE * rate)


@lru_cache(maxsize=64)
def _lane_filters(band: tuple[float, float], rates: tuple[float, ...]) -> np.ndarray:
    """The `filters` of `add_band_energy`, for channels of these rates."""
    filters = np.zeros((2 * _ORDER + 1, LANES))
    for lane, rate in enumerate(rates):
        filters[:, lane] = np.append(*design_bandpass(rate, _usable_band(band, rate), _ORDER))
    return filters
