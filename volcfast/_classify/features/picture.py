"""The coarse log spectrogram that the fusion network reads."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from volcfast._classify.features.conditioning import Conditioning, Signal
from volcfast._classify.features.spectrogram import hann
from volcfast_kernels.classify.band_picture import Layout, draw_picture
from volcfast_kernels.fft.batched import make_plan
from volcfast_kernels.fft.butterfly import POINT
from volcfast_kernels.simd.vectors import aligned_zeros

BANDS = 24
FRAMES = 64

_FRAMES_END_TO_END = 20  # about so many fill a window
_SHORTEST_FRAME = 32


def pictures(signals: Sequence[Signal], conditioning: Conditioning) -> np.ndarray:
    """Log10 band power relative to each window's largest, (signals, BANDS, FRAMES) float32.

    Frames without data get each band's noise level, so that a trace cut short looks like one
    that went quiet.
    """
    layout = picture_layout(conditioning)
    frame, hop = len(layout.taper), layout.hop
    images = np.empty((len(signals), BANDS, FRAMES), np.float32)
    scratch = aligned_zeros((layout.plan.size + 1) * POINT)
    for signal, image in zip(signals, images, strict=True):
        # A frame has data if its middle half was recorded. At least one is taken to have.
        first = min(max(math.ceil((signal.recorded.start - frame // 4) / hop), 0), FRAMES - 1)
        last = min(max((signal.recorded.stop - 3 * frame // 4) // hop + 1, first + 1), FRAMES)
        draw_picture(signal.window, first, last, layout, scratch, image)
    return images


def frame_length(conditioning: Conditioning) -> int:
    """The samples in one of the picture's frames, a power of two."""
    power = round(math.log2(conditioning.window_length / _FRAMES_END_TO_END))
    return max(1 << power, _SHORTEST_FRAME)


@lru_cache(maxsize=16)
def picture_layout(conditioning: Conditioning) -> Layout:
    """Frames that span the window, and triangular bands evenly spaced in root frequency."""
    frame = frame_length(conditioning)
    bin_hz = conditioning.sampling_rate / frame
    low, high = map(math.sqrt, conditioning.band)
    roots, spacing = np.linspace(low, high, BANDS, retstep=True)
    widths = np.maximum(2 * roots * spacing, bin_hz)
    distances = np.abs(np.arange(frame // 2 + 1) * bin_hz - roots[:, None] ** 2)
    weights = np.maximum(1 - distances / widths[:, None], 0)
    firsts = (weights > 0).argmax(axis=1)
    return Layout(
        hop=(conditioning.window_length - frame) // (FRAMES - 1),
        taper=hann(frame),
        plan=make_plan(frame // 2),
        weights=(weights / weights.sum(axis=1, keepdims=True)).astype(np.float32),
        edges=np.column_stack([firsts, firsts + np.count_nonzero(weights, axis=1)]),
    )
