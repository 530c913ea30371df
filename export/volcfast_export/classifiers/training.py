"""From labelled events to a model, whatever the method."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from volcfast._classify.features.conditioning import Conditioning
from volcfast._classify.verdict import Judge
from volcfast._core.errors import InputError
from volcfast._core.labelled import LabelledTraces
from volcfast._core.model_file import ModelFile, write_model
from volcfast._denoise.filters import check_band
from volcfast._evaluate.similarity import Similarity, measure_similarity
from volcfast_export.classifiers import dnn, fusion, hmm, second_stage, svm, templates
from volcfast_export.classifiers.calibration import fit_temperature
from volcfast_export.classifiers.recipe import Fit, Recipe
from volcfast_export.classifiers.survey import (
    Published,
    choose_conditioning,
    choose_margins,
    published_conditioning,
)
from volcfast_export.classifiers.training_set import TrainingSet, check_classes


class Method(NamedTuple):
    fit: Callable[[TrainingSet, Recipe], Fit]
    variants: Sequence[str] = ()
    paper: Published | None = None


_UNFILTERED = Published(None, (0.01, np.inf), order=0)
METHODS = {
    "fusion": Method(fusion.fit_fusion, fusion.VARIANTS),
    # Its low-pass at 25 Hz is part of the denoising.
    "dnn": Method(dnn.fit_dnn, (), Published(100.0, (0.01, 25.0), order=0)),
    "templates": Method(
        templates.fit_templates, templates.APPROACHES, Published(100.0, (1.0, 10.0), order=5)
    ),
    "hmm": Method(hmm.fit_frame_method, (), _UNFILTERED),
    "hmm-embedding": Method(hmm.fit_frame_method, second_stage.CLASSIFIERS, _UNFILTERED),
    "frame-average": Method(hmm.fit_frame_method, second_stage.CLASSIFIERS, _UNFILTERED),
    "svm": Method(svm.fit_svm, svm.CRITERIA, Published(50.0, (0.5, 15.0), order=4)),
}


def train(events: Sequence[LabelledTraces], recipe: Recipe) -> ModelFile:
    """Train a model on all of the events. Any search holds out some of them, never others."""
    check_recipe(recipe)
    check_classes(Counter(event.label for event in events))
    data = TrainingSet(events, _conditioning(events, recipe))
    fit = METHODS[recipe.name].fit(data, recipe)
    manifest = {
        "method": recipe.name,
        "classes": data.classes,
        "note": recipe.note,
        "conditioning": asdict(data.conditioning),
        "margins_s": choose_margins(data.signals, data.conditioning),
        "parameters": fit.parameters,
        "temperature": _temperature(data, fit.scores),
        "training": {
            "events": dict(zip(data.classes, np.bincount(data.event_labels).tolist(), strict=True)),
            "traces": len(data.signals),
            "seed": recipe.seed,
        },
    }
    seen = np.unique([mark for event in events for mark in event.fingerprints]).astype(np.uint32)
    return ModelFile(manifest, fit.graphs, fit.arrays | {"trained_on": seen})


def save(path: str | os.PathLike[str], model: ModelFile) -> None:
    """Write a model, once it has proved that it can be served."""
    Judge(model)
    write_model(path, "classifier", model)


def check_recipe(recipe: Recipe) -> None:
    """Refuse a method or variant that does not exist, or a band that is not one."""
    if recipe.name not in METHODS:
        raise InputError(f"there is no method {recipe.name!r}; choose from {', '.join(METHODS)}")
    variants = METHODS[recipe.name].variants
    if recipe.variant and recipe.variant not in variants:
        choices = f"choose from {', '.join(sorted(variants))}" if variants else "it has none"
        raise InputError(f"{recipe.name} has no variant {recipe.variant!r}; {choices}")
    if recipe.band is not None:
        check_band(recipe.band)


def similarity_for(
    events: Sequence[LabelledTraces], methods: Sequence[str], recipe: Recipe
) -> Similarity | None:
    """The MNCC matrix as `templates` sees the events, if that is among the methods."""
    if not any(method.startswith("templates") for method in methods):
        return None
    return measure_similarity(events, _conditioning(events, replace(recipe, method="templates")))


def _conditioning(events: Sequence[LabelledTraces], recipe: Recipe) -> Conditioning:
    if recipe.paper and (paper := METHODS[recipe.name].paper):
        return published_conditioning(events, paper, recipe.band)
    return choose_conditioning(events, recipe.band)


def _temperature(data: TrainingSet, scores: np.ndarray) -> float:
    pooled = data.pool(scores)
    scored = ~np.isnan(pooled[:, 0])
    return fit_temperature(pooled[scored], data.event_labels[scored])
