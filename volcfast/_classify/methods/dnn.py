"""The stacked autoencoder: FFT magnitudes through a few sigmoid layers."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from volcfast._classify.features.conditioning import MAX_WINDOW, Conditioning, Signal
from volcfast._classify.methods.interface import Opinions
from volcfast._classify.methods.network import Network
from volcfast._core.model_file import ModelFile
from volcfast_kernels.classify.lone_spectrum import unit_magnitudes
from volcfast_kernels.fft import lone_fft
from volcfast_kernels.fft.batched import good_size
from volcfast_kernels.simd.vectors import aligned_zeros

_BINS = 2000
_PADDING_STEP = 32  # a stored model's bins follow from this


def magnitudes(signals: Sequence[Signal], conditioning: Conditioning) -> np.ndarray:
    """Each window's lowest FFT magnitudes, scaled into [0, 1]: (signals, bins) float32.

    The paper denoises first. By default the band-pass stands in for that, and square roots keep
    the weaker bins from vanishing.
    """
    plan = _plan(conditioning.window_length)
    scratch = aligned_zeros(2 * plan.size + lone_fft.scratch_size(plan.size))
    rows = np.empty((len(signals), min(_BINS, plan.size // 2 + 1)), np.float32)
    for index, signal in enumerate(signals):
        window = _denoised(signal, conditioning) if conditioning.published else signal.window
        unit_magnitudes(window, plan, scratch, rows[index])
    return rows if conditioning.published else np.sqrt(rows, out=rows)


def longest_window(conditioning: Conditioning) -> int:
    """The most samples whose lowest bins still reach the top of the band."""
    most = int((_BINS - 1) * conditioning.sampling_rate / conditioning.band[1])
    lengths = range(min(most, MAX_WINDOW), 0, -1)
    return next(length for length in lengths if _padded(length) <= most)


def _padded(length: int) -> int:
    return _PADDING_STEP * good_size(-(-length // _PADDING_STEP))


@lru_cache(maxsize=16)
def _plan(length: int) -> lone_fft.LonePlan:
    return lone_fft.lone_plan(_padded(length))


def _denoised(signal: Signal, conditioning: Conditioning) -> np.ndarray:
    from volcfast._denoise.denoiser import denoise  # late: no other model needs its kernels

    return denoise(signal.window, conditioning.sampling_rate, method="mwf", threads=1)


class DnnScorer:
    def __init__(self, file: ModelFile, conditioning: Conditioning) -> None:
        self._network = Network(file)
        self._conditioning = conditioning

    def __call__(self, signals: Sequence[Signal]) -> Opinions:
        return Opinions(self._network(magnitudes(signals, self._conditioning)))
