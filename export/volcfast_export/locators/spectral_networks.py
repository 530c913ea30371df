"""The published LSTM and its CNN baseline."""

from typing import NamedTuple

import torch
from torch import nn

from volcfast._locate.learned.spectral import BINS, FRAMES


class Design(NamedTuple):
    """What the paper searched for its LSTM. The CNN takes only the width and the learning rate."""

    learning_rate: float
    layers: int
    width: int
    dense_layers: int

    def __str__(self) -> str:
        sizes = f"{self.layers} x {self.width} LSTM, {self.dense_layers} dense"
        return f"{sizes}, learning rate {self.learning_rate:g}"


PUBLISHED = Design(learning_rate=8e-4, layers=4, width=256, dense_layers=2)


class Lstm(nn.Module):
    """Recurrent layers, whose last frame feeds dense ones."""

    def __init__(self, stations: int, design: Design = PUBLISHED) -> None:
        super().__init__()
        width = design.width
        self.recurrent = nn.LSTM(stations * BINS, width, design.layers, batch_first=True)
        hidden: list[nn.Module] = []
        for _ in range(design.dense_layers - 1):
            hidden += [nn.Linear(width, width), nn.ReLU(), nn.Dropout(0.1)]
        self.dense = nn.Sequential(*hidden, nn.Linear(width, 2))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return self.dense(self.recurrent(features.flatten(2))[0][:, -1])


class Cnn(nn.Module):
    """Four layers of 3x3 filters, then dense 64-64-2. The 2x2 pooling is not in the paper."""

    def __init__(self, stations: int, design: Design = PUBLISHED) -> None:
        super().__init__()
        width = design.width
        layers: list[nn.Module] = []
        for channels in (stations, width, width, width):
            convolution = nn.Conv2d(channels, width, 3, padding=1)
            layers += [convolution, nn.MaxPool2d(2), nn.ReLU(), nn.Dropout(0.3)]
        layers.append(nn.Flatten())
        for size in (width * (FRAMES // 16) * (BINS // 16), 64):
            layers += [nn.Linear(size, 64), nn.ReLU(), nn.Dropout(0.3)]
        self.layers = nn.Sequential(*layers, nn.Linear(64, 2))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return self.layers(features.transpose(1, 2))
