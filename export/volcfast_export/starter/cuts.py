"""The ways in which an event's window is cut before it reaches a classifier."""

import numpy as np

CUTS = ("run", "tight", "fixed")

_MID_COURSE_S = 80.0  # tremor longer than this may be cut with no quiet before it
_MID_COURSE_SHARE = 0.25
_INTERRUPTED_SHARE = 0.2


def draw_span_s(
    cut: str, label: str, duration_s: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Where a window starts and ends, in seconds from the event's onset."""
    first, last = _from_onset(cut, label, duration_s, rng)
    if label == "TR" and duration_s > _MID_COURSE_S and rng.random() < _MID_COURSE_SHARE:
        first = rng.uniform(0.2, 1) * (duration_s - _MID_COURSE_S / 2)
        last = first + rng.uniform(40, 120)
    return first, last


def _from_onset(
    cut: str, label: str, duration_s: float, rng: np.random.Generator
) -> tuple[float, float]:
    if cut == "tight":  # an analyst's picks of the start and the end
        return -rng.uniform(0, 2), duration_s * rng.uniform(0.8, 1.2) + rng.uniform(1, 3)
    if cut == "fixed":  # a data set's one length, or a recorder's margins around its trigger
        if rng.random() < 0.4:
            return -rng.uniform(5, 40), duration_s + rng.uniform(10, 60)
        first = -rng.uniform(2, 15)
        return first, first + rng.uniform(45, 62)
    # `volcfast run` puts margins around a detection, but stops short of the events on either side.
    first = -rng.uniform(1.5, 12)
    if label in ("VT", "LP") and rng.random() < _INTERRUPTED_SHARE:
        return first, 3 + duration_s * rng.uniform(0.1, 0.6)
    return first, duration_s * rng.uniform(0.6, 1.2) + rng.uniform(3, 10)
