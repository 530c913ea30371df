"""Choosing the features, C and sigma of each class's machine, on held-out rows."""

import itertools
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import sklearn
from sklearn.svm import SVC

from volcfast._classify.features.six_features import NAMES
from volcfast._classify.methods.svm import signed_reliability
from volcfast._core.progress import progress
from volcfast._evaluate.metrics import Confusion
from volcfast_export.classifiers.reliability import reliability_arrays

_Subset = tuple[int, ...]
_Grid = Sequence[tuple[int, int]]

SUBSETS = [s for size in range(1, 7) for s in itertools.combinations(range(len(NAMES)), size)]
GRID = list(itertools.product(range(-5, 11), range(-7, 9)))  # powers of two of C and sigma

_SCOUTING_GRID = [(1, -2), (4, -1), (7, 0)]
_FINALISTS = 2  # subsets that get the whole grid in a quick search
_MOST_QUICK_ROWS = 1000
_MOST_ITERATIONS = 100_000
_LOSS = attrgetter("loss")


class Machine(NamedTuple):
    """One class's settings."""

    subset: _Subset
    log2_c: int
    log2_sigma: int

    @property
    def gamma(self) -> float:
        return 0.5 / 4.0**self.log2_sigma

    def fit(self, features: np.ndarray, positive: np.ndarray) -> SVC:
        svc = SVC(C=2.0**self.log2_c, gamma=self.gamma, max_iter=_MOST_ITERATIONS)
        with warnings.catch_warnings(action="ignore"):  # an unconverged machine just scores badly
            return svc.fit(features[:, self.subset], positive)


class _Trial(NamedTuple):
    """The best machines on one subset of the features, and a loss by which to compare subsets."""

    loss: tuple[float, float]
    machines: list[Machine]


class Search:
    """Trains on the rows outside a mask, and judges on those inside it.

    Args:
        balanced: Judge a machine by the mean of sensitivity and specificity, not by its errors.
        full: Give every subset the whole grid, and use every row. A quick search scouts all the
            subsets on a sample of the rows, and gives the whole grid to the best few.
    """

    def __init__(
        self,
        features: np.ndarray,
        labels: np.ndarray,
        held_out: np.ndarray,
        *,
        balanced: bool,
        full: bool,
    ) -> None:
        sides = [np.flatnonzero(side) for side in (~held_out, held_out)]
        training, validation = sides if full else (_thinned(rows, labels) for rows in sides)
        self._training, self._training_labels = features[training], labels[training]
        self._features, self._labels = features[validation], labels[validation]
        self._classes = range(labels.max() + 1)
        self._balanced, self._full = balanced, full

    def own_subsets(self) -> list[Machine]:
        """A machine per class, each on the features that suit it best."""
        with progress("Searching", len(self._classes) * len(SUBSETS), "subset") as advance:
            return [
                self._best(partial(self._tuned, label), advance).machines[0]
                for label in self._classes
            ]

    def shared_subset(self) -> list[Machine]:
        """A machine per class, all on the features that give them the highest kappa together."""
        with progress("Searching", len(SUBSETS), "subset") as advance:
            return self._best(self._together, advance).machines

    def _best(
        self, attempt: Callable[[_Subset, _Grid], _Trial], advance: Callable[[float], object]
    ) -> _Trial:
        trials = []
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            for subset in SUBSETS:
                trials.append(attempt(subset, GRID if self._full else _SCOUTING_GRID))
                advance(1)
            if not self._full:
                finalists = sorted(trials, key=_LOSS)[:_FINALISTS]
                trials = [attempt(trial.machines[0].subset, GRID) for trial in finalists]
        return min(trials, key=_LOSS)

    def _tuned(self, label: int, subset: _Subset, grid: _Grid) -> _Trial:
        machines = (Machine(subset, *point) for point in grid)
        return min((_Trial(self._loss(label, each), [each]) for each in machines), key=_LOSS)

    def _loss(self, label: int, machine: Machine) -> tuple[float, float]:
        """The criterion, and the hinge loss to break its many ties."""
        svc = machine.fit(self._training, self._training_labels == label)
        decisions = svc.decision_function(self._features[:, machine.subset])
        positive = self._labels == label
        peers = np.bincount(positive)[positive.astype(int)]
        weights = 1 / peers if self._balanced else np.ones(len(positive))
        wrong = (decisions > 0) != positive
        hinge = np.maximum(1 - np.where(positive, decisions, -decisions), 0)
        return round(float(weights @ wrong), 9), float(weights @ hinge)

    def _together(self, subset: _Subset, grid: _Grid) -> _Trial:
        """The loss is minus kappa once the BBCM has settled conflicts, and then the hinge loss."""
        tuned = [self._tuned(label, subset, grid) for label in self._classes]
        machines = [trial.machines[0] for trial in tuned]
        fitted = fit_machines(machines, self._training, self._training_labels)
        seen, unseen = (decide(machines, fitted, rows) for rows in (self._training, self._features))
        curves = reliability_arrays(seen, self._training_labels)
        chosen = [signed_reliability(curves, row).argmax() for row in unseen]
        kappa = Confusion.of_indices(self._labels, np.array(chosen)).kappa
        return _Trial((-kappa, sum(trial.loss[1] for trial in tuned)), machines)


def fit_machines(machines: list[Machine], features: np.ndarray, labels: np.ndarray) -> list[SVC]:
    """Each class's machine, trained against the other classes."""
    return [machine.fit(features, labels == label) for label, machine in enumerate(machines)]


def decide(machines: list[Machine], fitted: list[SVC], features: np.ndarray) -> np.ndarray:
    """Decision values (rows, classes)."""
    pairs = zip(machines, fitted, strict=True)
    return np.column_stack([svc.decision_function(features[:, m.subset]) for m, svc in pairs])


def _thinned(rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """At most about `_MOST_QUICK_ROWS` of the rows, with every class still among them."""
    step = len(rows) // _MOST_QUICK_ROWS + 1
    return np.concatenate([rows[labels[rows] == label][::step] for label in np.unique(labels)])
