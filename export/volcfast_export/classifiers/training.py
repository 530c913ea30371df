"""From labelled events to a model, whatever the method."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from volcfast._classify.features.conditioning import Conditioning
from volcfast._classify.methods.dnn import longest_window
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

_log = logging.getLogger(__name__)


class Method(NamedTuple):
    """How to train a method, and which of a recipe's options it has."""

    fit: Callable[[TrainingSet, Recipe], Fit]
    variants: Sequence[str] = ()
    paper: Published | None = None
    full_search: bool = False
    int8: bool = False


_UNFILTERED = Published(None, (0.01, np.inf), order=0)
_LOW_PASSED = Published(100.0, (0.01, 25.0), order=0)  # by the denoiser
_FRAME_METHOD = Method(hmm.fit_frame_method, paper=_UNFILTERED, full_search=True)
METHODS = {
    "fusion": Method(fusion.fit_fusion, fusion.VARIANTS, int8=True),
    "dnn": Method(dnn.fit_dnn, paper=_LOW_PASSED, full_search=True, int8=True),
    "templates": Method(
        templates.fit_templates, templates.APPROACHES, Published(100.0, (1.0, 10.0), order=5)
    ),
    "hmm": _FRAME_METHOD,
    "hmm-embedding": _FRAME_METHOD._replace(variants=second_stage.CLASSIFIERS),
    "frame-average": _FRAME_METHOD._replace(variants=second_stage.CLASSIFIERS),
    "svm": Method(
        svm.fit_svm, svm.VARIANTS, Published(50.0, (0.5, 15.0), order=4), full_search=True
    ),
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


def warn_of_idle_options(methods: Iterable[str], recipe: Recipe) -> None:
    """Name each of the recipe's options that some of these methods or baselines do not have."""
    names = dict.fromkeys(method.partition(":")[0] for method in methods)
    for option in ("paper", "full_search", "int8"):
        having = [name for name, method in METHODS.items() if getattr(method, option)]
        if getattr(recipe, option) and (lacking := [name for name in names if name not in having]):
            flag = "--" + option.replace("_", "-")
            message = "%s does nothing for %s; it is for %s"
            _log.warning(message, flag, ", ".join(lacking), ", ".join(having))
    papers = {name: METHODS[name].paper for name in names if name in METHODS}
    unfiltered = [name for name, paper in papers.items() if paper and not paper.order]
    if recipe.paper and recipe.band and unfiltered:
        message = "--band filters nothing for %s, since --paper leaves out the band-pass"
        _log.warning(message, ", ".join(unfiltered))


def similarity_for(
    events: Sequence[LabelledTraces], methods: Sequence[str], recipe: Recipe
) -> Similarity | None:
    """The MNCC matrix as `templates` sees the events, if that is among the methods."""
    if not any(method.startswith("templates") for method in methods):
        return None
    return measure_similarity(events, _conditioning(events, replace(recipe, method="templates")))


def _conditioning(events: Sequence[LabelledTraces], recipe: Recipe) -> Conditioning:
    if recipe.paper and (paper := METHODS[recipe.name].paper):
        conditioning = published_conditioning(events, paper, recipe.band)
    else:
        conditioning = choose_conditioning(events, recipe.band)
    return _within_dnn_bins(conditioning) if recipe.name == "dnn" else conditioning


def _within_dnn_bins(conditioning: Conditioning) -> Conditioning:
    """The network takes a fixed number of bins, so a longer window would cost it the band's top."""
    length = longest_window(conditioning)
    if conditioning.window_length <= length:
        return conditioning
    if conditioning.published:  # or else the window follows the onset, wherever that is
        message = "dnn --paper reads only the first %g s of a trace, so that its bins reach %g Hz"
        _log.warning(message, length / conditioning.sampling_rate, conditioning.band[1])
    return replace(conditioning, window_length=length)


def _temperature(data: TrainingSet, scores: np.ndarray) -> float:
    pooled = data.pool(scores)
    scored = ~np.isnan(pooled[:, 0])
    return fit_temperature(pooled[scored], data.event_labels[scored])
