"""The two forms that serve the eight second-stage classifiers."""

from collections.abc import Mapping

import numpy as np

_NO_VOTES = 0.1  # keeps the logarithm finite for a class that no neighbour has


def second_stage_scores(arrays: Mapping[str, np.ndarray], features: np.ndarray) -> np.ndarray:
    """Scores (rows, classes) for features (rows, n), which "centre" and "axes" standardise.

    Linear and quadratic classifiers have "coefficients" (monomials, classes). The others have
    "points" (points, n), "shares" (points, classes), and either "neighbours" or "bandwidth".
    """
    standard = (features - arrays["centre"]) @ arrays["axes"]
    if "coefficients" in arrays:
        return monomials(standard) @ arrays["coefficients"]
    points, shares = arrays["points"], arrays["shares"]
    distances = squared_distances(standard, points)
    if "neighbours" in arrays:
        nearest = np.argsort(distances, axis=1, kind="stable")[:, : int(arrays["neighbours"])]
        return np.log(shares[nearest].sum(axis=1) + _NO_VOTES)
    excess = distances - distances.min(axis=1, keepdims=True)
    return np.log(np.exp(-0.5 * excess / arrays["bandwidth"] ** 2) @ shares + 1e-12)


def monomials(features: np.ndarray) -> np.ndarray:
    """Every product of two of (1, features...), for each row."""
    extended = np.column_stack([np.ones(len(features)), features])
    return (extended[:, :, None] * extended[:, None, :]).reshape(len(features), -1)


def squared_distances(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Between rows (rows, n) and points (points, n), as (rows, points)."""
    lengths = np.einsum("ij,ij->i", rows, rows)[:, None] + np.einsum("ij,ij->i", points, points)
    return np.maximum(lengths - 2 * (rows @ points.T), 0)
