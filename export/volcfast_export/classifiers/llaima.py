"""The published Llaima experiments, rerun beside the papers' figures."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from volcfast._classify.verdict import Judge
from volcfast._core.errors import InputError
from volcfast._evaluate.scorecard import Scorecard
from volcfast._sources.llaima_files import CLASSES
from volcfast._tables.printing import format_table
from volcfast_export.classifiers.cross_validation import Events, cross_validate, split_events
from volcfast_export.classifiers.recipe import Recipe
from volcfast_export.classifiers.training import similarity_for, train, warn_of_idle_options

_VOLCANIC = CLASSES[:3]


class _Experiment(NamedTuple):
    method: str
    classes: tuple[str, ...]
    measure: str
    published: float | None = None
    same_events: bool = False  # whether the paper used this very set


_EXPERIMENTS = (
    _Experiment("templates:1", CLASSES, "accuracy", 0.597, same_events=True),
    _Experiment("templates:1", _VOLCANIC, "accuracy", 0.863, same_events=True),
    _Experiment("templates:2", _VOLCANIC, "accuracy", 0.888, same_events=True),
    _Experiment("templates:3", _VOLCANIC, "accuracy", 0.927, same_events=True),
    _Experiment("dnn", _VOLCANIC, "kappa", 0.911),
    _Experiment("svm", CLASSES, "kappa", 0.75),
    _Experiment("fusion", CLASSES, "accuracy"),
)
# Table 2 of Atmani et al. (2022), doi:10.26438/ijcse/v10i3.17, in the order of CLASSES.
_PUBLISHED_PAIR_MEANS = (
    (0.21, 0.15, 0.14, 0.15),
    (0.15, 0.22, 0.07, 0.13),
    (0.14, 0.07, 0.23, 0.13),
    (0.15, 0.13, 0.13, 0.13),
)


def rerun_llaima(events: Events, folds: int, recipe: Recipe) -> dict[str, Any]:
    """Our figures and the published ones, ready for JSON."""
    if (found := sorted({event.label for event in events})) != sorted(CLASSES):
        raise InputError(f"the Llaima set has {', '.join(CLASSES)}, not {', '.join(found)}")
    warn_of_idle_options((each.method for each in _EXPERIMENTS), replace(recipe, paper=False))
    recipe = replace(recipe, paper=True)
    experiments = [_run(experiment, events, folds, recipe) for experiment in _EXPERIMENTS]
    similarity = similarity_for(events, ["templates"], recipe)
    assert similarity is not None
    order = [found.index(name) for name in CLASSES]
    means = similarity.pair_means()[order][:, order]
    pairs = {"classes": CLASSES, "ours": means.tolist(), "published": _PUBLISHED_PAIR_MEANS}
    return {"experiments": experiments, "mean_mncc": pairs}


def describe_llaima(results: dict[str, Any]) -> Iterator[str]:
    """The result of `rerun_llaima` as paragraphs of text."""
    header = ("Method", "Classes", "Measure", "Published", "Ours, as published", "Ours, held out")
    yield format_table(header, map(_cells, results["experiments"]))
    yield (
        "As published, templates are picked from the events that they score.\n"
        "* The paper used other Llaima events; the SVM's had a class OT in place of TC."
    )
    pairs = results["mean_mncc"]
    rows = (
        (name, *map("{:.2f} ({:.2f})".format, ours, published))
        for name, ours, published in zip(CLASSES, pairs["ours"], pairs["published"], strict=True)
    )
    yield format_table(("Mean MNCC (published)", *CLASSES), rows)


def _run(experiment: _Experiment, events: Events, folds: int, recipe: Recipe) -> dict[str, Any]:
    events = [event for event in events if event.label in experiment.classes]
    splits = split_events(events, folds, "event", recipe.seed)
    held_out = cross_validate(splits, [experiment.method], recipe)[experiment.method]
    result = experiment._asdict() | {"held_out": held_out.summary()[experiment.measure]}
    if not experiment.same_events:
        return result | {"as_published": None}
    card = Scorecard()
    card.add(Judge(train(events, replace(recipe, method=experiment.method))), events)
    return result | {"as_published": card.summary()[experiment.measure]}


def _cells(result: dict[str, Any]) -> list[str | None]:
    style = ".1%" if result["measure"] == "accuracy" else ".3f"
    figures = (result[key] for key in ("published", "as_published", "held_out"))
    published, *ours = (None if figure is None else format(figure, style) for figure in figures)
    if published and not result["same_events"]:
        published += "*"
    return [result["method"], " ".join(result["classes"]), result["measure"], published, *ours]
