"""The starter model on simulated and real events: python -m benchmarks.accuracy.starter

With `--methods`, every method is trained on the same simulated events and scored likewise.
The real sets guided the simulator, so their figures are not held-out.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.tree import DecisionTreeClassifier

import volcfast
from benchmarks.recordings import DATA, SITES
from volcfast._catalog.matching import match_events
from volcfast._classify.features.conditioning import Conditioning
from volcfast._classify.model import STARTER
from volcfast._classify.verdict import UNKNOWN
from volcfast._classify.voting import choose_voters
from volcfast._simulate.events import LABELS
from volcfast._sources.labelled_events import read_labelled
from volcfast._sources.waveforms import Waveforms
from volcfast._tables.printing import format_table
from volcfast_export.classifiers.training import save, train
from volcfast_export.starter import CUTS, RECIPE, TRAINING_SEEDS, simulated_events

HELD_OUT_SEEDS = range(1_000_000, 1_000_150)
FEWER_TRAINING_SEEDS = TRAINING_SEEDS[:400]  # for the baseline, and for comparing methods
METHODS = ("fusion:light", "fusion", "dnn", "svm", "hmm-embedding", "templates")
CALLS = (*LABELS, UNKNOWN)
BANDS = {"sthelens": SITES["sthelens"][0], "gareloi": (1.0, 12.0), "kilauea": (1.0, 15.0)}
CHILLAN = {"LP": "LP", "VT": "VT", "TR": "TR", "TC": "OT", "AV": "OT"}  # noise has no class


def duration_and_frequency(event):
    """The medians over the stations; the frequency is that of zero crossings."""
    voters = choose_voters(event.traces, Conditioning(50.0, RECIPE.band, 4000))
    parts = [voter.signal.event for voter in voters]
    return np.median([(len(part), np.diff(part > 0).mean()) for part in parts], axis=0)


def fit_baseline(events):
    """A rule of thumb: a decision tree of three levels on duration and frequency."""
    tree = DecisionTreeClassifier(max_depth=3, random_state=0)
    tree.fit([duration_and_frequency(event) for event in events], [e.label for e in events])
    return lambda events: tree.predict([duration_and_frequency(event) for event in events])


def calls(model, events):
    classifier = volcfast.Classifier(model)
    return [classifier.classify(event.traces).label for event in events]


def accuracy(called, events):
    right = [call == event.label for call, event in zip(called, events, strict=True)]
    return f"{np.mean(right):.1%}"


def print_counts(title, groups):
    rows = [
        (name, len(called), *map(Counter(called).get, CALLS)) for name, called in groups.items()
    ]
    print(format_table((title, "Events", *CALLS), rows), end="\n\n")


def score_simulated():
    baseline, rows, by_kind = fit_baseline(simulated_events(FEWER_TRAINING_SEEDS)), [], {}
    for stations, cut in [*((1, cut) for cut in CUTS), (4, "run")]:
        events = simulated_events(HELD_OUT_SEEDS, stations=stations, cuts=[cut])
        called = calls(STARTER, events)
        scores = (accuracy(each, events) for each in (called, baseline(events)))
        rows.append((cut, stations, len(events), *scores, f"{1 / len(LABELS):.0%}"))
        if (stations, cut) == (1, "run"):
            for event, call in zip(events, called, strict=True):
                by_kind.setdefault(f"{event.label}: {event.name.split()[0]}", []).append(call)
    header = ("Cut", "Stations", "Events", "Starter", "Rule of thumb", "One class")
    print(format_table(header, rows), end="\n\n")
    print_counts("Simulated, one station, run", dict(sorted(by_kind.items())))


def real_calls(model):
    """What a model calls each group of real events. Continuous data go through the pipeline."""
    groups, classifier = defaultdict(list), volcfast.Classifier(model)
    for site, band in BANDS.items():
        stations = next((DATA / site).glob("stations.*"))
        settings = volcfast.Settings(band=band, model=model)
        events = volcfast.run(DATA / site / "waveforms", stations=stations, settings=settings)
        groups[site] = [event.classification.label for event in events]
        if (catalogue := DATA / site / "catalog.csv").exists():
            pairs = match_events(events, volcfast.read_catalog(catalogue), 2.0)
            groups[f"{site}, catalogued"] = [event.classification.label for event, _ in pairs]
    for trace in Waveforms(DATA / "kilauea" / "waveforms").read():
        groups["kilauea, whole traces"].append(classifier.classify(trace).label)
    for event in read_labelled(DATA / "baker" / "labels.csv")[0]:
        groups[f"baker, {event.label}"].append(classifier.classify(event.traces).label)
    for name in (*CHILLAN, "NO"):
        samples = np.load(DATA / "chillan" / f"{name}.npy").ravel()
        groups[f"chillan, {name}"].append(classifier.classify(samples, 100.0).label)
    return groups


def compare_methods(model):
    training, held_out = map(simulated_events, (FEWER_TRAINING_SEEDS, HELD_OUT_SEEDS))
    expected = {"sthelens": "VT", "kilauea, whole traces": "TR", "baker, low-frequency": "LP"}
    rows = []
    for method in METHODS:
        save(model, train(training, replace(RECIPE, method=method)))
        real = real_calls(model)
        shares = [f"{real[name].count(call)}/{len(real[name])}" for name, call in expected.items()]
        chillan = sum(real[f"chillan, {name}"] == [call] for name, call in CHILLAN.items())
        simulated = accuracy(calls(model, held_out), held_out)
        rows.append((method, simulated, *shares, f"{chillan}/{len(CHILLAN)}"))
    header = ("Method", "Simulated", "sthelens VT", "kilauea TR", "baker LP", "chillan")
    print(format_table(header, rows))


if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit(f"no real recordings at {DATA}; set VOLCFAST_DATA")
    if "--methods" in sys.argv:
        with tempfile.TemporaryDirectory() as folder:
            compare_methods(Path(folder) / "model.vfm")
    else:
        score_simulated()
        print_counts("Real", real_calls(STARTER))
