"""How alike the labelled events are, within and between classes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from volcfast._classify.features.conditioning import Conditioning
from volcfast._classify.voting import choose_voters
from volcfast._core.labelled import LabelledTraces
from volcfast._correlate.mncc import mncc_matrix
from volcfast._tables.printing import format_table

_MOST_PER_CLASS = 1500


class Similarity(NamedTuple):
    """The MNCC matrix of events in class order, and how many events each class has in it."""

    matrix: np.ndarray
    sizes: dict[str, int]

    def pair_means(self) -> np.ndarray:
        """The mean MNCC (classes, classes) over pairs of different events."""
        sizes = np.array(list(self.sizes.values()))
        members = np.repeat(np.eye(len(sizes), dtype=np.float32), sizes, axis=0)
        totals = members.T @ self.matrix @ members - np.diag(np.diag(self.matrix) @ members)
        return totals / np.maximum(np.outer(sizes, sizes) - np.diag(sizes), 1)

    def describe(self) -> str:
        means = zip(self.sizes, self.pair_means(), strict=True)
        rows = ((name, *(f"{mean:.2f}" for mean in row)) for name, row in means)
        return format_table(("Mean MNCC", *self.sizes), rows)


def measure_similarity(events: Sequence[LabelledTraces], conditioning: Conditioning) -> Similarity:
    """Compare each event's clearest trace. A very large class is thinned."""
    windows: dict[str, list[np.ndarray]] = {name: [] for name in sorted({e.label for e in events})}
    for event in events:
        if voters := choose_voters(event.traces, conditioning):
            windows[event.label].append(max(voters, key=lambda v: v.signal.contrast).signal.window)
    kept = {name: _thinned(rows) for name, rows in windows.items()}
    matrix = mncc_matrix(np.array([row for rows in kept.values() for row in rows]))
    return Similarity(matrix, {name: len(rows) for name, rows in kept.items()})


def _thinned(rows: list[np.ndarray]) -> list[np.ndarray]:
    return rows[:: math.ceil(len(rows) / _MOST_PER_CLASS) or 1]
