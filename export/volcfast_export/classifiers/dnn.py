"""Training the stacked autoencoder: layer by layer without labels, then all together."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from volcfast._classify.methods.dnn import magnitudes
from volcfast._core.progress import progress
from volcfast._evaluate.metrics import Confusion
from volcfast_export.classifiers import networks
from volcfast_export.classifiers.recipe import Fit, Recipe
from volcfast_export.classifiers.training_set import TrainingSet

ARCHITECTURES = [(width,) * depth for depth in (1, 2, 3) for width in (50, 100, 150, 200)]

_PUBLISHED_WIDTHS = (100, 100)
_EPOCHS = 40
_STEP_RANGE = (150, 2000)


def fit_dnn(data: TrainingSet, recipe: Recipe) -> Fit:
    """Rank the candidates by kappa on a quarter of the events, then train the best on all."""
    spectra = magnitudes(data.signals, data.conditioning)
    candidates = ARCHITECTURES if recipe.full_search else [_PUBLISHED_WIDTHS]
    held_out, trials = data.folds(4, recipe.seed)[0], {}
    with networks.seeded(recipe.seed), progress("Training", len(candidates) + 1) as advance:
        for widths in candidates:
            trial = _train_network(data, spectra, ~held_out, widths)
            trials[widths] = data.blank_scores()
            trials[widths][held_out] = networks.predict(trial, spectra[held_out])
            advance(1)
        best = max(candidates, key=lambda widths: _kappa(data, trials[widths]))
        network = _train_network(data, spectra, np.ones_like(held_out), best)
    graph, int8 = networks.export_scores(network, {"magnitudes": spectra}, int8=recipe.int8)
    return Fit({"widths": list(best), "int8": int8}, trials[best], {"network": graph})


def _kappa(data: TrainingSet, scores: np.ndarray) -> float:
    """Of the events whose rows have scores (rows, classes) and not NaN."""
    pooled = data.pool(scores)
    scored = ~np.isnan(pooled[:, 0])
    return Confusion.of_indices(data.event_labels[scored], pooled[scored].argmax(axis=1)).kappa


def _train_network(
    data: TrainingSet, spectra: np.ndarray, rows: np.ndarray, widths: Sequence[int]
) -> nn.Sequential:
    """Pre-train and fine-tune hidden layers of these widths, on the rows in a mask."""
    inputs, labels = torch.from_numpy(spectra), torch.from_numpy(data.labels)
    chances = networks.row_chances(data, rows)
    steps = int(np.clip(_EPOCHS * rows.sum() / networks.BATCH, *_STEP_RANGE))
    network, codes = nn.Sequential(), inputs
    for width in widths:
        network.extend([pretrain_layer(codes, width, chances, steps), nn.Sigmoid()])
        codes = network(inputs).detach()
    output = nn.Linear(widths[-1], len(data.classes))
    network.append(output)

    def loss(batch: torch.Tensor) -> torch.Tensor:
        scores = network(inputs[batch])
        if not data.conditioning.published:
            return functional.cross_entropy(scores, labels[batch])
        targets = functional.one_hot(labels[batch], len(data.classes)).float()
        return functional.mse_loss(scores.sigmoid(), targets)

    networks.optimise(network.parameters(), loss, chances, steps=2 * steps, rate=3e-3)
    if not data.conditioning.published:  # undo the class weights, as fusion does
        output.bias.data -= torch.from_numpy(np.log(networks.class_weights(data))).float()
    return network


def pretrain_layer(
    inputs: torch.Tensor, width: int, chances: torch.Tensor, steps: int
) -> nn.Linear:
    """An encoder whose transposed weights rebuild its inputs with the least squared error."""
    encoder = nn.Linear(inputs.shape[1], width)
    # Starting from the mean leaves the weights to learn how the events differ.
    mean = chances.float() @ inputs / chances.sum().float()
    offsets = nn.Parameter((mean.logit(1e-4) - 0.5 * encoder.weight.sum(dim=0)).detach())

    def loss(batch: torch.Tensor) -> torch.Tensor:
        rebuilt = (encoder(inputs[batch]).sigmoid() @ encoder.weight + offsets).sigmoid()
        return functional.mse_loss(rebuilt, inputs[batch])

    networks.optimise([*encoder.parameters(), offsets], loss, chances, steps=steps, rate=3e-3)
    return encoder
