"""What to train, and what a method's training hands back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Recipe:
    """How to train a model.

    Attributes:
        method: A method's name, or NAME:VARIANT as in "templates:1" and "fusion:light".
        band: In Hz. By default it follows from the events, as the rate and the window always do.
        seed: Equal seeds and events give equal models, on one machine.
        note: A caveat that every Classification will carry.
        int8: Store a network's weights in eight bits, if that changes its answers little.
        full_search: Search the paper's whole grid of settings, not just its likeliest part.
        paper: Use the paper's rate, filter and features, and take traces as they were cut.
    """

    method: str = "fusion"
    band: tuple[float, float] | None = None
    seed: int = 0
    note: str = ""
    int8: bool = False
    full_search: bool = False
    paper: bool = False

    @property
    def name(self) -> str:
        return self.method.partition(":")[0]

    @property
    def variant(self) -> str:
        return self.method.partition(":")[2]


@dataclass(frozen=True, eq=False)
class Fit:
    """A trained method.

    Attributes:
        parameters: Its settings, for the manifest.
        scores: (rows, classes) from which to set the temperature, given by models that had not
            seen those rows, and NaN for rows left unscored.
    """

    parameters: dict[str, Any]
    scores: np.ndarray
    graphs: dict[str, bytes] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
