"""What a classifier has to beat: two guesses that ignore the waveform, and a plain forest."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from volcfast._classify.features.conditioning import Signal
from volcfast._classify.features.picture import frame_length
from volcfast._classify.features.spectrogram import spectrogram
from volcfast._classify.verdict import UNKNOWN, Verdict
from volcfast._classify.voting import choose_voters
from volcfast._core.block import Block
from volcfast._core.event import Classification
from volcfast._core.labelled import LabelledTraces
from volcfast._evaluate.scorecard import Contestant
from volcfast_export.classifiers.recipe import Recipe
from volcfast_export.classifiers.survey import choose_conditioning
from volcfast_export.classifiers.training_set import TrainingSet

_COARSE_SHAPE = (16, 12)


class _Majority:
    """Always the commonest class."""

    method = "majority"

    def __init__(self, events: Sequence[LabelledTraces], recipe: Recipe) -> None:
        self._counts = Counter(event.label for event in events)
        self.classes = tuple(sorted(self._counts))

    def __call__(self, traces: Iterable[Block]) -> Verdict:
        return Verdict(Classification(max(self.classes, key=self._counts.__getitem__)), None)


class _StationOnly(_Majority):
    """The class that the event's stations most often recorded: a measure of confounding."""

    method = "station-only"

    def __init__(self, events: Sequence[LabelledTraces], recipe: Recipe) -> None:
        super().__init__(events, recipe)
        self._recorded: dict[str, Counter[str]] = defaultdict(Counter)
        for event in events:
            for station in {trace.station for trace in event.traces}:
                self._recorded[station][event.label] += 1

    def __call__(self, traces: Iterable[Block]) -> Verdict:
        stations = sorted({trace.station for trace in traces})
        histories = [self._recorded.get(station, self._counts) for station in stations]
        label = max(self.classes, key=lambda name: sum(h[name] / h.total() for h in histories))
        return Verdict(Classification(label), None)


class _Forest:
    """A random forest on a coarse log spectrogram of each trace as it was cut."""

    method = "forest"

    def __init__(self, events: Sequence[LabelledTraces], recipe: Recipe) -> None:
        self._conditioning = replace(choose_conditioning(events, recipe.band), published=True)
        data = TrainingSet(events, self._conditioning)
        self.classes = tuple(data.classes)
        self._forest = RandomForestClassifier(300, random_state=recipe.seed)
        self._forest.fit([self._coarse(signal) for signal in data.signals], data.labels)

    def __call__(self, traces: Iterable[Block]) -> Verdict:
        if not (voters := choose_voters(traces, self._conditioning)):
            return Verdict(Classification(UNKNOWN), None)
        chances = self._forest.predict_proba([self._coarse(v.signal) for v in voters]).mean(axis=0)
        return Verdict(Classification(self.classes[chances.argmax()], chances.max()), chances)

    def _coarse(self, signal: Signal) -> np.ndarray:
        frame = frame_length(self._conditioning)
        powers = spectrogram(signal.window, frame, frame // 2)
        for axis, cells in enumerate(_COARSE_SHAPE):
            powers = np.add.reduceat(powers, np.arange(cells) * powers.shape[axis] // cells, axis)
        return np.log(powers / powers.sum() + 1e-12).ravel()


BASELINES: dict[str, Callable[[Sequence[LabelledTraces], Recipe], Contestant]] = {
    "majority": _Majority,
    "station-only": _StationOnly,
    "forest": _Forest,
}
