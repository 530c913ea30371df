"""Denoising by a gain on each STFT bin, fused from framing to overlap-add."""

import numpy as np

from volcfast_kernels.denoise.gain_rules import (
    GUARD,
    SMOOTHED_WIENER,
    apply_published_rule,
    smoothed_wiener,
)
from volcfast_kernels.denoise.noise_tracker import NoiseTracker, compare_with_noise, learn_noise
from volcfast_kernels.fft.stft import (
    Stft,
    measure_powers,
    powers_to_rows,
    rows_to_columns,
    synthesise,
)
from volcfast_kernels.simd.jit import inline, kernel
from volcfast_kernels.simd.vectors import LANES, address, load, store


@inline
def _follow_frames(
    stft: Stft, count: int, tracker: NoiseTracker, learning: bool, smooth: bool, rows: np.ndarray
) -> None:
    """The part that needs frames in turn: powers become ratios or, with `smooth`, gains."""
    width = len(tracker.power)
    powers_to_rows(stft)
    for frame in range(count):
        row = address(stft.rows, frame * width)
        ratios = address(rows, GUARD) if smooth else row
        level = compare_with_noise(row, tracker, ratios)
        if learning:
            learn_noise(ratios, level, tracker)
        if smooth:
            smoothed_wiener(ratios, stft.bins, width, row)
    rows_to_columns(stft)


@kernel
def denoise_frames(
    samples: np.ndarray,
    stft: Stft,
    tracker: NoiseTracker,
    learning: bool,
    rule: int,
    response: np.ndarray,
    rows: np.ndarray,
    tail: np.ndarray,
    out: np.ndarray,
) -> None:
    """Denoise `len(out) // hop` half-overlapping frames, each of which completes a hop of `out`.

    `samples` must be readable to the end of a whole batch of `LANES` frames. `rows` (3, padded
    bins + 2 * GUARD) and `tail` (hop,) carry over between calls. The noisy phase is kept, and each
    bin is also multiplied by `hop` times its `response`.
    """
    hop, columns, smooth = stft.hop, address(stft.columns, 0), rule == SMOOTHED_WIENER
    total = len(out) // hop
    for first in range(0, total, LANES):
        count = min(LANES, total - first)
        measure_powers(address(samples, first * hop), stft)
        if learning or smooth:
            _follow_frames(stft, count, tracker, learning, smooth, rows)
        else:
            for k in range(stft.bins):
                ratios = load(columns, k * LANES) * (np.float32(1) / tracker.power[k])
                store(columns, k * LANES, ratios)
        if not smooth:
            apply_published_rule(rule, columns, stft.bins)
        synthesise(stft, address(response, 0), count, address(tail, 0), address(out, first * hop))


@kernel
def centre_samples(samples: np.ndarray, offset: float, out: np.ndarray) -> None:
    """Subtract `offset` in float64, before rounding to float32."""
    for i in range(len(samples)):
        out[i] = samples[i] - offset
