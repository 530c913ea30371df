"""Labelled events as conditioned signals: one row per station of each event."""

import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from volcfast._classify.features.conditioning import Conditioning
from volcfast._classify.voting import choose_voters, no_voters_reason
from volcfast._core.errors import InputError
from volcfast._core.labelled import LabelledTraces

MIN_EVENTS = 3  # per class: two to learn from while one is held out

_log = logging.getLogger(__name__)


class TrainingSet:
    """The usable events, conditioned.

    Attributes:
        voters, signals: One per row.
        events: Shape (rows,), each row's event number.
        labels, event_labels: Shapes (rows,) and (events,), as indices into `classes`.
        shares: Shape (rows,), each row's share of its event's vote.
    """

    def __init__(self, events: Sequence[LabelledTraces], conditioning: Conditioning) -> None:
        panels = [(event, choose_voters(event.traces, conditioning)) for event in events]
        usable = [(event.label, voters) for event, voters in panels if voters]
        if unusable := [event.name or event.label for event, voters in panels if not voters]:
            _log.warning(
                "left out %d of the events, such as %s: %s",
                len(unusable),
                unusable[0],
                no_voters_reason(conditioning),
            )
        self.conditioning = conditioning
        self.classes = sorted({event.label for event in events})
        check_classes(dict.fromkeys(self.classes, 0) | Counter(label for label, _ in usable))
        self.voters = [voter for _, voters in usable for voter in voters]
        self.signals = [voter.signal for voter in self.voters]
        self.events = np.repeat(np.arange(len(usable)), [len(voters) for _, voters in usable])
        self.event_labels = np.array([self.classes.index(label) for label, _ in usable])
        self.labels = self.event_labels[self.events]
        weights = np.array([voter.weight for voter in self.voters])
        self.shares = weights / np.bincount(self.events, weights)[self.events]

    def pool(self, scores: np.ndarray) -> np.ndarray:
        """Rows' scores (rows, ...) as events' scores (events, ...), as the stations would vote."""
        pooled = np.zeros((len(self.event_labels), *scores.shape[1:]))
        np.add.at(pooled, self.events, (scores.T * self.shares).T)
        return pooled

    def folds(self, count: int, seed: int) -> list[np.ndarray]:
        """Masks (rows,) of the rows held out in each fold. An event's rows stay together."""
        numbers = stratified_folds(self.event_labels, count, seed)[self.events]
        return [numbers == fold for fold in range(count)]

    def accuracy(self, scores: np.ndarray) -> float:
        """The share of events labelled rightly by scores (rows, classes). NaN rows are skipped."""
        pooled = self.pool(scores)
        scored = ~np.isnan(pooled[:, 0])
        return float(np.mean(pooled[scored].argmax(axis=1) == self.event_labels[scored]))

    def blank_scores(self) -> np.ndarray:
        """(rows, classes) of NaN, for held-out scores to fill."""
        return np.full((len(self.labels), len(self.classes)), np.nan)


def check_classes(counts: dict[str, int], least: int = MIN_EVENTS) -> None:
    """Refuse events that cannot train a classifier, given how many each class has."""
    if len(counts) < 2:
        found = f"every event is {next(iter(counts))}" if counts else "there are no events"
        raise InputError(f"training needs at least two classes, but {found}")
    if scarce := [f"{label} has {count}" for label, count in counts.items() if count < least]:
        raise InputError(
            f"each class needs at least {least} usable events, but {', '.join(scarce)}: "
            "label more, merge classes, or leave those rows out"
        )


def stratified_folds(labels: np.ndarray, count: int, seed: int) -> np.ndarray:
    """A fold number per event: each class is shuffled and dealt out in turn."""
    shuffled = np.random.default_rng(seed).permutation(len(labels))
    numbers = np.empty(len(labels), int)
    numbers[shuffled[np.argsort(labels[shuffled], kind="stable")]] = np.arange(len(labels)) % count
    return numbers
