"""Making scores into probabilities that come true as often as they say."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax


def fit_temperature(
    scores: np.ndarray, labels: np.ndarray, weights: np.ndarray | None = None
) -> float:
    """The divisor of held-out scores (events, classes) under which the labels are likeliest."""
    spread, classes = float(np.ptp(scores, axis=1).mean()) or 1.0, scores.shape[1]
    doubt = 1 / (len(labels) + 2)  # one imagined error, so that a perfect score is not certainty
    targets = np.eye(classes)[labels] * (1 - doubt) + doubt / classes
    if weights is not None:
        targets *= weights[:, None]

    def loss(log_ratio: float) -> float:
        return -float((targets * log_softmax(scores / spread / np.exp(log_ratio), axis=1)).sum())

    return spread * float(np.exp(minimize_scalar(loss, bounds=(-8, 4), method="bounded").x))
