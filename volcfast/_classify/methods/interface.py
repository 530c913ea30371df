"""What every method provides."""

from typing import NamedTuple, Protocol

import numpy as np

from volcfast._classify.conditioning import Conditioning, Signal
from volcfast._model_file import ModelFile


class Opinion(NamedTuple):
    """A method's view of one signal. The stations' opinions are averaged into the event's.

    Attributes:
        scores: Shape (classes,); the largest wins.
        strangeness: Above 1 for a signal unlike any in training. 0 if the method cannot tell.
    """

    scores: np.ndarray
    strangeness: float = 0.0


class Scorer(Protocol):
    """A trained method. Its own settings are in the manifest under "parameters"."""

    def __init__(self, file: ModelFile, conditioning: Conditioning) -> None: ...

    def __call__(self, signal: Signal) -> Opinion: ...
