"""The LSTM paper's search for its learning rate, layers and width."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from torch import nn

from volcfast_export.locators.spectral_networks import Design

RANGES: dict[str, tuple[Any, ...]] = {
    "learning_rate": (8e-6, 8e-5, 8e-4, 8e-3, 8e-2, 8e-1),
    "layers": (1, 2, 3, 4, 5, 6),
    "width": (32, 64, 128, 256, 512),
    "dense_layers": (1, 2, 3),
}

_log = logging.getLogger(__name__)


class Trained(NamedTuple):
    """A network, and its mean error on the validation events."""

    design: Design
    network: nn.Module
    error_km: float


def search_designs(train: Callable[[Design], Trained], start: Design) -> Trained:
    """Vary each setting in turn, and keep its best value. Crossing them would take 540 networks."""

    def attempt(design: Design) -> Trained:
        trained = train(design)
        _log.info("%s: %.3f km", design, trained.error_km)
        return trained

    best = attempt(start)
    for name, values in RANGES.items():
        for value in values:
            if value != getattr(start, name):
                rival = attempt(best.design._replace(**{name: value}))
                best = rival if rival.error_km < best.error_km else best
    return best
