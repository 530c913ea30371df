"""What every method provides."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from volcfast._classify.features.conditioning import Conditioning, Signal
from volcfast._core.model_file import ModelFile


class Opinions(NamedTuple):
    """A method's view of each station's signal, to be averaged into the event's.

    Attributes:
        scores: Shape (signals, classes); the largest wins.
        strangeness: Shape (signals,), above 1 for a signal unlike any in training. None if the
            method cannot tell.
    """

    scores: np.ndarray
    strangeness: np.ndarray | None = None


class Scorer(Protocol):
    """A trained method. Its own settings are in the manifest under "parameters"."""

    def __init__(self, file: ModelFile, conditioning: Conditioning) -> None: ...

    def __call__(self, signals: Sequence[Signal]) -> Opinions:
        """Score signals together, each as it would be scored alone."""
