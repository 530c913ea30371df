"""Training one RBF machine per class, each with its own features, C and sigma."""

import itertools
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import sklearn
from sklearn.svm import SVC

from volcfast._classify.features.six_features import NAMES, six_features
from volcfast._classify.methods.svm import margins, signed_reliability
from volcfast._core.progress import progress
from volcfast_export.classifiers.recipe import Fit, Recipe
from volcfast_export.classifiers.training_set import TrainingSet
from volcfast_export.onnx_export import CHECKED_BATCH_SIZES, ExportError

CRITERIA = ("error", "balanced")  # the first is the default
SUBSETS = [s for size in range(1, 7) for s in itertools.combinations(range(len(NAMES)), size)]
GRID = list(itertools.product(range(-5, 11), range(-7, 9)))  # powers of two of C and sigma

_SCOUTING_GRID = [(1, -2), (4, -1), (7, 0)]
_FINALISTS = 2  # subsets that get the whole grid in a quick search
_MOST_SEARCH_ROWS = 1000
_MOST_ITERATIONS = 100_000
_RELIABILITY_AT = np.linspace(-3, 3, 121)  # decision values
_SMOOTHING = 0.3  # the width of the Gaussian over them


class Machine(NamedTuple):
    """One class's settings."""

    subset: tuple[int, ...]
    log2_c: int
    log2_sigma: int

    @property
    def gamma(self) -> float:
        return 0.5 / 4.0**self.log2_sigma

    def fit(self, features: np.ndarray, positive: np.ndarray, criterion: str) -> SVC:
        weights = "balanced" if criterion == "balanced" else None
        svc = SVC(C=2.0**self.log2_c, gamma=self.gamma, class_weight=weights)
        with warnings.catch_warnings(action="ignore"):  # an unconverged machine just scores badly
            return svc.set_params(max_iter=_MOST_ITERATIONS).fit(features[:, self.subset], positive)


def fit_svm(data: TrainingSet, recipe: Recipe) -> Fit:
    """Choose each class's machine on a third of the events, then train it on all of them."""
    criterion = recipe.variant or CRITERIA[0]
    raw = six_features(data.signals, data.conditioning)
    centre = (raw.max(axis=0) + raw.min(axis=0)) / 2
    half_range = np.where(np.ptp(raw, axis=0) > 0, np.ptp(raw, axis=0) / 2, 1.0)
    features = (raw - centre) / half_range
    folds = data.folds(3, recipe.seed)

    machines, fitted, curves, decisions = [], [], [], data.blank_scores()
    with progress("Searching", len(data.classes), "class") as advance:
        for label in range(len(data.classes)):
            positive = data.labels == label
            machine = _Search(features, positive, folds[0], criterion).best(recipe.full_search)
            for held_out in folds:
                svc = machine.fit(features[~held_out], positive[~held_out], criterion)
                chosen = features[held_out][:, machine.subset]
                decisions[held_out, label] = svc.decision_function(chosen)
            machines.append(machine)
            fitted.append(machine.fit(features, positive, criterion))
            curves.append(reliability_curve(decisions[:, label], positive))
            advance(1)

    arrays = _stacked(machines, fitted) | {"centre": centre, "half_range": half_range}
    arrays |= {"reliability": np.array(curves), "reliability_at": _RELIABILITY_AT}
    _check(arrays, raw, features, machines, fitted)
    described = dict(zip(data.classes, map(_describe, machines), strict=True))
    scores = np.array([signed_reliability(arrays, row) for row in decisions])
    return Fit({"criterion": criterion, "machines": described}, arrays=arrays, scores=scores)


def reliability_curve(decisions: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """The BBCM: P(decision is right | its value), by Bayes' rule on smoothed held-out values.

    A yes and a no are smoothed apart, and a value seldom seen falls back to an even chance.
    """
    values = np.clip(decisions, _RELIABILITY_AT[0], _RELIABILITY_AT[-1])
    closeness = np.exp(-0.5 * ((_RELIABILITY_AT[:, None] - values) / _SMOOTHING) ** 2)
    closeness *= (_RELIABILITY_AT[:, None] > 0) == (values > 0)
    curve = (closeness @ ((values > 0) == positive) + 0.5) / (closeness.sum(axis=1) + 1)
    # A wider margin is never less reliable, however few values reached it.
    no = _RELIABILITY_AT <= 0
    falling, rising = np.maximum.accumulate(curve[no][::-1]), np.maximum.accumulate(curve[~no])
    return np.concatenate([falling[::-1], rising])


class _Search:
    """Ranks one class's candidate machines on held-out rows."""

    def __init__(
        self, features: np.ndarray, positive: np.ndarray, held_out: np.ndarray, criterion: str
    ) -> None:
        training = _thinned(np.flatnonzero(~held_out), positive)
        validation = _thinned(np.flatnonzero(held_out), positive)
        self._training = features[training], positive[training]
        self._features, self._positive = features[validation], positive[validation]
        self._criterion = criterion
        weights = 1 / np.bincount(self._positive)[self._positive.astype(int)]
        self._weights = weights if criterion == "balanced" else np.ones(len(validation))

    def best(self, exhaustive: bool) -> Machine:
        """A quick search scouts all 63 subsets, and gives the whole grid to the best few."""
        subsets = SUBSETS
        with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
            if not exhaustive:
                scouted = self._ranked(SUBSETS, _SCOUTING_GRID)
                subsets = list(dict.fromkeys(each.subset for each in scouted))[:_FINALISTS]
            return self._ranked(subsets, GRID)[0]

    def _ranked(
        self, subsets: Iterable[tuple[int, ...]], grid: list[tuple[int, int]]
    ) -> list[Machine]:
        return sorted((Machine(s, *point) for s in subsets for point in grid), key=self._loss)

    def _loss(self, machine: Machine) -> tuple[float, float]:
        """The criterion, and the hinge loss to break its many ties."""
        svc = machine.fit(*self._training, self._criterion)
        decisions = svc.decision_function(self._features[:, machine.subset])
        wrong = (decisions > 0) != self._positive
        hinge = np.maximum(1 - np.where(self._positive, decisions, -decisions), 0)
        return round(float(self._weights @ wrong), 9), float(self._weights @ hinge)


def _thinned(rows: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """At most about `_MOST_SEARCH_ROWS` of the rows, with both sides still among them."""
    step = len(rows) // _MOST_SEARCH_ROWS + 1
    return np.concatenate([rows[positive[rows]][::step], rows[~positive[rows]][::step]])


def _stacked(machines: list[Machine], fitted: list[SVC]) -> dict[str, np.ndarray]:
    """All machines' support vectors in one table, as `margins` reads them."""
    ends = np.cumsum([len(svc.support_) for svc in fitted])
    vectors, gammas = np.zeros((2, ends[-1], len(NAMES)))
    duals = np.zeros((ends[-1], len(fitted)))
    for label, (machine, svc) in enumerate(zip(machines, fitted, strict=True)):
        rows = slice(ends[label] - len(svc.support_), ends[label])
        vectors[rows, machine.subset] = svc.support_vectors_
        gammas[rows, machine.subset] = machine.gamma
        duals[rows, label] = svc.dual_coef_[0]
    intercepts = np.array([svc.intercept_[0] for svc in fitted])
    return {"vectors": vectors, "gammas": gammas, "duals": duals, "intercepts": intercepts}


def _check(
    arrays: dict[str, np.ndarray],
    raw: np.ndarray,
    features: np.ndarray,
    machines: list[Machine],
    fitted: list[SVC],
) -> None:
    rows = slice(max(CHECKED_BATCH_SIZES))
    served = np.array([margins(arrays, row) for row in raw[rows]])
    for found, machine, svc in zip(served.T, machines, fitted, strict=True):
        if not np.allclose(found, svc.decision_function(features[rows, machine.subset]), atol=1e-4):
            raise ExportError("a stored support vector machine differs from its source")


def _describe(machine: Machine) -> dict[str, Any]:
    features = [NAMES[index] for index in machine.subset]
    return {"features": features, "C": 2.0**machine.log2_c, "sigma": 2.0**machine.log2_sigma}
