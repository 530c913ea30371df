"""Choosing each class's MNCC templates, by the paper's three approaches."""

import numpy as np

from volcfast._classify.methods.templates import ClassTemplates
from volcfast._correlate.mncc import mncc_matrix
from volcfast_export.classifiers.recipe import Fit, Recipe
from volcfast_export.classifiers.training_set import TrainingSet

APPROACHES = ("3", "2", "1")  # the first is the default

_SHORTLIST = 30
_MOST_CANDIDATES = 1500  # per class; the matrix grows as their square


def choose_templates(matrix: np.ndarray, approach: str) -> np.ndarray:
    """The indices of a class's templates, given the MNCC (events, events) within the class.

    Approach 1 takes the event with the highest mean MNCC. Approaches 2 and 3 take the one, or the
    five, with the smallest standard deviation among the thirty highest.
    """
    count = len(matrix)
    if count == 1:
        return np.array([0])
    others = matrix[~np.eye(count, dtype=bool)].reshape(count, count - 1)
    ranked = np.argsort(-others.mean(axis=1), kind="stable")
    if approach == "1":
        return ranked[:1]
    # In a small class, thirty would reach the events that are steadily unlike all the rest.
    shortlist = ranked[: min(_SHORTLIST, max(count // 4, 5))]
    steadiest = shortlist[np.argsort(others[shortlist].std(axis=1), kind="stable")]
    return steadiest[: 1 if approach == "2" else 5]


class Candidates:
    """Each class's MNCC matrix, computed once, from which any subset's templates are chosen."""

    def __init__(self, data: TrainingSet, most: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.windows = np.array([signal.window for signal in data.signals])
        self._members = [
            np.sort(rng.permutation(np.flatnonzero(data.labels == label))[:most])
            for label in range(len(data.classes))
        ]
        self._matrices = [mncc_matrix(self.windows[members]) for members in self._members]

    def arrays(self, rows: np.ndarray, approach: str) -> dict[str, np.ndarray]:
        """The arrays for `ClassTemplates`, drawn only from the rows in a mask."""
        chosen = []
        for members, matrix in zip(self._members, self._matrices, strict=True):
            allowed = rows[members]
            chosen.append(members[allowed][choose_templates(matrix[allowed][:, allowed], approach)])
        return {
            "templates": self.windows[np.concatenate(chosen)].astype(np.float16),
            "templates_per_class": np.array([len(each) for each in chosen]),
        }


def fit_templates(data: TrainingSet, recipe: Recipe) -> Fit:
    approach = recipe.variant or APPROACHES[0]
    candidates = Candidates(data, _MOST_CANDIDATES, recipe.seed)
    scores = data.blank_scores()
    for held_out in data.folds(4, recipe.seed):
        templates = ClassTemplates(candidates.arrays(~held_out, approach))
        scores[held_out] = templates.compare(candidates.windows[held_out])[0]
    arrays = candidates.arrays(np.ones(len(scores), bool), approach)
    return Fit({"approach": int(approach)}, arrays=arrays, scores=scores)
