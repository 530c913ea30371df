"""The steps of a short-time Fourier transform, on a batch of `LANES` frames, one per lane.

Transforms want a frame per lane. Anything that remembers earlier frames wants the opposite, one
frame's bins side by side, so powers are turned into rows, and gains are turned back.
"""

from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels import fft
from volcfast_kernels.butterfly import load_point, store_point
from volcfast_kernels.jit import inline, subroutine
from volcfast_kernels.simd import (
    LANES,
    address,
    aligned_zeros,
    lane_numbers,
    load,
    round_up,
    store,
    where,
)
from volcfast_kernels.transpose import lanes_to_rows, load_transposed, rows_to_lanes


class Stft(NamedTuple):
    """How frames are cut, which bins are wanted, and scratch memory for one thread."""

    plan: fft.Plan
    taper: np.ndarray
    hop: int
    first_bin: int
    bins: int
    spectra: np.ndarray  # (plan.size + 1) points
    columns: np.ndarray  # (bins rounded up, LANES)
    rows: np.ndarray  # (LANES, bins rounded up): each frame's powers, and later its gains


def make_stft(taper: np.ndarray, hop: int, first_bin: int, bins: int) -> Stft:
    """Set up frames of `len(taper)` samples, twice a size that `fft.make_plan` accepts."""
    plan, width = fft.make_plan(len(taper) // 2), -(-bins // LANES) * LANES
    scratch = map(aligned_zeros, [(plan.size + 1, 2 * LANES), (width, LANES), (LANES, width)])
    return Stft(plan, taper.astype(np.float32), hop, first_bin, bins, *scratch)


@subroutine
def transform_frames(
    samples: Any, hop: int, taper: np.ndarray, plan: fft.Plan, spectra: Any
) -> None:
    """Taper and transform `LANES` frames that start `hop` samples apart."""
    for first in range(0, len(taper), LANES):
        tile = load_transposed(address(samples, first), hop)
        for i in range(LANES):
            store(spectra, (first + i) * LANES, tile[i] * taper[first + i])
    fft.forward_real(spectra, plan)


@subroutine
def analyse(samples: Any, stft: Stft) -> None:
    """Fill `stft.spectra` and `stft.rows` from the `LANES` frames that start at a pointer."""
    spectra, columns = address(stft.spectra, 0), address(stft.columns, 0)
    transform_frames(samples, stft.hop, stft.taper, stft.plan, spectra)
    slots, width = address(stft.plan.slots, stft.first_bin), round_up(stft.bins)
    for k in range(width):
        real, imag = load_point(spectra, slots[min(k, stft.bins - 1)])  # the last bin pads the row
        store(columns, k * LANES, real * real + imag * imag)
    lanes_to_rows(columns, width, address(stft.rows, 0), width)


@inline
def synthesise(stft: Stft, count: int, tail: Any, out: Any) -> None:
    """Apply the gains in `stft.rows`, and overlap-add `count` half-overlapping frames into `out`.

    `tail` holds the second half of the frame before, and is updated. All bins must be wanted.
    """
    spectra, gains, rows = address(stft.spectra, 0), address(stft.columns, 0), address(stft.rows, 0)
    slots, width, hop = address(stft.plan.slots, 0), round_up(stft.bins), stft.hop
    rows_to_lanes(rows, width, width, gains)
    for k in range(stft.bins):
        real, imag = load_point(spectra, slots[k])
        gain = load(gains, k * LANES) * (0.5 / hop)
        store_point(spectra, slots[k], real * gain, imag * gain)
    fft.inverse_real(spectra, stft.plan)
    for i in range(hop):
        # Loading one value early moves each frame's second half to the next frame's lane.
        late = (hop + i) * LANES
        before = where(lane_numbers() == 0, tail[i], load(spectra, late - 1))
        tail[i] = spectra[late + count - 1]
        store(
            gains,
            i * LANES,
            load(spectra, i * LANES) * stft.taper[i] + before * stft.taper[hop + i],
        )
    lanes_to_rows(gains, hop, out if count == LANES else rows, hop)
    for i in range(0, count * hop if count < LANES else 0, LANES):
        store(out, i, load(rows, i))
