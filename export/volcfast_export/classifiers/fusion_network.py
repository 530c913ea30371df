"""The fusion method's PyTorch modules."""

import itertools
from collections.abc import Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from volcfast._classify.features.picture import BANDS, FRAMES

_SEGMENT_EDGES = (0, 3, 6, 9, 13, 19, 28, 42, FRAMES)  # frames; finest around the onset
_SEGMENTS = len(_SEGMENT_EDGES) - 1
_PATCH_FRAMES = 4
_PATCHES = FRAMES // _PATCH_FRAMES
_PATCH_FEATURES = 32
_HIDDEN = 64
_DROPOUT = 0.2
_MOST_DEVIATIONS = 4  # from the training mean, so that no one odd input decides


def _segment_means() -> torch.Tensor:
    """(FRAMES, segments): multiplying a picture by it averages each segment's frames."""
    means = torch.zeros(FRAMES, _SEGMENTS)
    for segment, (first, last) in enumerate(itertools.pairwise(_SEGMENT_EDGES)):
        means[first:last, segment] = 1 / (last - first)
    return means


def _patches(pictures: torch.Tensor) -> torch.Tensor:
    """(batch, patches, n), each patch holding a few frames end to end."""
    return pictures.transpose(1, 2).reshape(-1, _PATCHES, _PATCH_FRAMES * BANDS)


class Inputs(nn.Module):
    """Lays out pictures and values as every member reads them, standardised like these ones."""

    def __init__(self, pictures: np.ndarray, values: np.ndarray) -> None:
        super().__init__()
        self.levels = nn.Buffer(torch.from_numpy(pictures.mean(axis=(0, 2))[:, None]))
        self.spread = float(pictures.std()) + 1e-3
        self.segments = nn.Buffer(_segment_means())
        summaries = self._summarise(torch.from_numpy(pictures), torch.from_numpy(values))
        self.centres = nn.Buffer(summaries.mean(dim=0))
        self.scales = nn.Buffer(summaries.std(dim=0) + 1e-2)

    def forward(
        self, pictures: torch.Tensor, values: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Patches (batch, patches, n) of a few frames each, and a summary (batch, m)."""
        return _patches((pictures - self.levels) / self.spread), self.summary(pictures, values)

    def summary(self, pictures: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
        standard = (self._summarise(pictures, values) - self.centres) / self.scales
        return standard.clamp(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)

    def _summarise(self, pictures: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
        """Each segment's spectral shape apart from its loudness, the envelope, and the values."""
        loudness = pictures.mean(dim=1, keepdim=True)
        shapes = ((pictures - loudness) @ self.segments).flatten(1)
        envelope = loudness.reshape(-1, FRAMES // 2, 2).mean(dim=2)
        return torch.cat([shapes, envelope, values], dim=1)


class Member(nn.Module):
    """One small network. Its patch features see a phase wherever in the window it falls."""

    def __init__(self, summary_size: int, classes: int) -> None:
        super().__init__()
        self.patch = nn.Linear(_PATCH_FRAMES * BANDS, _PATCH_FEATURES)
        self.hidden = nn.Linear(2 * _PATCH_FEATURES + summary_size, _HIDDEN)
        self.output = nn.Linear(_HIDDEN, classes)
        self.dropout = nn.Dropout(_DROPOUT)

    def forward(self, patches: torch.Tensor, summary: torch.Tensor) -> torch.Tensor:
        found = self.patch(patches).relu()
        features = torch.cat([found.mean(dim=1), found.amax(dim=1), summary], dim=1)
        return self.output(self.dropout(self.hidden(self.dropout(features)).relu()))


class Ensemble(nn.Module):
    """The members' mean scores, plus an offset per class.

    Serving pays for each operation in a graph, so the members' first layers are joined into one,
    which also standardises the patches, and their last layers into one, which also averages.
    """

    @torch.no_grad()
    def __init__(self, inputs: Inputs, members: Sequence[Member], offsets: np.ndarray) -> None:
        super().__init__()
        self.inputs, self.hidden = inputs, nn.ModuleList(each.hidden for each in members)
        weights = torch.cat([each.patch.weight for each in members]) / inputs.spread
        shifts = weights @ inputs.levels.flatten().repeat(_PATCH_FRAMES)
        self.patch_weights = nn.Buffer(weights)
        self.patch_biases = nn.Buffer(torch.cat([each.patch.bias for each in members]) - shifts)
        weights = torch.cat([each.output.weight for each in members], dim=1) / len(members)
        biases = torch.stack([each.output.bias for each in members]).mean(dim=0)
        self.output_weights = nn.Buffer(weights)
        self.output_biases = nn.Buffer(biases + torch.from_numpy(offsets).float())

    def forward(self, pictures: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
        rows = _patches(pictures).reshape(-1, _PATCH_FRAMES * BANDS)  # 2-D layers run as one step
        found = functional.linear(rows, self.patch_weights, self.patch_biases).relu()
        found = found.reshape(-1, _PATCHES, len(self.hidden) * _PATCH_FEATURES)
        means, peaks = (each.split(_PATCH_FEATURES, 1) for each in (found.mean(1), found.amax(1)))
        summary = self.inputs.summary(pictures, values)
        codes = [
            layer(torch.cat([mean, peak, summary], dim=1)).relu()
            for layer, mean, peak in zip(self.hidden, means, peaks, strict=True)
        ]
        return functional.linear(torch.cat(codes, dim=1), self.output_weights, self.output_biases)


class Novelty(nn.Module):
    """How far a picture's spectrum and envelope lie from the nearest known one's, over `limit`.

    It does not use the members' features, which have learnt to ignore all but the known classes.
    """

    def __init__(self, known: np.ndarray, limit: float = 1.0) -> None:
        super().__init__()
        self.segments = nn.Buffer(_segment_means())
        self.known = nn.Buffer(self._outline(torch.from_numpy(known)))
        self.limit = limit

    def forward(self, pictures: torch.Tensor) -> torch.Tensor:
        outlines = self._outline(pictures)
        excess = self.known.square().sum(dim=1) - 2 * outlines @ self.known.T
        squares = excess.amin(dim=1) + outlines.square().sum(dim=1)
        return (squares + 1e-3).sqrt() / self.limit  # the root would magnify rounding near zero

    def _outline(self, pictures: torch.Tensor) -> torch.Tensor:
        powers = (pictures * np.log(10)).exp()
        parts = (powers.mean(dim=2), powers.mean(dim=1) @ self.segments)
        shapes = torch.cat([part / part.amax(dim=1, keepdim=True) for part in parts], dim=1)
        return shapes**0.25  # not a logarithm, under which a lower noise would look strange
