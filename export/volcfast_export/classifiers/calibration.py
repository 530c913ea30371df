"""Making scores into probabilities that come true as often as they say."""

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_softmax

_PULL = 1.0  # of the mixing matrix toward a plain temperature, in events' worth of evidence


def fit_temperature(scores: np.ndarray, labels: np.ndarray) -> float:
    """The divisor of held-out scores (events, classes) under which the labels are likeliest."""
    spread = float(np.ptp(scores, axis=1).mean()) or 1.0
    targets = _targets(labels, scores.shape[1])

    def loss(log_ratio: float) -> float:
        return -float((targets * log_softmax(scores / spread / np.exp(log_ratio), axis=1)).sum())

    return spread * float(np.exp(minimize_scalar(loss, bounds=(-8, 4), method="bounded").x))


def fit_mixing(scores: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A matrix and offsets such that `scores @ matrix + offsets` are calibrated log-odds.

    Unlike a temperature, this undoes class weights, and learns to distrust a class that the
    network recognises in training but not in held-out events.
    """
    classes = scores.shape[1]
    targets = _targets(labels, classes)
    inputs = np.column_stack([scores, np.ones(len(scores))])
    plain = np.eye(classes + 1, classes) / fit_temperature(scores, labels)

    def loss(change: np.ndarray) -> tuple[float, np.ndarray]:
        logs = log_softmax(inputs @ (plain + change.reshape(plain.shape)), axis=1)
        slope = (inputs.T @ (np.exp(logs) - targets)).ravel() + _PULL * change
        return -(targets * logs).sum() + _PULL / 2 * change @ change, slope

    best = plain + minimize(loss, np.zeros(plain.size), jac=True).x.reshape(plain.shape)
    return best[:-1], best[-1]


def _targets(labels: np.ndarray, classes: int) -> np.ndarray:
    """One-hot rows softened by one imagined error, so that a perfect score is not certainty."""
    doubt = 1 / (len(labels) + 2)
    return np.eye(classes)[labels] * (1 - doubt) + doubt / classes
