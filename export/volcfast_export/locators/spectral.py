"""Training the published LSTM and its CNN baseline."""

import copy
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import nn

from volcfast._calibrate.examples import Example
from volcfast._core.model_file import ModelFile
from volcfast._core.onnx import Graph
from volcfast._core.progress import progress
from volcfast._earth.geodesy import LocalFrame
from volcfast._earth.stations.inventory import Station
from volcfast._locate.learned.spectral import scene_features, signatures
from volcfast._locate.scene import Scene
from volcfast_export.locators.design_search import Trained, search_designs
from volcfast_export.locators.spectral_networks import PUBLISHED, Cnn, Design, Lstm
from volcfast_export.onnx_export import export_graph, quantize_graph

EPOCHS = {"lstm": 80, "cnn": 60}

_BATCH = 16
_VALIDATION_SHARE = 1 / 9  # the published 80/10/10, without the test set
_USUALLY = 0.9  # a station in this share of the training events must not be missing
_UNFAMILIAR_SHARE = 0.05  # of the training events would themselves be flagged
_MOST_SIGNATURES = 2000


class _InKilometres(nn.Module):
    """Lets a network work in units of the catalogue's spread."""

    def __init__(self, network: nn.Module, spread_km: float) -> None:
        super().__init__()
        self.network, self.spread_km = network, spread_km

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return self.network(features) * self.spread_km


def train_spectral(
    method: str,
    examples: Sequence[Example],
    scenes: Sequence[Scene],
    columns: Mapping[Station, int],
    *,
    epochs: int,
    int8: bool,
    search: bool,
) -> ModelFile:
    """Train for `epochs`, and keep the weights that did best on a random ninth of the events.

    A search flatters that ninth, so another is then set aside to measure the error.
    """
    count = max(columns.values()) + 1
    features = np.array([scene_features(scene, columns, count) for scene in scenes])
    places = np.array([(each.truth.latitude, each.truth.longitude) for each in examples]).T
    frame = LocalFrame.around(*places)
    targets = np.column_stack(frame.to_km(*places)).astype(np.float32)
    order = torch.randperm(len(examples))
    ninth = max(round(_VALIDATION_SHARE * len(order)), 2)
    held, used = order.tensor_split([ninth])
    measured, used = used.tensor_split([ninth]) if search else (held, used)

    def train(design: Design) -> Trained:
        body = (Lstm if method == "lstm" else Cnn)(count, design)
        network = _InKilometres(body, max(float(targets.std()), 0.01))
        tensors = torch.from_numpy(features), torch.from_numpy(targets)
        error_km = _fit(network, *tensors, used, held, epochs, design.learning_rate)
        return Trained(design, network, error_km)

    design, network, _ = search_designs(train, PUBLISHED) if search else train(PUBLISHED)
    graph = export_graph(network, {"features": features[:8]}, ["east_north_km"])
    errors = {"float32": _errors_km(graph, features[measured], targets[measured])}
    if int8:
        graph = quantize_graph(graph)
        errors["int8"] = _errors_km(graph, features[measured], targets[measured])

    known = signatures(features[order[:_MOST_SIGNATURES]])
    likeness = (known @ known.T - 2 * np.eye(len(known))).max(axis=1)
    depths = [each.position(scene)[2] for each, scene in zip(examples, scenes, strict=True)]
    training: dict[str, object] = {
        "validation_km": {name: float(each.mean()) for name, each in errors.items()}
    }
    if search:
        training["design"] = str(design)
    manifest = {
        "centre": [frame.latitude, frame.longitude],
        "depth_km": float(np.median(depths)),
        "error_km": float(np.quantile(errors["int8" if int8 else "float32"], 0.9, method="higher")),
        "least_likeness": float(np.quantile(likeness, _UNFAMILIAR_SHARE)),
        "training": training,
    }
    usual = features.any(axis=(1, 3)).mean(axis=0) >= _USUALLY
    arrays = {"signatures": known.astype(np.float16), "usually_present": usual}
    return ModelFile(manifest, {"network": graph}, arrays)


def _fit(
    network: nn.Module,
    features: torch.Tensor,
    targets: torch.Tensor,
    used: torch.Tensor,
    held: torch.Tensor,
    epochs: int,
    learning_rate: float,
) -> float:
    """Leave the network with its best weights, and return their error on the held rows."""

    def mean_error(rows: torch.Tensor) -> torch.Tensor:
        return (network(features[rows]) - targets[rows]).norm(dim=1).mean()

    optimiser = torch.optim.Adam(network.parameters(), learning_rate, fused=True)
    least, best = float("inf"), network.state_dict()
    with progress("Training", epochs, "epoch") as advance:
        for _ in range(epochs):
            network.train()
            for batch in used[torch.randperm(len(used))].split(_BATCH):
                optimiser.zero_grad()
                mean_error(batch).backward()
                nn.utils.clip_grad_norm_(network.parameters(), 1.0)
                optimiser.step()
            network.eval()
            with torch.no_grad():
                if (error := float(mean_error(held))) < least:
                    least, best = error, copy.deepcopy(network.state_dict())
            advance(1)
    network.load_state_dict(best)
    return least


def _errors_km(serialized: bytes, features: np.ndarray, targets: np.ndarray) -> np.ndarray:
    graph = Graph(serialized)  # one event at a time, as it will be served
    return np.linalg.norm([graph(row[None])[0][0] for row in features] - targets, axis=1)
