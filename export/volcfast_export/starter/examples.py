"""The rows that the starter learns from: many variations of each clip, weighted by site."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from volcfast._classify.methods.convnet import graph_inputs
from volcfast._core.progress import progress
from volcfast._simulate.shapes import generator
from volcfast_export.starter.clips import CONDITIONING, NOISE, Clip
from volcfast_export.starter.simulated import SIMULATOR
from volcfast_export.starter.variation import vary

_CLASS_SHARES = {"LP": 0.27, "VT": 0.18, "TR": 0.14, "OT": 0.26, NOISE: 0.15}
_SIMULATOR_WEIGHT = 2.0  # in a class, against 1 for each real site
_FULL_SITE_CLIPS = 40  # a site with fewer counts for less
_COPIES_OF_SIMULATED = 5
_MOST_COPIES, _ROWS_PER_SITE = 60, 2500  # of one real clip; and of one class
_NOISE_THINNING = 2  # noise varies less than events, so needs fewer rows
_MIXED_SHARE = 0.55  # of events, which are laid over another station's noise


@dataclass(frozen=True, eq=False)
class Examples:
    """The graph's inputs, and for each row its label and where its signal and noise came from."""

    inputs: dict[str, np.ndarray]
    labels: np.ndarray
    sites: np.ndarray
    noise_sites: np.ndarray
    weights: dict[tuple[str, str], float]  # of each site within each class

    def chances(self, left_out: Collection[str]) -> np.ndarray:
        """How often to draw each row. A site counts the same however many events it has, so that
        no class can be learnt as one site's look. Those left out lend not even their noise."""
        absent = list(left_out)
        allowed = ~np.isin(self.sites, absent) & ~np.isin(self.noise_sites, absent)
        chances = np.zeros(len(allowed))
        for (site, label), weight in self.weights.items():
            rows = allowed & (self.sites == site) & (self.labels == label)
            chances[rows] = weight / max(rows.sum(), 1)
        for label, share in _CLASS_SHARES.items():
            rows = self.labels == label
            chances[rows] *= share / chances[rows].sum()
        return chances


def make_examples(clips: Iterable[Clip], seed: int) -> Examples:
    groups: dict[tuple[str, str], list[Clip]] = defaultdict(list)
    for clip in clips:
        groups[clip.site, clip.label].append(clip)
    noises = [group for (_, label), group in groups.items() if label == NOISE]
    inputs, origins = [], []
    with progress("Varying", len(groups), "group") as advance:
        for (site, label), group in groups.items():
            rng, signals = generator(seed, site, label), []
            for index in np.resize(rng.permutation(len(group)), _row_count(group)):
                mixed = label != NOISE and rng.random() < _MIXED_SHARE
                noise = _draw_noise(noises, rng) if mixed else None
                if signal := vary(group[index], noise, rng):
                    signals.append(signal)
                    origins.append((label, site, noise.site if noise else site))
            inputs.append(graph_inputs(signals, CONDITIONING))
            advance(1)
    joined = {name: np.concatenate([each[name] for each in inputs]) for name in inputs[0]}
    labels, sites, noise_sites = np.array(origins).T
    weights = {key: _weight(group) for key, group in groups.items()}
    return Examples(joined, labels, sites, noise_sites, weights)


def _row_count(group: Sequence[Clip]) -> int:
    if group[0].site == SIMULATOR:
        count = _COPIES_OF_SIMULATED * len(group)
    else:
        count = min(_MOST_COPIES * len(group), _ROWS_PER_SITE)
    return count // _NOISE_THINNING if group[0].label == NOISE else count


def _weight(group: Sequence[Clip]) -> float:
    if group[0].site == SIMULATOR:
        return _SIMULATOR_WEIGHT
    return min(len(group) / _FULL_SITE_CLIPS, 1.0)


def _draw_noise(noises: list[list[Clip]], rng: np.random.Generator) -> Clip:
    site = noises[rng.integers(len(noises))]
    return site[rng.integers(len(site))]
