"""A channel's level: its power over the tracked noise spectrum, averaged across the band.

Every frequency counts against its own noise, so a hum or a microseism hides nothing. The noise
is the denoiser's, which holds still during an event, however long.
"""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volcfast._core.amplitudes import SPECTRUM_BANDS
from volcfast._core.scales import Scales
from volcfast_kernels.fft.batched import good_size
from volcfast_kernels.fft.stft import Stft, make_stft


class Framing(NamedTuple):
    """How a channel's frames are cut and summed."""

    stft: Stft
    # (bins, 3 + SPECTRUM_BANDS): sums powers into the mean square of each third, and of each band
    weights: np.ndarray


def samples_in(seconds: float, sampling_rate: float) -> int:
    """The whole samples that fit in a tick or a hop, and at least one."""
    return max(math.floor(seconds * sampling_rate + 1e-6), 1)


def framing(scales: Scales, sampling_rate: float) -> Framing:
    """Hann frames of about two hops, with scratch memory for the calling thread."""
    return _framing(scales, sampling_rate, threading.get_ident())


@lru_cache(maxsize=64)
def _framing(scales: Scales, rate: float, thread: int) -> Framing:
    """`thread` is only part of the cache's key."""
    hop = samples_in(scales.hop_s, rate)
    frame = 2 * good_size(math.ceil(0.95 * hop))
    taper = np.sin(np.pi * np.arange(frame) / frame) ** 2
    low, high = scales.band
    first = max(round(low * frame / rate), 1)
    bins = max(round(high * frame / rate) - first + 1, 1)
    stft = make_stft(taper, hop, first, bins)

    middles, half = (first + np.arange(bins))[:, None] * rate / frame, rate / frame / 2
    in_third = np.searchsorted(np.geomspace(low, high, 4)[1:3], middles) == np.arange(3)
    edges = np.linspace(low, high, SPECTRUM_BANDS + 1)
    in_band = np.diff(np.clip(edges, middles - half, middles + half)) / (2 * half)
    return Framing(stft, np.hstack([in_third, in_band]) * 2 / (frame * np.sum(taper**2)))
