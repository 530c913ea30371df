"""Training the fusion method.

The events are dealt into folds. Each fold gets its template and HMM inputs from the other folds,
so that no event matches itself, and is held out from one member of the ensemble. Those members'
held-out scores calibrate the whole.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from volcfast._classify.features.picture import pictures
from volcfast._classify.methods.fusion import Matcher, measures, sequence
from volcfast._core.progress import progress
from volcfast_export.classifiers import networks
from volcfast_export.classifiers.augmentation import augment
from volcfast_export.classifiers.fusion_network import Ensemble, Inputs, Member, Novelty
from volcfast_export.classifiers.hmm import fit_class_hmms
from volcfast_export.classifiers.recipe import Fit, Recipe
from volcfast_export.classifiers.templates import APPROACHES, Candidates
from volcfast_export.classifiers.training_set import TrainingSet
from volcfast_export.onnx_export import export_graph

VARIANTS = ("light",)  # without the template and HMM inputs

_MEMBERS = 5
_VERSIONS_WANTED = 12_000  # of all rows together: each row as recorded, and augmented copies
_VERSION_RANGE = (3, 12)  # of one row
_EPOCHS = 45
_STEP_RANGE = (100, 3000)
_HMM_STATES = 4
_MOST_CANDIDATES = 200
_MOST_KNOWN = 2000
_NOVELTY_ALLOWANCE = 2.0  # times the distance within which 99% of held-out events lie


class _Features(NamedTuple):
    """Every row's versions, of which the first is as recorded."""

    pictures: np.ndarray  # (rows, versions, bands, frames)
    values: np.ndarray  # (rows, versions, n)
    arrays: dict[str, np.ndarray]  # the templates and HMMs to serve


def fit_fusion(data: TrainingSet, recipe: Recipe) -> Fit:
    folds = data.folds(_MEMBERS, recipe.seed)
    features = extract_features(data, folds, recipe)
    with networks.seeded(recipe.seed):
        ensemble, scores = _train_ensemble(data, folds, features)
        novelty = _fit_novelty(data, folds, features.pictures)
    recorded = {"pictures": features.pictures[:, 0], "values": features.values[:, 0]}
    network, int8 = networks.export_scores(ensemble, recorded, int8=recipe.int8)
    strangeness = export_graph(
        novelty, {"pictures": recorded["pictures"]}, ["strangeness"], tolerance=1e-3
    )
    parameters = {"matching": bool(features.arrays), "int8": int8}
    return Fit(parameters, scores, {"network": network, "novelty": strangeness}, features.arrays)


def extract_features(data: TrainingSet, folds: list[np.ndarray], recipe: Recipe) -> _Features:
    rng, conditioning = np.random.default_rng(recipe.seed), data.conditioning
    copies = int(np.clip(_VERSIONS_WANTED // len(data.voters), *_VERSION_RANGE)) - 1
    arrays, matchers = {}, []
    if recipe.variant != "light":
        everything = np.ones(len(data.voters), bool)
        arrays, *others = _references(data, [everything, *(~fold for fold in folds)], recipe.seed)
        matchers = [Matcher(each, conditioning) for each in others]

    images, values = [], []
    with progress("Measuring", len(data.voters), "trace") as advance:
        for voter, fold in zip(data.voters, np.argmax(folds, axis=0), strict=True):
            signals = [voter.signal, *(augment(*voter, conditioning, rng) for _ in range(copies))]
            images.append(pictures(signals, conditioning))
            measured = measures(signals, conditioning)
            values.append(np.hstack([measured, matchers[fold](signals)]) if matchers else measured)
            advance(1)
    return _Features(np.array(images), np.array(values), arrays)


def _references(
    data: TrainingSet, masks: list[np.ndarray], seed: int
) -> list[dict[str, np.ndarray]]:
    """Templates and HMMs from the rows in each mask."""
    candidates = Candidates(data, _MOST_CANDIDATES, seed)
    sequences = [sequence(signal, data.conditioning) for signal in data.signals]
    return [
        candidates.arrays(rows, APPROACHES[0])
        | fit_class_hmms(sequences, data.labels, rows, _HMM_STATES, seed)
        for rows in masks
    ]


def _train_ensemble(
    data: TrainingSet, folds: list[np.ndarray], features: _Features
) -> tuple[Ensemble, np.ndarray]:
    """The ensemble, and each row's scores from the member that did not see it."""
    inputs = Inputs(features.pictures[:, 0], features.values[:, 0])
    flat = (torch.from_numpy(each).flatten(0, 1) for each in (features.pictures, features.values))
    patches, summaries = (each.unflatten(0, (len(data.labels), -1)) for each in inputs(*flat))
    members, scores = [], data.blank_scores()
    with progress("Training", len(folds), "network") as advance:
        for held_out in folds:
            members.append(_train_member(data, ~held_out, patches, summaries))
            unseen = (each[:, 0].numpy()[held_out] for each in (patches, summaries))
            scores[held_out] = networks.predict(members[-1], *unseen)
            advance(1)
    # The class weights have done their work; probabilities must reflect the true frequencies.
    offsets = -np.log(networks.class_weights(data))
    return Ensemble(inputs, members, offsets), scores + offsets


def _train_member(
    data: TrainingSet, rows: np.ndarray, patches: torch.Tensor, summaries: torch.Tensor
) -> Member:
    member, labels = Member(summaries.shape[2], len(data.classes)), torch.from_numpy(data.labels)
    versions = patches.shape[1]

    def loss(batch: torch.Tensor) -> torch.Tensor:
        # A quarter or more of the draws are the trace as it was recorded.
        version = torch.randint(-(versions // 3), versions, batch.shape).clamp(min=0)
        scores = member(patches[batch, version], summaries[batch, version])
        return functional.cross_entropy(scores, labels[batch], label_smoothing=0.02)

    steps = int(np.clip(_EPOCHS * rows.sum() / networks.BATCH, *_STEP_RANGE))
    chances = networks.row_chances(data, rows)
    networks.optimise(member.parameters(), loss, chances, steps=steps, rate=5e-3, decay=0.05)
    return member


def _fit_novelty(data: TrainingSet, folds: list[np.ndarray], images: np.ndarray) -> Novelty:
    """Remember a sample of the pictures, and how far from such a sample a new event may lie."""

    def sample(rows: np.ndarray) -> np.ndarray:
        # Rows as recorded come before any copies, and the rarest class's before the others'.
        order = torch.multinomial(networks.row_chances(data, rows), int(rows.sum())).numpy()
        places = np.arange(min(len(order) * images.shape[1], _MOST_KNOWN))
        return images[order[places % len(order)], places // len(order)]

    distances = np.empty(len(images))
    for held_out in folds:
        distances[held_out] = networks.predict(Novelty(sample(~held_out)), images[held_out, 0])
    limit = _NOVELTY_ALLOWANCE * float(np.percentile(data.pool(distances), 99))
    return Novelty(sample(np.ones(len(images), bool)), limit)
