"""One RBF machine per class on six features, with conflicts settled by their reliability."""

from collections.abc import Mapping, Sequence

import numpy as np

from volcfast._classify.features.conditioning import Conditioning, Signal
from volcfast._classify.features.six_features import six_features
from volcfast._classify.methods.interface import Opinions
from volcfast._core.model_file import ModelFile


def margins(arrays: Mapping[str, np.ndarray], features: np.ndarray) -> np.ndarray:
    """Each machine's decision value, (classes,), for the six features.

    Row i of "gammas" belongs to support vector i, and is zero where its machine skips a feature.
    """
    scaled = (features - arrays["centre"]) / arrays["half_range"]
    kernel = np.exp(-(arrays["gammas"] * (arrays["vectors"] - scaled) ** 2).sum(axis=1))
    return kernel @ arrays["duals"] + arrays["intercepts"]


def signed_reliability(arrays: Mapping[str, np.ndarray], decisions: np.ndarray) -> np.ndarray:
    """The chance that each machine is right (its BBCM), negated where the machine says no.

    The largest is the paper's choice: the most reliable yes, or else the least reliable no.
    """
    curves = zip(decisions, arrays["reliability"], strict=True)
    chances = np.array([np.interp(at, arrays["reliability_at"], curve) for at, curve in curves])
    return np.where(decisions > 0, chances, -chances)


class SvmScorer:
    def __init__(self, file: ModelFile, conditioning: Conditioning) -> None:
        self._arrays = file.arrays
        self._conditioning = conditioning

    def __call__(self, signals: Sequence[Signal]) -> Opinions:
        decisions = (
            margins(self._arrays, row) for row in six_features(signals, self._conditioning)
        )
        return Opinions(np.array([signed_reliability(self._arrays, row) for row in decisions]))
