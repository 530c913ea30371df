"""The default method: a small network that reads what all the others read."""

from collections.abc import Mapping, Sequence

import numpy as np

from volcfast._classify.conditioning import Conditioning, Signal
from volcfast._classify.methods.hmm import ClassHmms, cepstra
from volcfast._classify.methods.interface import Opinion
from volcfast._classify.methods.templates import ClassTemplates
from volcfast._classify.picture import layout, picture
from volcfast._classify.six_features import six_features
from volcfast._model_file import ModelFile
from volcfast._onnx import Graph

_MAX_DEFICIT = 10.0  # per frame; a worse fit than that says nothing more


def measures(signal: Signal, conditioning: Conditioning) -> np.ndarray:
    """Logarithms of the six features, the duration in samples and the contrast, (8,)."""
    values = [*six_features(signal, conditioning), len(signal.event), signal.contrast]
    return np.log(np.array(values, np.float32) + np.float32(1e-3))


def sequence(signal: Signal, conditioning: Conditioning) -> np.ndarray:
    """What the class HMMs read: half-overlapping frames, half as long as the picture's."""
    frame = layout(conditioning)[0] // 2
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
        self._network = Graph(file.graphs["network"])
        self._novelty = Graph(file.graphs["novelty"])
        self._conditioning = conditioning
        matching = file.manifest["parameters"]["matching"]
        self._matcher = Matcher(file.arrays, conditioning) if matching else None

    def __call__(self, signal: Signal) -> Opinion:
        image = picture(signal, self._conditioning)[None]
        values = measures(signal, self._conditioning)[None]
        if self._matcher is not None:
            values = np.concatenate([values, self._matcher([signal])], axis=1)
        return Opinion(self._network(image, values)[0][0], float(self._novelty(image)[0][0]))
