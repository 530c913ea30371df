"""Scoring methods on events that neither their training nor their searches have seen."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from volcfast._classify.verdict import Judge
from volcfast._core.errors import InputError
from volcfast._core.labelled import LabelledTraces
from volcfast._evaluate.scorecard import Contestant, Scorecard
from volcfast_export.classifiers.baselines import BASELINES
from volcfast_export.classifiers.recipe import Recipe
from volcfast_export.classifiers.training import METHODS, check_recipe, train
from volcfast_export.classifiers.training_set import MIN_EVENTS, check_classes, stratified_folds

Events = Sequence[LabelledTraces]
_Splits = list[tuple[Events, Events]]

EVERY_METHOD = (*BASELINES, *METHODS)

_log = logging.getLogger(__name__)


def split_events(events: Events, folds: int, by: str, seed: int) -> _Splits:
    """Each fold's training and test events. Every event is tested once.

    By "event", each class is dealt out at random. By "time", a fold is a stretch of time, so that
    look-alike neighbours in a swarm mostly stay together.
    """
    if not 2 <= folds <= len(events):
        raise InputError(f"{len(events)} events cannot be split into {folds} folds")
    least = -(-MIN_EVENTS * folds // (folds - 1))  # leaves enough after a fold is held out
    check_classes(Counter(event.label for event in events), least)
    if by == "time":
        numbers = _time_folds(events, folds)
    else:
        _warn_of_twins(events)
        labels = np.unique([event.label for event in events], return_inverse=True)[1]
        numbers = stratified_folds(labels, folds, seed)
    return [
        (
            _learnable(list(compress(events, numbers != fold)), fold),
            list(compress(events, numbers == fold)),
        )
        for fold in range(folds)
    ]


def check_methods(methods: Sequence[str], recipe: Recipe) -> None:
    """Refuse any that is neither a baseline nor a method that `recipe` can train."""
    for method in methods:
        if method not in BASELINES:
            check_recipe(replace(recipe, method=method))


def cross_validate(splits: _Splits, methods: Sequence[str], recipe: Recipe) -> dict[str, Scorecard]:
    """Each method's or baseline's scorecard over the same splits, with `recipe`'s settings."""
    check_methods(methods, recipe)
    recipes = {method: replace(recipe, method=method) for method in methods}
    everything = [event for _, test in splits for event in test]
    cards = {method: Scorecard() for method in recipes}
    for method, card in cards.items():
        for number, (training, test) in enumerate(splits, 1):
            if method not in BASELINES:
                _log.info("Scoring %s: fold %d of %d", method, number, len(splits))
            # Holding out more of a class can leave another the commonest, just where it is wrong.
            known = everything if method == "majority" else training
            card.add(_contestant(known, recipes[method]), test)
    return cards


def _contestant(events: Events, recipe: Recipe) -> Contestant:
    if recipe.method in BASELINES:
        return BASELINES[recipe.method](events, recipe)
    return Judge(train(events, recipe))


def _warn_of_twins(events: Events) -> None:
    """Stations of one event that were listed as separate events would straddle the split."""
    traces = sorted((event.traces[0] for event in events), key=lambda trace: trace.start_ns)
    timed = (trace for trace in traces if trace.start_ns)  # the Llaima files have no times
    twins = sum(b.start_ns < a.time_of(len(a.samples) / 4) for a, b in pairwise(timed))
    if twins:
        advice = "if they are the same, join them with an event column, or the score will flatter"
        _log.warning("%d events are at nearly the same time as another: %s", twins, advice)


def _time_folds(events: Events, folds: int) -> np.ndarray:
    times = np.array([min(trace.start_ns for trace in event.traces) for event in events])
    if 2 * len(set(times)) < len(times):
        raise InputError("most of these events have no time of their own, so split by event")
    return np.argsort(np.argsort(times, kind="stable")) * folds // len(times)


def _learnable(events: Events, fold: int) -> Events:
    """Drop any class that a split by time has left too small; its test events will be wrong."""
    counts = Counter(event.label for event in events)
    kept = {label for label, count in counts.items() if count >= MIN_EVENTS}
    if len(kept) < 2:
        raise InputError(f"outside fold {fold + 1}, under two classes have enough events to learn")
    for label in sorted(counts.keys() - kept):
        _log.warning("too few %s events lie outside fold %d to learn them there", label, fold + 1)
    return [event for event in events if event.label in kept]
