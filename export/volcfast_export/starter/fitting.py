"""Fitting the starter's networks to its examples, with or without some sites."""

from collections.abc import Collection

import numpy as np
import torch
from torch.nn import functional

from volcfast_export.classifiers import networks
from volcfast_export.classifiers.fusion_network import Novelty
from volcfast_export.starter.clips import NOISE
from volcfast_export.starter.examples import Examples
from volcfast_export.starter.network import CLASSES, Members, Served, Views, as_views

STEPS = 4000  # longer training fits the simulator better, and sites left out worse

_KNOWN = 1000  # the pictures that novelty is measured from
_NOVELTY_ALLOWANCE = 2.0  # times the distance within which 99% of other examples lie
_CHUNK = 4096  # rows


class Fitter:
    """Lays the examples out once, for all the fits that calibration needs."""

    def __init__(self, examples: Examples, seed: int, steps: int = STEPS) -> None:
        self._examples, self._seed, self._steps = examples, seed, steps
        chunks = zip(
            *(torch.from_numpy(x).split(_CHUNK) for x in examples.inputs.values()), strict=True
        )
        self._views = [
            torch.cat(parts) for parts in zip(*(as_views(*c) for c in chunks), strict=True)
        ]
        self._labels = torch.tensor([(*CLASSES, NOISE).index(each) for each in examples.labels])

    def fit(self, left_out: Collection[str]) -> Served:
        chances = torch.from_numpy(self._examples.chances(left_out))
        with networks.seeded(self._seed):
            return Served(self._fit_members(chances), self._fit_novelty(chances)).eval()

    def _fit_members(self, chances: torch.Tensor) -> Members:
        members = Members()

        def loss(batch: torch.Tensor) -> torch.Tensor:
            scores = members(Views(*(view[batch] for view in self._views)))
            labels = self._labels[batch].repeat(len(scores))
            return functional.cross_entropy(scores.flatten(0, 1), labels, label_smoothing=0.02)

        steps = self._steps
        networks.optimise(members.parameters(), loss, chances, steps=steps, rate=4e-3, decay=0.05)
        return members

    def _fit_novelty(self, chances: torch.Tensor) -> Novelty:
        rows = torch.multinomial(chances, min(2 * _KNOWN, int(chances.count_nonzero()))).numpy()
        known, others = np.array_split(self._examples.inputs["pictures"][rows], 2)
        usual = np.percentile(networks.predict(Novelty(known), others), 99)
        return Novelty(known, _NOVELTY_ALLOWANCE * float(usual))
