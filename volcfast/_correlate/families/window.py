"""Average linkage among recent events, as from all pairs, without correlating all pairs in full.

Two groups merge only if some pair between them reaches the threshold. So a lower similarity is
needed only where a path of such pairs connects the two events. In seeking those paths, pairs
with unlike amplitude spectra are passed over.
"""

import numpy as np

from volcfast._correlate.families.index import Index
from volcfast_kernels.correlate.average_linkage import link_by_average


class Window:
    """The similarities among some of an index's slots, which each hold one event."""

    def __init__(self, index: Index, capacity: int, threshold: float) -> None:
        self._index, self._threshold = index, float(threshold)
        self._slots = np.empty(0, np.int64)  # oldest first
        self._similarity = np.zeros((capacity, capacity), np.float32)
        self._linked, self._unknown = np.zeros((2, capacity, capacity), bool)

    def add(self, slot: int) -> None:
        older, self._slots = self._slots, np.append(self._slots, slot)
        # Spectra are much more alike than waveforms: even two noises' reach pi / 4.
        promises = self._index.promises(slot, self._threshold, older)
        tried = older[promises >= (1 + self._threshold) / 2]
        scores = self._index.scores(slot, self._threshold, tried)
        linked, scores = tried[scores >= 0], scores[scores >= 0]
        self._similarity[slot, linked] = self._similarity[linked, slot] = scores
        self._linked[slot, linked] = self._linked[linked, slot] = True
        # Only the later of a pair is asked, so that a rebuilt window rounds in the same way.
        self._unknown[slot, older] = ~self._linked[slot, older]

    def remove(self, slots: list[int]) -> None:
        self._slots = self._slots[~np.isin(self._slots, slots)]
        for table in self._linked, self._unknown:
            table[slots] = table[:, slots] = False

    def groups_around(self, slot: int) -> list[list[int]]:
        """All the groups that an event has a bearing on. They and their slots are oldest first."""
        if not self._linked[slot].any():
            return [[slot]]
        inside = self._connected(slot)
        slots = self._slots[inside[self._slots]]
        for own in slots[(self._unknown[slots] & inside).any(axis=1)].tolist():
            others = np.flatnonzero(self._unknown[own] & inside)
            scores = self._index.scores(own, 0, others)
            self._similarity[own, others] = self._similarity[others, own] = scores
            self._unknown[own, others] = False
        labels, groups = np.empty(len(slots), np.int64), dict[int, list[int]]()
        means, scratch = (
            self._similarity[slots].take(slots, axis=1),
            np.empty((2, len(slots)), np.int64),
        )
        link_by_average(means, self._threshold, labels, scratch)
        for label, member in zip(labels.tolist(), slots.tolist(), strict=True):
            groups.setdefault(label, []).append(member)
        return list(groups.values())

    def mean_similarity(self, slot: int, group: list[int]) -> float:
        """To the others of its group."""
        return float(self._similarity[slot, [at for at in group if at != slot]].mean())

    def _connected(self, slot: int) -> np.ndarray:
        inside, reached = np.zeros(len(self._linked), bool), np.array([slot])
        while len(reached):
            inside[reached] = True
            reached = np.flatnonzero(self._linked[reached].any(axis=0) & ~inside)
        return inside
