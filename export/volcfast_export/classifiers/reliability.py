"""The Bayes-based confidence measure (BBCM): P(a machine's decision is right | its value)."""

import numpy as np

_AT = np.linspace(-3, 3, 121)  # decision values
_SMOOTHING = 0.3  # the width of the Gaussian over them


def reliability_arrays(decisions: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
    """The arrays for `signed_reliability`, from decision values (rows, classes)."""
    curves = [reliability_curve(values, labels == at) for at, values in enumerate(decisions.T)]
    return {"reliability": np.array(curves), "reliability_at": _AT}


def reliability_curve(decisions: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """One machine's, by Bayes' rule on smoothed counts of its right and wrong decisions.

    A yes and a no are smoothed apart, and a value seldom seen falls back to an even chance.
    """
    values = np.clip(decisions, _AT[0], _AT[-1])
    closeness = np.exp(-0.5 * ((_AT[:, None] - values) / _SMOOTHING) ** 2)
    closeness *= (_AT[:, None] > 0) == (values > 0)
    curve = (closeness @ ((values > 0) == positive) + 0.5) / (closeness.sum(axis=1) + 1)
    # A wider margin is never less reliable, however few values reached it.
    no = _AT <= 0
    falling, rising = np.maximum.accumulate(curve[no][::-1]), np.maximum.accumulate(curve[~no])
    return np.concatenate([falling[::-1], rising])
