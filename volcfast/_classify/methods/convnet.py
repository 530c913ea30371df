"""The starter's method: a small convolutional network on a picture, an envelope and a spectrum."""

from collections.abc import Sequence

import numpy as np

from volcfast._classify.features.conditioning import Conditioning, Signal
from volcfast._classify.features.details import envelopes, spectra
from volcfast._classify.features.picture import pictures
from volcfast._classify.methods.interface import Opinions
from volcfast._core.model_file import ModelFile
from volcfast._core.onnx import Graph


def graph_inputs(signals: Sequence[Signal], conditioning: Conditioning) -> dict[str, np.ndarray]:
    """What the graph reads, in its order, with a float32 row for each signal."""
    windows = np.array([signal.window for signal in signals])
    extents = [(len(signal.event), signal.contrast) for signal in signals]
    return {
        "pictures": pictures(signals, conditioning),
        "envelopes": envelopes(windows),
        "spectra": spectra(windows),
        "extents": np.array(extents, np.float32),
    }


class ConvnetScorer:
    def __init__(self, file: ModelFile, conditioning: Conditioning) -> None:
        self._graph = Graph(file.graphs["network"])
        self._conditioning = conditioning

    def __call__(self, signals: Sequence[Signal]) -> Opinions:
        return Opinions(*self._graph(*graph_inputs(signals, self._conditioning).values()))
