"""The default method: a small network that reads what all the others read."""

from collections.abc import Mapping, Sequence

import numpy as np

from volcfast._classify.features.conditioning import Conditioning, Signal
from volcfast._classify.features.picture import frame_length, pictures
from volcfast._classify.features.six_features import six_features
from volcfast._classify.methods.hmm import ClassHmms, cepstra
from volcfast._classify.methods.interface import Opinions
from volcfast._classify.methods.network import Network
from volcfast._classify.methods.templates import ClassTemplates
from volcfast._core.model_file import ModelFile
from volcfast._core.onnx import Graph

_LEAST_MEASURE = 1e-3  # added to each, so that zero has a logarithm
_MAX_DEFICIT = 10.0  # per frame; a worse fit than that says nothing more


def measures(signals: Sequence[Signal], conditioning: Conditioning) -> np.ndarray:
    """Logarithms of the six features, the duration in samples and the contrast, (signals, 8)."""
    extents = [(len(signal.event), signal.contrast) for signal in signals]
    values = np.concatenate([six_features(signals, conditioning), extents], 1, dtype=np.float32)
    return np.log(values + _LEAST_MEASURE)


def sequence(signal: Signal, conditioning: Conditioning) -> np.ndarray:
    """What the class HMMs read: half-overlapping frames, half as long as the picture's."""
    frame = frame_length(conditioning) // 2
    return cepstra(signal, conditioning, frame, frame // 2)


class Matcher:
    """Says how well signals match each class's templates and HMM."""

    def __init__(self, arrays: Mapping[str, np.ndarray], conditioning: Conditioning) -> None:
        self._templates, self._hmms = ClassTemplates(arrays), ClassHmms(arrays)
        self._conditioning = conditioning

    def __call__(self, signals: Sequence[Signal]) -> np.ndarray:
        """(signals, 3 * classes): mean MNCC, best MNCC, and log-likelihood below the best."""
        means, best = self._templates.compare(np.array([signal.window for signal in signals]))
        sequences = [sequence(signal, self._conditioning) for signal in signals]
        fits = self._hmms.score(sequences, per_frame=True)
        deficits = np.minimum(fits.max(axis=1, keepdims=True) - fits, _MAX_DEFICIT)
        return np.concatenate([means, best, np.log1p(deficits)], axis=1, dtype=np.float32)


class FusionScorer:
    def __init__(self, file: ModelFile, conditioning: Conditioning) -> None:
        self._network = Network(file)
        self._novelty = Graph(file.graphs["novelty"])
        self._conditioning = conditioning
        matching = file.manifest["parameters"]["matching"]
        self._matcher = Matcher(file.arrays, conditioning) if matching else None

    def __call__(self, signals: Sequence[Signal]) -> Opinions:
        images = pictures(signals, self._conditioning)
        values = measures(signals, self._conditioning)
        if self._matcher is not None:
            values = np.concatenate([values, self._matcher(signals)], axis=1)
        return Opinions(self._network(images, values), self._novelty(images)[0])
