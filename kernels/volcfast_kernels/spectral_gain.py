"""Denoising by a gain on each STFT bin, fused from framing to overlap-add."""

import numpy as np

from volcfast_kernels.gain_rules import GUARD, apply_rule
from volcfast_kernels.jit import kernel
from volcfast_kernels.noise_tracker import NoiseTracker, compare_with_noise, learn_noise
from volcfast_kernels.simd import LANES, address
from volcfast_kernels.stft import Stft, analyse, synthesise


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
    bins + 2 * GUARD) and `tail` (hop,) carry over between calls. The noisy phase is kept.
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
            apply_rule(rule, stft.bins, width, ratios, address(response, 0), row)
        synthesise(stft, count, address(tail, 0), address(out, first * hop))


@kernel
def centre_samples(samples: np.ndarray, offset: float, out: np.ndarray) -> None:
    """Subtract `offset` in float64, before rounding to float32."""
    for i in range(len(samples)):
        out[i] = samples[i] - offset
