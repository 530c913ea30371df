"""Where a catalogue's events have been, as a prior on where the next one is."""

import math
from typing import NamedTuple

import numpy as np


class Prior(NamedTuple):
    """A Gaussian of `width_km` on each known hypocentre, and a floor for a source that is new."""

    places: np.ndarray  # (events, 3), in km on a network's map
    width_km: float
    floor: float  # the density of new sources, per cubic km

    def update(
        self, position: np.ndarray, covariance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The mean and covariance after a Gaussian measurement, and how likely that measurement
        was under the known sources, per cubic km."""
        inverse = np.linalg.inv(covariance + self.width_km**2 * np.eye(3))
        offsets = self.places - position
        exponents = -0.5 * ((offsets @ inverse) * offsets).sum(axis=1)
        weights = np.exp(exponents) * math.sqrt(np.linalg.det(inverse) / math.tau**3) / len(offsets)
        known = float(weights.sum())
        weights, gain = weights / (known + self.floor), covariance @ inverse
        pulls = offsets @ gain.T
        shift = weights @ pulls
        spread = (pulls.T * weights) @ pulls - np.outer(shift, shift)
        return position + shift, covariance - weights.sum() * gain @ covariance + spread, known
