"""From recordings and the simulator to the starter, calibrated on sites that it has not seen."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from volcfast._classify.verdict import Judge
from volcfast._core.labelled import LabelledTraces
from volcfast._core.model_file import ModelFile
from volcfast._core.progress import progress
from volcfast_export.classifiers.calibration import fit_temperature
from volcfast_export.starter.clips import holds_stray_event, real_clips
from volcfast_export.starter.examples import make_examples
from volcfast_export.starter.fitting import STEPS, Fitter
from volcfast_export.starter.network import CLASSES
from volcfast_export.starter.packing import pack
from volcfast_export.starter.recordings import KIND_LABELS, Recording
from volcfast_export.starter.simulated import simulated_clips

SEED = 0
SIMULATED_SEEDS = range(2500)  # one event of each class per seed

_FULL_SITE_EVENTS = 40  # more of one kind at one site add nothing to its weight in calibration


class Trainer:
    """Trains the starter with or without some sites. Each set of sites is fitted only once."""

    def __init__(
        self, recordings: Sequence[Recording], seeds: range = SIMULATED_SEEDS, steps: int = STEPS
    ) -> None:
        self._recordings = [each for each in recordings if each.kind in KIND_LABELS]
        self._seeds = seeds
        clips = [clip for recording in self._recordings for clip in real_clips(recording)]
        with progress("Simulating", len(seeds), "seed") as advance:
            for seed in seeds:
                clips += simulated_clips(seed)
                advance(1)
        self._examples = make_examples(clips, SEED)
        self._fitter = Fitter(self._examples, SEED, steps)
        self._models: dict[frozenset[str], ModelFile] = {}

    def train(self, left_out: Collection[str] = ()) -> ModelFile:
        """The model, and its temperature from each other site as judged without that site."""
        recordings = [each for each in self._recordings if each.site not in left_out]
        model = self._uncalibrated(left_out)
        counts = Counter(f"{each.site}, {each.kind}" for each in recordings)
        training = {"recordings": dict(counts), "simulated": len(self._seeds), "seed": SEED}
        facts = {"temperature": self._temperature(recordings), "training": training}
        marks = [LabelledTraces(each.kind, each.traces).fingerprints for each in recordings]
        seen = np.unique(np.concatenate(marks)).astype(np.uint32)
        return replace(model, manifest=model.manifest | facts, arrays={"trained_on": seen})

    def _uncalibrated(self, left_out: Collection[str]) -> ModelFile:
        if (sites := frozenset(left_out)) not in self._models:
            self._models[sites] = pack(self._fitter.fit(sites), self._examples)
        return self._models[sites]

    def _temperature(self, recordings: Sequence[Recording]) -> float:
        sites, judges = sorted({each.site for each in recordings}), {}
        with progress("Leaving out", len(sites), "site") as advance:
            for site in sites:
                judges[site] = Judge(self._uncalibrated([site]))
                advance(1)
        scored = [
            (each, scores)
            for each in recordings
            if not holds_stray_event(each)
            and (scores := judges[each.site](each.traces).scores) is not None
        ]
        counts = Counter((each.site, each.kind) for each, _ in scored)
        return fit_temperature(
            np.array([scores for _, scores in scored]),
            np.array([CLASSES.index(KIND_LABELS[each.kind]) for each, _ in scored]),
            np.array([min(_FULL_SITE_EVENTS / counts[e.site, e.kind], 1) for e, _ in scored]),
        )
