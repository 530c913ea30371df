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
_OUTLINE_DECADES = 3.0  # below that lies the noise, whose level makes no event strange


def _segment_means() -> torch.Tensor:
    """(FRAMES, segments): multiplying a picture by it averages each segment's frames."""
    means = torch.zeros(FRAMES, _SEGMENTS)
    for segment, (first, last) in enumerate(itertools.pairwise(_SEGMENT_EDGES)):
        means[first:last, segment] = 1 / (last - first)
    return means


class Inputs(nn.Module):
    """Standardises pictures and values, and lays them out as every member reads them."""

    def __init__(self, pictures: np.ndarray, values: np.ndarray) -> None:
        super().__init__()
        self.levels = nn.Buffer(torch.from_numpy(pictures.mean(axis=(0, 2))[:, None]))
        self.spread = float(pictures.std()) + 1e-3
        self.centres = nn.Buffer(torch.from_numpy(values.mean(axis=0)))
        self.scales = nn.Buffer(torch.from_numpy(values.std(axis=0) + 1e-2))
        self.segments = nn.Buffer(_segment_means())

    def forward(
        self, pictures: torch.Tensor, values: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Patches (batch, patches, n) of a few frames each, and a summary (batch, m)."""
        pictures = (pictures - self.levels) / self.spread
        values = ((values - self.centres) / self.scales).clamp(-4, 4)
        patches = pictures.transpose(1, 2).reshape(
            -1, FRAMES // _PATCH_FRAMES, _PATCH_FRAMES * BANDS
        )
        return patches, torch.cat([(pictures @ self.segments).flatten(1), values], dim=1)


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
        scores = self.head(torch.cat([found.mean(dim=1), found.amax(dim=1), summary], dim=1))
        return scores - scores.mean(dim=1, keepdim=True)


class Ensemble(nn.Module):
    """The members' mean scores, calibrated by a matrix and offsets."""

    def __init__(
        self, inputs: Inputs, members: Sequence[Member], matrix: np.ndarray, offsets: np.ndarray
    ) -> None:
        super().__init__()
        self.inputs, self.members = inputs, nn.ModuleList(members)
        self.matrix = nn.Buffer(torch.from_numpy(matrix / len(members)).float())
        self.offsets = nn.Buffer(torch.from_numpy(offsets).float())

    def forward(self, pictures: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
        patches, summary = self.inputs(pictures, values)
        scores = torch.stack([member(patches, summary) for member in self.members])
        return scores.sum(dim=0) @ self.matrix + self.offsets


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
        return (squares + 1e-2).sqrt() / self.limit  # the root would magnify rounding near zero

    def _outline(self, pictures: torch.Tensor) -> torch.Tensor:
        powers = (pictures * np.log(10)).exp()
        parts = (powers.mean(dim=2), powers.mean(dim=1) @ self.segments)
        shapes = torch.cat([part / part.amax(dim=1, keepdim=True) for part in parts], dim=1)
        return (shapes + 10**-_OUTLINE_DECADES).log() / np.log(10)
