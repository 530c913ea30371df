"""The eight classifiers that follow the HMM embedding, or the frame averages."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, Perceptron, RidgeClassifier
from sklearn.neighbors import KernelDensity, KNeighborsClassifier

from volcfast._classify.methods.second_stage import (
    monomials,
    second_stage_scores,
    squared_distances,
)
from volcfast_export.onnx_export import CHECKED_BATCH_SIZES, ExportError

Arrays = dict[str, np.ndarray]
_Scores = Callable[[np.ndarray], np.ndarray]

_CHECKED_ROWS = max(CHECKED_BATCH_SIZES)
_MOST_TUNING_ROWS = 500
_BANDWIDTHS = 2 ** np.arange(-4, 1.1, 0.5)
_NEIGHBOURS = (1, 3, 5, 7, 11, 15, 21, 31)


def _decisions(estimator: Any, features: np.ndarray, labels: np.ndarray) -> _Scores:
    """Fit an estimator, and give its decision values a column per class even if there are two."""
    with warnings.catch_warnings(action="ignore"):  # of slow convergence, which the search judges
        estimator.fit(features, labels)

    def scores(rows: np.ndarray) -> np.ndarray:
        values = estimator.decision_function(rows)
        return values if values.ndim == 2 else np.column_stack([-values, values]) / 2

    return scores


def _gaussians(**options: Any) -> QuadraticDiscriminantAnalysis:
    # Shrinkage keeps a class with fewer events than features from being singular.
    return QuadraticDiscriminantAnalysis(solver="eigen", shrinkage=0.05, tol=0, **options)


def _quadratic_discriminant(features: np.ndarray, labels: np.ndarray) -> _Scores:
    """Each class against the rest, with no priors."""
    machines = [
        _decisions(_gaussians(priors=[0.5, 0.5]), features, labels == label)
        for label in np.unique(labels)
    ]
    return lambda rows: np.column_stack([machine(rows)[:, 1] for machine in machines])


_POLYNOMIAL: dict[str, Callable[[np.ndarray, np.ndarray], _Scores]] = {
    "linear-bayes": lambda *data: _decisions(LinearDiscriminantAnalysis(), *data),
    "quadratic-bayes": lambda *data: _decisions(_gaussians(), *data),
    "perceptron": lambda *data: _decisions(Perceptron(random_state=0), *data),
    "fisher": lambda *data: _decisions(RidgeClassifier(alpha=1e-6), *data),
    "logistic": lambda *data: _decisions(LogisticRegression(), *data),
    "quadratic-discriminant": _quadratic_discriminant,
}
CLASSIFIERS = (*_POLYNOMIAL, "parzen", "knn")


def fit_second_stage(
    name: str, features: np.ndarray, labels: np.ndarray, events: np.ndarray
) -> Arrays:
    """The arrays for `second_stage_scores`, checked against the scikit-learn model."""
    # Log-likelihoods rise and fall together; whitening lets distances see their differences.
    centre = features.mean(axis=0, dtype=float)
    variances, directions = np.linalg.eigh(np.cov(features.T))
    axes = directions / np.sqrt(variances.clip(0) + 1e-6 * variances.max() + 1e-12)
    standard = (features - centre) @ axes
    if name in _POLYNOMIAL:
        source = _POLYNOMIAL[name](standard, labels)
        arrays = {"coefficients": _as_polynomial(source, len(centre))}
    else:
        source, arrays = (_parzen if name == "parzen" else _knn)(standard, labels, events)
    arrays |= {"centre": centre, "axes": axes}
    _check(name, arrays, features[:_CHECKED_ROWS], source(standard[:_CHECKED_ROWS]))
    return arrays


def _as_polynomial(scores: _Scores, size: int) -> np.ndarray:
    """The coefficients of a function of degree two at most, read off from its values."""
    probes = np.random.default_rng(0).standard_normal((2 * (size + 1) ** 2, size))
    return np.linalg.lstsq(monomials(probes), scores(probes))[0]


def _parzen(points: np.ndarray, labels: np.ndarray, events: np.ndarray) -> tuple[_Scores, Arrays]:
    shares = np.eye(labels.max() + 1)[labels]
    distances, truth = _distances_to_other_events(points, labels, events)
    excess = distances - distances.min(axis=1, keepdims=True)
    bandwidth = max(
        _BANDWIDTHS[::-1],
        key=lambda width: np.sum((np.exp(-0.5 * excess / width**2) @ shares).argmax(1) == truth),
    )
    classes = [points[labels == label] for label in np.unique(labels)]
    densities = [(KernelDensity(bandwidth=bandwidth).fit(each), len(each)) for each in classes]

    def source(rows: np.ndarray) -> np.ndarray:
        return np.column_stack([kde.score_samples(rows) + np.log(n) for kde, n in densities])

    return source, {"points": points, "shares": shares, "bandwidth": np.array(bandwidth)}


def _knn(points: np.ndarray, labels: np.ndarray, events: np.ndarray) -> tuple[_Scores, Arrays]:
    shares = np.eye(labels.max() + 1)[labels]
    distances, truth = _distances_to_other_events(points, labels, events)
    nearest = np.argsort(distances, axis=1)
    count = max(
        (count for count in _NEIGHBOURS if count < len(points)),
        key=lambda count: np.sum(shares[nearest[:, :count]].sum(axis=1).argmax(axis=1) == truth),
    )
    source = KNeighborsClassifier(count).fit(points, labels).predict_proba
    return source, {"points": points, "shares": shares, "neighbours": np.array(count)}


def _distances_to_other_events(
    points: np.ndarray, labels: np.ndarray, events: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For leave-one-event-out tuning: some rows' squared distances to all, and their labels."""
    rows = slice(None, None, len(points) // _MOST_TUNING_ROWS + 1)
    distances = squared_distances(points[rows], points)
    return np.where(events[rows, None] == events, np.inf, distances), labels[rows]


def _check(name: str, arrays: Arrays, features: np.ndarray, expected: np.ndarray) -> None:
    """The class that we serve must be one to which the source gives its top score."""
    for size in CHECKED_BATCH_SIZES:
        chosen = second_stage_scores(arrays, features[:size]).argmax(axis=1)
        wanted = expected[:size]
        if not np.allclose(wanted[np.arange(len(chosen)), chosen], wanted.max(axis=1), atol=1e-5):
            raise ExportError(f"the stored {name} classifier differs from its source")
