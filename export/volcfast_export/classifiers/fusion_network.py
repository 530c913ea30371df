"""The fusion method's PyTorch modules."""

import itertools
from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from volcfast._classify.picture import BANDS, FRAMES

_SEGMENT_EDGES = (0, 3, 6, 9, 13, 19, 28, 42, FRAMES)  # frames; finest around the onset
_SEGMENTS = len(_SEGMENT_EDGES) - 1
_PATCH_FRAMES = 4
_PATCH_FEATURES = 32
_HIDDEN = 64
_DROPOUT = 0.2


def _segment_means() -> torch.Tensor:
    """(FRAMES, segments): multiplying a picture by it averages each segment's frames."""
    means = torch.zeros(FRAMES, _SEGMENTS)
    for segment, (first, last) in enumerate(itertools.pairwise(_SEGMENT_EDGES)):
        means[first:last, segment] = 1 / (last - first)
    return means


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
        frames = ((pictures - self.levels) / self.spread).transpose(1, 2)
        patches = frames.reshape(-1, FRAMES // _PATCH_FRAMES, _PATCH_FRAMES * BANDS)
        summaries = (self._summarise(pictures, values) - self.centres) / self.scales
        return patches, summaries.clamp(-4, 4)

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
        self.head = nn.Sequential(
            nn.Dropout(_DROPOUT),
            nn.Linear(2 * _PATCH_FEATURES + summary_size, _HIDDEN),
            nn.ReLU(),
            nn.Dropout(_DROPOUT),
            nn.Linear(_HIDDEN, classes),
        )

    def forward(self, patches: torch.Tensor, summary: torch.Tensor) -> torch.Tensor:
        found = self.patch(patches).relu()
        return self.head(torch.cat([found.mean(dim=1), found.amax(dim=1), summary], dim=1))


class Ensemble(nn.Module):
    """The members' mean scores, plus an offset per class."""

    def __init__(self, inputs: Inputs, members: Sequence[Member], offsets: np.ndarray) -> None:
        super().__init__()
        self.inputs, self.members = inputs, nn.ModuleList(members)
        self.offsets = nn.Buffer(torch.from_numpy(offsets).float())

    def forward(self, pictures: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
        patches, summary = self.inputs(pictures, values)
        scores = torch.stack([member(patches, summary) for member in self.members])
        return scores.mean(dim=0) + self.offsets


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
