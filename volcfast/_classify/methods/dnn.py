"""The stacked autoencoder: FFT magnitudes through a few sigmoid layers."""

import numpy as np

from volcfast._classify.conditioning import Conditioning, Signal
from volcfast._classify.methods.interface import Opinion
from volcfast._classify.spectrogram import unit_magnitudes
from volcfast._model_file import ModelFile
from volcfast._onnx import Graph

BINS = 2000


def magnitudes(signal: Signal, conditioning: Conditioning) -> np.ndarray:
    """The window's first `BINS` FFT magnitudes, scaled into [0, 1], as float32.

    The paper denoises first. By default the band-pass stands in for that, and square roots keep
    the weaker bins from vanishing.
    """
    if not conditioning.published:
        return np.sqrt(unit_magnitudes(signal.window, BINS))
    from volcfast._denoise.denoiser import denoise  # late: no other model needs its kernels

    denoised = denoise(signal.window, conditioning.sampling_rate, method="mwf", threads=1)
    return unit_magnitudes(denoised, BINS)


class DnnScorer:
    def __init__(self, file: ModelFile, conditioning: Conditioning) -> None:
        self._network = Graph(file.graphs["network"])
        self._conditioning = conditioning

    def __call__(self, signal: Signal) -> Opinion:
        return Opinion(self._network(magnitudes(signal, self._conditioning)[None])[0][0])
