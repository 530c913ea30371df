"""Fitting the starter's network to its examples, with or without some sites."""

from collections.abc import Collection

import numpy as np
import torch
from torch.nn import functional

from volcfast_export.classifiers import networks
from volcfast_export.classifiers.fusion_network import Novelty
from volcfast_export.starter.clips import NOISE
from volcfast_export.starter.examples import Examples
from volcfast_export.starter.network import CLASSES, FLOOR, Convnet, Served, Views, as_views

STEPS = 4500  # longer training fits the simulator better, and sites left out worse

_KNOWN = 600  # the pictures that novelty is measured from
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
            return Served(self._fit_network(chances), self._fit_novelty(chances)).eval()

    def _fit_network(self, chances: torch.Tensor) -> Convnet:
        network = Convnet()

        def loss(batch: torch.Tensor) -> torch.Tensor:
            scores = network(Views(*(view[batch] for view in self._views)))
            return functional.cross_entropy(scores, self._labels[batch], label_smoothing=0.02)

        steps = self._steps
        networks.optimise(network.parameters(), loss, chances, steps=steps, rate=4e-3, decay=0.05)
        return network

    def _fit_novelty(self, chances: torch.Tensor) -> Novelty:
        rows = torch.multinomial(chances, min(2 * _KNOWN, int(chances.count_nonzero()))).numpy()
        known, others = np.array_split(self._examples.inputs["pictures"][rows].clip(min=FLOOR), 2)
        usual = np.percentile(networks.predict(Novelty(known), others), 99)
        return Novelty(known, _NOVELTY_ALLOWANCE * float(usual))
