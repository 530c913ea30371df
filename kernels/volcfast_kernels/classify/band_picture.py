"""The logarithms of a signal's power in a few bands, frame by frame: a frame per SIMD lane."""

import math
from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.fft.batched import Plan
from volcfast_kernels.fft.butterfly import load_point
from volcfast_kernels.fft.stft import transform_frames
from volcfast_kernels.simd.jit import inline, kernel
from volcfast_kernels.simd.vector_math import log2
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    lane_max,
    lane_numbers,
    load,
    maximum,
    splat,
    store,
    to_int32,
    where,
)

_FLOOR = 1e-7  # of the largest power, added to all
_QUIET_FRACTION = 8  # one frame in so many is taken to be below a band's noise
_LOG10_OF_2 = math.log10(2)


class Layout(NamedTuple):
    """How a signal is cut into frames, and their bins are gathered into bands."""

    hop: int
    taper: np.ndarray  # (frame,)
    plan: Plan  # for half as many points
    weights: np.ndarray  # (bands, bins)
    edges: np.ndarray  # (bands, 2): each band's weights are zero outside [first, last)


@inline
def _fill_with_noise(levels: Any, frames: int, first: int, last: int) -> None:
    """Give the frames outside [first, last) one of the lower levels among those inside."""
    rank, noise = (last - first) // _QUIET_FRACTION, splat(-np.inf)
    for at in range(first - first % LANES, last, LANES):
        candidates, lower = load(levels, at), to_int32(splat(0))
        for other in range(first, last):
            lower = where(candidates > levels[other], lower + 1, lower)
        inside = (lane_numbers() >= first - at) & (lane_numbers() < last - at)
        noise = where(inside & (lower <= rank), maximum(candidates, noise), noise)
    for at in range(0, frames, LANES):
        inside = (lane_numbers() >= first - at) & (lane_numbers() < last - at)
        store(levels, at, where(inside, load(levels, at), lane_max(noise)))


@kernel
def draw_picture(
    samples: np.ndarray, first: int, last: int, layout: Layout, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (bands, frames) with log10 band power relative to the largest.

    Only frames [first, last) hold data; the others get each band's noise level. The number of
    frames is a multiple of `LANES`, `samples` reaches to the end of the last one, and `scratch`
    holds `layout.plan.size + 1` points.
    """
    bands, frames = out.shape
    spectra, hop, largest = address(scratch, 0), layout.hop, splat(_FLOOR)
    for at in range(0, frames, LANES):
        transform_frames(address(samples, at * hop), hop, layout.taper, layout.plan, spectra)
        for band in range(bands):
            power = splat(0)
            for k in range(layout.edges[band, 0], layout.edges[band, 1]):
                real, imag = load_point(spectra, layout.plan.slots[k])
                power += (real * real + imag * imag) * layout.weights[band, k]
            store(out, band * frames + at, power)
            largest = maximum(power, largest)
    scale = np.float32(1) / lane_max(largest)
    for at in range(0, out.size, LANES):
        store(out, at, log2(load(out, at) * scale + _FLOOR) * _LOG10_OF_2)
    if last - first < frames:
        for band in range(bands):
            _fill_with_noise(address(out, band * frames), frames, first, last)
