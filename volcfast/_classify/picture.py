"""The coarse log spectrogram that the fusion network reads."""

import math
from functools import lru_cache

import numpy as np

from volcfast._classify.conditioning import Conditioning, Signal
from volcfast._classify.spectrogram import spectrogram

BANDS = 24
FRAMES = 64

_FLOOR = np.float32(1e-7)


def picture(signal: Signal, conditioning: Conditioning) -> np.ndarray:
    """Log10 band power relative to the largest, (BANDS, FRAMES) float32, across the window.

    Frames without data get each band's noise level, so that a trace cut short looks like one
    that went quiet.
    """
    frame, hop, weights = layout(conditioning)
    powers = weights @ spectrogram(signal.window, frame, hop)[:, :FRAMES]
    image = np.log10(powers / max(powers.max(), _FLOOR) + _FLOOR)
    first = min(max(-((frame // 4 - signal.recorded.start) // hop), 0), FRAMES - 1)
    last = max((signal.recorded.stop - 3 * frame // 4) // hop + 1, first + 1)
    recorded = np.sort(image[:, first:last])
    image[:, :first] = image[:, last:] = recorded[:, recorded.shape[1] // 8, None]
    return image


@lru_cache(maxsize=16)
def layout(conditioning: Conditioning) -> tuple[int, int, np.ndarray]:
    """The frame, the hop, and (BANDS, bins) triangles evenly spaced in root frequency."""
    frame = max(2 ** round(math.log2(conditioning.window_length / 20)), 32)
    hop = (conditioning.window_length - frame) // (FRAMES - 1)
    bin_hz = conditioning.sampling_rate / frame
    low, high = map(math.sqrt, conditioning.band)
    roots, spacing = np.linspace(low, high, BANDS, retstep=True)
    widths = np.maximum(2 * roots * spacing, bin_hz)
    distances = np.abs(np.arange(frame // 2 + 1) * bin_hz - roots[:, None] ** 2)
    weights = np.maximum(1 - distances / widths[:, None], 0)
    return frame, hop, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
