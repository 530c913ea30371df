"""The starter's PyTorch modules."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from volcfast._classify.features.picture import BANDS, FRAMES
from volcfast_export.classifiers.fusion_network import Novelty

CLASSES = ("LP", "OT", "TR", "VT")  # the network has one more, the last, for noise
FLOOR = -5.0  # of a picture, in decades

_DROPOUT = 0.15
# Noise is OT, but faintly: stations that missed an event must not outvote those that saw it.
_NOISE_VOTE = (0.06, 0.82, 0.06, 0.06)
_LEAST_PROBABILITY = 0.01  # so that no one station has a veto
_EVENT_CONTRAST = (5.0, 9.0)  # from what noise often reaches to the least of any event in training
_LN_10 = math.log(10)
_PAIR_MEANS = torch.eye(FRAMES // 2).repeat_interleave(2, dim=0) / 2  # of neighbouring frames


class Views(NamedTuple):
    """A batch as the network reads it, with values of about unit size."""

    frames: Tensor  # (batch, 32, 2 * BANDS + 2): pairs of the picture's frames
    envelope: Tensor  # (batch, 38, 16): overlapping stretches of 4 s
    spectrum: Tensor  # (batch, 14, 16): overlapping stretches of 1.6 Hz
    summary: Tensor  # (batch, 2 * BANDS + 2)


def as_views(pictures: Tensor, envelopes: Tensor, spectra: Tensor, extents: Tensor) -> Views:
    """Part each frame's colour from its loudness, and the event's spectrum from the noise's."""
    pictures = pictures.clamp(min=FLOOR)
    powers = (pictures * _LN_10).exp()
    loudness = _log10(powers.mean(dim=1, keepdim=True))
    # The colour of a quiet frame is only that of the site's noise.
    colours = ((pictures - loudness).clamp(min=-3) + 1) * (0.75 * (loudness + 3).clamp(0, 2))
    frames = torch.cat([colours, 2 * loudness + 4], dim=1).transpose(1, 2)

    means = powers.mean(dim=2)
    floors = (pictures @ _PAIR_MEANS).amin(dim=2)
    excess = _relative_log10((means - 1.5 * (floors * _LN_10).exp()).clamp(min=1e-6), -3)
    rises = (_log10(means) - floors).clamp(max=3)
    sizes = (extents.log() - torch.tensor([6.5, 4.5])) * torch.tensor([0.8, 0.4])
    return Views(
        frames.reshape(-1, FRAMES // 2, 2 * BANDS + 2),
        _overlapping((_log10(envelopes[:, :312] + 1e-4) + 1.5).reshape(-1, 39, 8)),
        _overlapping((_relative_log10(spectra + 1e-9, -3.5) + 1.5).reshape(-1, 15, 8)),
        torch.cat([excess + 1.2, rises - 1, sizes], dim=1),
    )


def _log10(values: Tensor) -> Tensor:
    return values.log() * (1 / _LN_10)


def _relative_log10(rows: Tensor, least: float) -> Tensor:
    return _log10(rows / rows.amax(dim=1, keepdim=True)).clamp(min=least)


def _overlapping(steps: Tensor) -> Tensor:
    """Each step (..., steps, n) joined to the next: (..., steps - 1, 2 * n)."""
    return torch.cat([steps[..., :-1, :], steps[..., 1:, :]], dim=-1)


class _Branch(nn.Module):
    """Two convolutions along a view. It gives what they find anywhere, and where they find it.

    They are dense layers on rows, which serving runs in one step with their bias and rectifier.
    """

    def __init__(self, steps: int, inputs: int, width: int, placed: int) -> None:
        super().__init__()
        self.steps, self.width, self.places = steps, width, steps // 2 - 1
        self.first, self.second = nn.Linear(inputs, width), nn.Linear(4 * width, width)
        self.placing = nn.Linear(width, placed)
        self.inputs, self.placed_size = inputs, self.places * placed
        self.size = 2 * width + self.placed_size

    def forward(self, view: Tensor) -> list[Tensor]:
        found = self.first(view.reshape(-1, self.inputs)).relu()
        found = _overlapping(found.reshape(-1, self.steps // 2, 2 * self.width))
        found = self.second(found.reshape(-1, 4 * self.width)).relu()
        placed = self.placing(found).reshape(-1, self.placed_size)
        found = found.reshape(-1, self.places, self.width)
        return [found.mean(dim=1), found.amax(dim=1), placed]


class Convnet(nn.Module):
    """Gives scores (batch, classes and noise)."""

    def __init__(self) -> None:
        super().__init__()
        self.frames = _Branch(32, 2 * BANDS + 2, 32, 8)
        self.envelope, self.spectrum = _Branch(38, 16, 16, 4), _Branch(14, 16, 16, 8)
        size = self.frames.size + self.envelope.size + self.spectrum.size + 2 * BANDS + 2
        self.head = nn.Sequential(
            *(nn.Dropout(_DROPOUT), nn.Linear(size, 96), nn.ReLU()),
            *(nn.Linear(96, 48), nn.ReLU(), nn.Linear(48, len(CLASSES) + 1)),
        )

    def forward(self, views: Views) -> Tensor:
        found = [*self.frames(views.frames), *self.envelope(views.envelope)]
        return self.head(torch.cat([*found, *self.spectrum(views.spectrum), views.summary], dim=1))


class Served(nn.Module):
    """From the method's inputs to each station's scores (batch, classes) and strangeness."""

    def __init__(self, network: Convnet, novelty: Novelty) -> None:
        super().__init__()
        self.network, self.novelty = network, novelty
        votes = torch.cat([torch.eye(len(CLASSES)), torch.tensor([_NOISE_VOTE])])
        faint_votes = votes.clone()  # an LP or VT that hardly stands out is a swell of the noise
        faint_votes[[CLASSES.index("LP"), CLASSES.index("VT")]] = votes[-1]
        self.faint_votes = nn.Buffer(faint_votes + _LEAST_PROBABILITY)
        self.clear_changes = nn.Buffer(votes - faint_votes)

    def forward(
        self, pictures: Tensor, envelopes: Tensor, spectra: Tensor, extents: Tensor
    ) -> tuple[Tensor, Tensor]:
        chances = self.network(as_views(pictures, envelopes, spectra, extents)).softmax(dim=1)
        faint, clear = _EVENT_CONTRAST
        clarity = ((extents[:, 1:] - faint) / (clear - faint)).clamp(0, 1)
        votes = chances @ self.faint_votes + clarity * (chances @ self.clear_changes)
        # With the same floor, serving works out the pictures' powers once for both.
        return votes.log(), self.novelty(pictures.clamp(min=FLOOR))
