"""Agreement between true and predicted labels."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_Z_95 = 1.959964


@dataclass(frozen=True, eq=False)
class Confusion:
    """Counts (classes, classes), with a row per true class and a column per predicted class."""

    classes: tuple[str, ...]
    counts: np.ndarray

    @classmethod
    def of(cls, truth: Sequence[str], predicted: Sequence[str]) -> "Confusion":
        """Labels that are only ever predicted, such as "unknown", come last."""
        classes = (*sorted(set(truth)), *sorted(set(predicted) - set(truth)))
        counts = np.zeros((len(classes), len(classes)), int)
        for true_label, label in zip(truth, predicted, strict=True):
            counts[classes.index(true_label), classes.index(label)] += 1
        return cls(classes, counts)

    @classmethod
    def of_indices(cls, truth: np.ndarray, predicted: np.ndarray) -> "Confusion":
        """For classes that are numbered, as they are during training."""
        return cls.of(truth.astype(str).tolist(), predicted.astype(str).tolist())

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def accuracy(self) -> float:
        return float(np.trace(self.counts)) / self.total

    @property
    def kappa(self) -> float:
        """Cohen's kappa. Zero if chance alone would agree every time, as with a single class."""
        return (self.accuracy - self._chance) / (1 - self._chance) if self._chance < 1 else 0.0

    @property
    def kappa_error(self) -> float:
        """Cohen's standard error, which is optimistic for few events or very few mistakes."""
        spread = math.sqrt(self.accuracy * (1 - self.accuracy) / self.total)
        return spread / (1 - self._chance) if self._chance < 1 else 0.0

    @property
    def kappa_interval(self) -> tuple[float, float]:
        """The 95% interval."""
        reach = _Z_95 * self.kappa_error
        return max(self.kappa - reach, -1.0), min(self.kappa + reach, 1.0)

    @property
    def macro_f1(self) -> float:
        """The mean F1 of the true classes."""
        return statistics.fmean(rates["f1"] or 0.0 for rates in self.per_class().values())

    def per_class(self) -> dict[str, dict[str, float | None]]:
        """Each true class against the rest. A rate with nothing to divide by is None."""
        table = {}
        for index, name in enumerate(self.classes):
            hits = int(self.counts[index, index])
            actual, called = int(self.counts[index].sum()), int(self.counts[:, index].sum())
            mistakes = actual + called - 2 * hits
            if actual:
                others = self.total - actual
                table[name] = {
                    "sensitivity": hits / actual,
                    "specificity": 1 - (called - hits) / others if others else None,
                    "precision": hits / called if called else None,
                    "exactitude": 1 - mistakes / self.total,
                    "error": mistakes / self.total,
                    "f1": 2 * hits / (actual + called),
                }
        return table

    @property
    def _chance(self) -> float:
        return float(self.counts.sum(axis=0) @ self.counts.sum(axis=1)) / self.total**2


def calibration_error(confidences: np.ndarray, right: np.ndarray) -> float:
    """The mean gap between stated confidence and the share that was right, over ten bins."""
    bins = np.minimum((confidences * 10).astype(int), 9)
    return float(np.abs(np.bincount(bins, right - confidences)).sum()) / len(confidences)
