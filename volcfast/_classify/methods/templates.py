"""MNCC templates: an event belongs to the class whose templates it resembles most."""

from collections.abc import Mapping, Sequence

import numpy as np

from volcfast._classify.features.conditioning import Conditioning, Signal
from volcfast._classify.methods.interface import Opinions
from volcfast._core.model_file import ModelFile
from volcfast._correlate.bank import TemplateBank


class ClassTemplates:
    """Reads the arrays "templates" (templates, n) and "templates_per_class" (classes,)."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._bank = TemplateBank(arrays["templates"].astype(np.float32))
        self._counts = arrays["templates_per_class"]
        self._firsts = np.cumsum(self._counts) - self._counts

    def compare(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the best MNCC per class, each (events, classes), of windows (events, n)."""
        scores = self._bank.score(windows, threads=1)
        means = np.add.reduceat(scores, self._firsts, axis=-1) / self._counts
        return means, np.maximum.reduceat(scores, self._firsts, axis=-1)


class TemplateScorer:
    def __init__(self, file: ModelFile, conditioning: Conditioning) -> None:
        self._templates = ClassTemplates(file.arrays)

    def __call__(self, signals: Sequence[Signal]) -> Opinions:
        return Opinions(self._templates.compare(np.array([signal.window for signal in signals]))[0])
