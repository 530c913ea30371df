"""The starter, with each site left out of its training in turn.

    python -m benchmarks.accuracy.starter [--beside MODEL]

`--beside` scores another model file on the same events. These figures also guided the starter's
design, so expect somewhat less elsewhere.
"""

import argparse
import logging
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from sklearn.tree import DecisionTreeClassifier

import volcfast
from benchmarks.recordings import CATALOGUED, DATA
from volcfast._catalog.matching import match_events
from volcfast._classify.model import STARTER
from volcfast._classify.verdict import UNKNOWN
from volcfast._classify.voting import choose_voters
from volcfast._evaluate.metrics import calibration_error
from volcfast._simulate.events import LABELS
from volcfast._tables.printing import format_table
from volcfast_export.classifiers.training import save
from volcfast_export.starter.clips import CONDITIONING, holds_stray_event
from volcfast_export.starter.cuts import CUTS
from volcfast_export.starter.recordings import CATALOGUED_KINDS, KIND_LABELS, read_recordings
from volcfast_export.starter.simulated import simulated_events
from volcfast_export.starter.training import Trainer

HELD_OUT_SEEDS = range(1_000_000, 1_000_150)
CALLS = (*LABELS, UNKNOWN)
RUN_KINDS = CATALOGUED_KINDS | {
    "sthelens": "earthquake",
    "gareloi": "low-frequency",
    "kilauea": "tremor",
}
UNCATALOGUED_BANDS = {"gareloi": (1.0, 12.0), "kilauea": (1.0, 15.0)}
STRAY = "noise with a stray event"


def duration_and_frequency(traces):
    """The medians over the stations; the frequency is that of zero crossings."""
    parts = [voter.signal.event for voter in choose_voters(traces, CONDITIONING)]
    return np.median([(len(part), np.diff(part > 0).mean()) for part in parts] or [(0, 0)], axis=0)


def rule_of_thumb(labelled):
    """A decision tree of three levels on duration and frequency, from (traces, label) pairs."""
    tree = DecisionTreeClassifier(max_depth=3, class_weight="balanced", random_state=0)
    tree.fit([duration_and_frequency(traces) for traces, _ in labelled], [x for _, x in labelled])
    return lambda traces: volcfast.Classification(tree.predict([duration_and_frequency(traces)])[0])


def through_run(site, model):
    """The classifications that `volcfast run` gives a site's catalogued events, or all of them."""
    folder = DATA / site
    band, vp, tolerance = CATALOGUED.get(site) or (UNCATALOGUED_BANDS[site], 3.0, None)
    speeds = {"vp_km_s": vp} if vp else {"velocity": folder / "velocity.csv"}
    settings = volcfast.Settings(band=band, model=model, **speeds)
    stations = next(folder.glob("stations.*"))
    events = volcfast.run(folder / "waveforms", stations=stations, settings=settings, threads=1)
    if site in CATALOGUED_KINDS:
        reference = volcfast.read_catalog(folder / "catalog.csv")
        events = [event for event, _ in match_events(events, reference, tolerance)]
    return [event.classification for event in events]


def judge_cuts(recordings, classify):
    """Classifications by (kind, how the windows were cut, site)."""
    groups = defaultdict(list)
    for each in recordings:
        kind = STRAY if holds_stray_event(each) else each.kind
        groups[kind, "cut", each.site].append(classify(each.traces))
    return groups


def judge_site(site, recordings, model):
    own = [each for each in recordings if each.site == site]
    groups = judge_cuts(own, volcfast.Classifier(model).classify)
    if site in RUN_KINDS:
        groups[RUN_KINDS[site], "run", site] = through_run(site, model)
    return groups


def share_right(kind, called):
    if not called or (kind not in KIND_LABELS and kind != STRAY):
        return None
    wanted = ("OT", UNKNOWN) if kind in ("noise", STRAY) else (KIND_LABELS[kind],)
    return f"{np.mean([each.label in wanted for each in called]):.1%}"


def print_groups(models):
    """A row for each site and kind, then for each kind. The counts are of the first model."""
    pooled = {name: defaultdict(list, groups) for name, groups in models.items()}
    for name, groups in models.items():
        for (kind, cut, _), called in groups.items():
            pooled[name][kind, cut, "(all)"] += called
    rows = []
    for key, called in sorted(next(iter(pooled.values())).items()):
        shares = [share_right(key[0], groups.get(key)) for groups in pooled.values()]
        rows.append((*key, len(called), *shares, *map(Counter(c.label for c in called).get, CALLS)))
    print(format_table(("Kind", "Window", "Site", "Events", *models, *CALLS), rows), end="\n\n")


def print_confidence(models):
    """On the cut events, without noise."""
    rows = []
    for name, groups in models.items():
        pairs = [
            (each, KIND_LABELS[kind])
            for (kind, cut, _), called in groups.items()
            if cut == "cut" and kind in KIND_LABELS and kind != "noise"
            for each in called
        ]
        stated = [(c.confidence, c.label == label) for c, label in pairs if c.confidence]
        if not stated:
            continue
        confidences, right = map(np.array, zip(*stated, strict=True))
        withheld = [
            max(c.probabilities, key=c.probabilities.get) == label
            for c, label in pairs
            if c.label == UNKNOWN and c.probabilities
        ]
        figures = (calibration_error(confidences, right), np.median(confidences[~right]))
        rows.append(
            (name, len(pairs), *(f"{x:.3f}" for x in figures), len(withheld), sum(withheld))
        )
    header = ("Model", "Events", "Calibration error", "Median when wrong", "Unknown", "Guess right")
    print(format_table(header, rows), end="\n\n")


def score_left_out(recordings, trainer, beside, scratch):
    models = defaultdict(dict)
    for site in sorted({each.site for each in recordings}):
        save(scratch, trainer.train([site]))
        models["Left out"] |= judge_site(site, recordings, scratch)
        if beside:
            models[beside.name] |= judge_site(site, recordings, beside)
        others = [each for each in recordings if each.site != site and each.kind in KIND_LABELS]
        rule = rule_of_thumb([(each.traces, KIND_LABELS[each.kind]) for each in others])
        models["Rule of thumb"] |= judge_cuts([e for e in recordings if e.site == site], rule)
    print_groups(models)
    print_confidence(models)


def score_without_mass_movements(recordings, trainer, scratch):
    """All three regions of `esec` left out at once, so that only the simulator teaches them."""
    falls = [each for each in recordings if each.kind == "mass movement"]
    save(scratch, trainer.train({each.site for each in falls}))
    print_groups({"All left out": judge_cuts(falls, volcfast.Classifier(scratch).classify)})


def score_packaged(beside):
    """On simulated events and on Chillán's six traces, none of which trained it."""
    paths = [STARTER, *filter(None, [beside])]
    models = {path.name: volcfast.Classifier(path).classify for path in paths}
    rule = rule_of_thumb([(event.traces, event.label) for event in simulated_events(range(200))])
    rows = []
    for stations, cut in [*((1, cut) for cut in CUTS), (4, "run")]:
        events = simulated_events(HELD_OUT_SEEDS, stations=stations, cuts=[cut])
        right = [[f(e.traces).label == e.label for e in events] for f in (*models.values(), rule)]
        rows.append((cut, stations, len(events), *(f"{np.mean(each):.1%}" for each in right)))
    header = ("Simulated cut", "Stations", "Events", *models, "Rule of thumb")
    print(format_table(header, rows), end="\n\n")
    rows = [
        (path.stem, *(classify(np.load(path).ravel(), 100.0).label for classify in models.values()))
        for path in sorted((DATA / "chillan").glob("*.npy"))
    ]
    print(format_table(("Chillán", *models), rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, metavar="MODEL")
    beside = parser.parse_args().beside
    if not DATA.is_dir():
        sys.exit(f"no real recordings at {DATA}; set VOLCFAST_DATA")
    logging.disable(logging.WARNING)  # of flaws in the recordings, once for every model
    recordings = read_recordings(DATA)
    trainer = Trainer(recordings)
    with tempfile.TemporaryDirectory() as folder:
        score_left_out(recordings, trainer, beside, Path(folder) / "model.vfm")
        score_without_mass_movements(recordings, trainer, Path(folder) / "model.vfm")
    score_packaged(beside)


if __name__ == "__main__":
    main()
