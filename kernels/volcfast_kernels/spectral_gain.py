"""Denoising by a gain on each STFT bin, fused from framing to overlap-add.

Every rule is a function of `ratio`, a bin's power over the noise power. The noisy phase is kept.
"""

import math
from typing import Any

import numpy as np

from volcfast_kernels.jit import inline, kernel, subroutine
from volcfast_kernels.noise_tracker import NoiseTracker, compare_with_noise, learn_noise
from volcfast_kernels.simd import LANES, address, load, maximum, minimum, splat, sqrt, store
from volcfast_kernels.stft import Stft, analyse, synthesise
from volcfast_kernels.vector_math import power

FILTER_ONLY, SUBTRACTION, WIENER, MODIFIED_SUBTRACTION, MODIFIED_WIENER, SMOOTHED_WIENER = range(6)

GUARD = 16  # values kept on each side of a row, for smoothing across bins
_FLOOR = 0.01  # the share of a bin that subtraction leaves at least
_ALPHA, _BETA = 1.5, 2.5
_NOISE_MOMENT = math.gamma(1 + _ALPHA / 2)  # E|N|^alpha of Gaussian noise with unit power
_GAMMA, _DELTA = 1.5, 0.86
_OVERSUBTRACTION = 1.6


@inline
def _subtraction(ratio: Any) -> Any:
    return sqrt(maximum(1 - 1 / ratio, _FLOOR))


@inline
def _modified_subtraction(ratio: Any) -> Any:
    kept = 1 - power(ratio, -_ALPHA / 2) * (_BETA * _NOISE_MOMENT)
    return power(maximum(kept, _FLOOR), 1 / _ALPHA)


@inline
def _wiener_step(signal: Any, noise_weight: float) -> Any:
    return signal / (signal + noise_weight)


@inline
def _wiener(ratio: Any) -> Any:
    """Two iterations: the signal power comes from subtraction, then from the first output."""
    gain = _wiener_step(maximum(ratio - 1, ratio * _FLOOR), 1.0)
    return _wiener_step(gain * gain * ratio, 1.0)


@inline
def _modified_wiener(ratios: Any, width: int, gains: Any) -> None:
    """As `_wiener`. One loop per iteration keeps the chains of dependent instructions short."""
    for k in range(0, width, LANES):
        ratio = load(ratios, k)
        first = _wiener_step(maximum(ratio - 1, ratio * _FLOOR), _GAMMA)
        store(gains, k, power(first, 2 * _DELTA) * ratio)
    for k in range(0, width, LANES):
        store(gains, k, power(_wiener_step(load(gains, k), _GAMMA), _DELTA))


@inline
def _repeat_edges(row: Any, bins: int) -> None:
    for k in range(0, GUARD, LANES):
        store(row, k - GUARD, splat(row[0]))
        store(row, bins + k, splat(row[bins - 1]))


@inline
def _smoothed_wiener(
    ratios: Any, bins: int, width: int, narrow: Any, past: Any, gains: Any
) -> None:
    """A Wiener gain on the ratio averaged over neighbours, since one bin's ratio is mostly chance.

    A wide average across bins follows an onset at once; a narrow one over past frames keeps
    spectral lines.
    """
    _repeat_edges(ratios, bins)
    for k in range(0, width, LANES):
        store(narrow, k, (load(ratios, k - 1) + load(ratios, k + 1)) * 0.25 + load(ratios, k) * 0.5)
    _repeat_edges(narrow, bins)
    for k in range(0, width, LANES):
        wide = load(narrow, k) * 0.25
        wide += (load(narrow, k - 2) + load(narrow, k + 2)) * 0.2
        wide += (load(narrow, k - 4) + load(narrow, k + 4)) * 0.125
        wide += (load(narrow, k - 6) + load(narrow, k + 6)) * 0.05
        # The cap makes the memory of a huge burst fade within a few frames.
        remembered = minimum(load(past, k), 100.0) * 0.65 + load(narrow, k) * 0.15 + wide * 0.2
        store(past, k, remembered)
        store(gains, k, maximum(1 - _OVERSUBTRACTION / (wide * 0.45 + remembered * 0.55), 0.0))


@subroutine
def _gains(rule: int, bins: int, rows: np.ndarray, gains: Any) -> None:
    stride = rows.shape[1]
    ratios, width = address(rows, GUARD), stride - 2 * GUARD
    if rule == SMOOTHED_WIENER:
        narrow, past = address(ratios, stride), address(ratios, 2 * stride)
        _smoothed_wiener(ratios, bins, width, narrow, past, gains)
    elif rule == MODIFIED_WIENER:
        _modified_wiener(ratios, width, gains)
    else:
        for k in range(0, width, LANES):
            if rule == SUBTRACTION:
                gain = _subtraction(load(ratios, k))
            elif rule == MODIFIED_SUBTRACTION:
                gain = _modified_subtraction(load(ratios, k))
            elif rule == WIENER:
                gain = _wiener(load(ratios, k))
            else:
                gain = splat(1)
            store(gains, k, gain)


@inline
def _overlap_add(frames: Any, count: int, taper: Any, hop: int, tail: Any, out: Any) -> None:
    for frame in range(count):
        rising, falling = address(frames, 2 * frame * hop), address(frames, (2 * frame + 1) * hop)
        for i in range(0, hop, LANES):
            store(out, frame * hop + i, load(tail, i) + load(rising, i) * load(taper, i))
            store(tail, i, load(falling, i) * load(taper, hop + i))


@kernel
def denoise_frames(
    samples: np.ndarray,
    stft: Stft,
    tracker: NoiseTracker,
    learning: bool,
    rule: int,
    response: np.ndarray,
    rows: np.ndarray,
    frames: np.ndarray,
    tail: np.ndarray,
    out: np.ndarray,
) -> None:
    """Denoise `len(out) // hop` half-overlapping frames, each of which completes a hop of `out`.

    `samples` must be readable to the end of a whole batch of `LANES` frames. `response` is a fixed
    gain per bin, which includes the inverse FFT's scale. `rows` (3, padded bins + 2 * GUARD) and
    `tail` (hop,) carry over between calls; `frames` (LANES, 2 * hop) is scratch.
    """
    hop, width, ratios = stft.hop, len(response), address(rows, GUARD)
    total = len(out) // hop
    for first in range(0, total, LANES):
        count = min(LANES, total - first)
        analyse(address(samples, first * hop), stft)
        for frame in range(count):
            row = address(stft.rows, frame * width)
            level = compare_with_noise(row, tracker, ratios)
            if learning:
                learn_noise(ratios, level, tracker)
            _gains(rule, stft.bins, rows, row)
            for k in range(0, width, LANES):
                store(row, k, load(row, k) * load(response, k))
        synthesise(stft, address(frames, 0))
        taper, target = address(stft.taper, 0), address(out, first * hop)
        _overlap_add(address(frames, 0), count, taper, hop, address(tail, 0), target)


@kernel
def centre_samples(samples: np.ndarray, offset: float, out: np.ndarray) -> None:
    """Subtract `offset` in float64, before rounding to float32."""
    for i in range(len(samples)):
        out[i] = samples[i] - offset
