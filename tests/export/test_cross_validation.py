from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from volcfast import InputError
from volcfast._core.labelled import LabelledTraces
from volcfast_export.classifiers.cross_validation import cross_validate, split_events
from volcfast_export.classifiers.recipe import Recipe


@pytest.mark.parametrize("by", ["event", "time"])
def test_every_event_is_tested_once_and_never_with_its_training(by, make_events):
    events = make_events(range(10), length_s=1)
    splits = split_events(events, 5, by, seed=0)
    assert Counter(event for _, test in splits for event in test) == Counter(events)
    for training, test in splits:
        assert set(training) == set(events) - set(test)
        assert Counter(event.label for event in test) == {"LP": 2, "TR": 2, "VT": 2}


def test_warns_of_stations_listed_as_separate_events(make_events, caplog):
    events = make_events(range(5), length_s=1)
    split_events(events, 5, "event", seed=0)
    assert not caplog.text
    split_events(events + make_events([0], length_s=1, station="B"), 5, "event", seed=0)
    assert "3 events are at nearly the same time as another" in caplog.text


def test_folds_by_time_follow_each_other(make_events):
    splits = split_events(make_events([3, 9, 1, 7, 0, 5, 2, 8], length_s=1), 4, "time", seed=0)
    times = [time for _, test in splits for time in sorted(e.traces[0].start_ns for e in test)]
    assert times == sorted(times)


def test_a_class_confined_to_one_stretch_of_time_is_scored_as_missed(make_events):
    burst = [replace(event, label="OT") for event in make_events([0, 1], labels=("TC", "TR"))]
    splits = split_events(make_events(range(20), labels=("LP", "VT")) + burst, 4, "time", seed=0)
    card = cross_validate(splits, ["templates"], Recipe())["templates"]
    assert card.confusion.per_class()["OT"]["sensitivity"] == 0


def test_events_without_times_cannot_be_split_by_time(make_events):
    events = [replace(e, traces=(replace(e.traces[0], start_ns=0),)) for e in make_events(range(5))]
    with pytest.raises(InputError, match="no time of their own"):
        split_events(events, 5, "time", seed=0)


def test_random_labels_score_as_chance_though_each_event_has_twin_stations(record_event):
    def event(seed, label):
        return LabelledTraces(label, tuple(record_event("TC", seed, station=code) for code in "AB"))

    labels = np.random.default_rng(0).permutation(["x", "y"] * 30)
    splits = split_events(list(map(event, range(60), labels)), 3, "event", seed=0)
    card = cross_validate(splits, ["frame-average:knn"], Recipe())["frame-average:knn"]
    assert card.confusion.kappa < 0.35


def test_the_baselines(record_event):
    events = [
        LabelledTraces(label, (record_event(label, seed, station=label),))
        for label, count in (("LP", 12), ("VT", 6))
        for seed in range(count)
    ]
    names = ["majority", "station-only", "forest"]
    cards = cross_validate(split_events(events, 2, "event", seed=0), names, Recipe())
    assert [cards[name].confusion.accuracy for name in names] == [2 / 3, 1, 1]
