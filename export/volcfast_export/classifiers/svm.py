"""Training one RBF machine per class, and the reliabilities that settle their conflicts."""

from typing import Any

import numpy as np
from sklearn.svm import SVC

from volcfast._classify.features.six_features import NAMES, six_features
from volcfast._classify.methods.svm import margins, signed_reliability
from volcfast_export.classifiers.recipe import Fit, Recipe
from volcfast_export.classifiers.reliability import reliability_arrays
from volcfast_export.classifiers.svm_search import Machine, Search, decide, fit_machines
from volcfast_export.classifiers.training_set import TrainingSet
from volcfast_export.onnx_export import CHECKED_BATCH_SIZES, ExportError

VARIANTS = ("error", "balanced", "shared", "shared-balanced")


def fit_svm(data: TrainingSet, recipe: Recipe) -> Fit:
    """Choose the machines on a third of the events, then train them on all of them."""
    balanced, shared = "balanced" in recipe.variant, "shared" in recipe.variant
    raw = six_features(data.signals, data.conditioning)
    centre = (raw.max(axis=0) + raw.min(axis=0)) / 2
    half_range = np.where(np.ptp(raw, axis=0) > 0, np.ptp(raw, axis=0) / 2, 1.0)
    features = (raw - centre) / half_range
    folds = data.folds(3, recipe.seed)

    search = Search(features, data.labels, folds[0], balanced=balanced, full=recipe.full_search)
    machines = search.shared_subset() if shared else search.own_subsets()
    unseen = data.blank_scores()
    for held_out in folds:
        trial = fit_machines(machines, features[~held_out], data.labels[~held_out])
        unseen[held_out] = decide(machines, trial, features[held_out])
    fitted = fit_machines(machines, features, data.labels)
    seen = decide(machines, fitted, features)

    arrays = _stacked(machines, fitted) | {"centre": centre, "half_range": half_range}
    arrays |= reliability_arrays(seen, data.labels)
    _check(arrays, raw, seen)
    parameters = {
        "criterion": "balanced" if balanced else "error",
        "machines": dict(zip(data.classes, map(_describe, machines), strict=True)),
    }
    scores = np.array([signed_reliability(arrays, row) for row in unseen])
    return Fit(parameters, arrays=arrays, scores=scores)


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


def _check(arrays: dict[str, np.ndarray], raw: np.ndarray, decisions: np.ndarray) -> None:
    rows = slice(max(CHECKED_BATCH_SIZES))
    if not np.allclose([margins(arrays, row) for row in raw[rows]], decisions[rows], atol=1e-4):
        raise ExportError("a stored support vector machine differs from its source")


def _describe(machine: Machine) -> dict[str, Any]:
    features = [NAMES[index] for index in machine.subset]
    return {"features": features, "C": 2.0**machine.log2_c, "sigma": 2.0**machine.log2_sigma}
