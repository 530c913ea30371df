import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.reference.families import network_similarity
from tests.support.repeaters import LONER, labels_after, repeaters
from volcfast import InputError
from volcfast._correlate.families import tracker as tracking
from volcfast._correlate.families.all_pairs import find_families
from volcfast._correlate.families.tracker import FamilyTracker, final_numbers


def one_event(seed=0):
    return next(repeaters(1, stations=3, seed=seed))[1]


def variant(template, name, change=lambda samples: samples, delay_ns=0):
    traces = (
        replace(t, start_ns=t.start_ns + delay_ns, samples=change(t.samples))
        for t in template.traces
    )
    return replace(template, event=replace(template.event, event_id=name), traces=tuple(traces))


def blend(name, angle):
    """Events whose similarity is about the cosine of the angle between them."""
    first, second = one_event(1), one_event(2)
    others = iter(second.traces)

    def mixed(own):
        other = next(others).samples
        return np.cos(angle) * own / own.std() + np.sin(angle) * other / other.std()

    return variant(first, name, mixed)


@pytest.mark.parametrize("most_recent", [512, 150])
def test_each_source_is_a_family(monkeypatch, most_recent):
    monkeypatch.setattr(tracking, "MOST_RECENT", most_recent)
    sources, templates = zip(*repeaters(600, length=200, active=15, lifetime=200), strict=True)
    tracker, sources = FamilyTracker(0.7), np.array(sources)
    numbers = labels_after([t.event.event_id for t in templates], map(tracker.add, templates))
    same_source = (sources[:, None] == sources) & (sources != LONER) | np.eye(600, dtype=bool)
    same_family = numbers[:, None] == numbers
    assert not (same_family & ~same_source).any()
    assert same_family.sum() > 0.99 * same_source.sum()


@pytest.mark.parametrize("seed", range(3))
def test_every_step_gives_the_families_of_all_pairs_where_similarity_is_smooth(seed):
    angles = np.random.default_rng(seed).uniform(0, 1.6, 40)
    templates = [blend(str(place), angle) for place, angle in enumerate(angles)]
    tracker, changes = FamilyTracker(0.95), []
    for count, template in enumerate(templates, 1):
        changes.append(tracker.add(template))
        numbers = final_numbers(changes)
        ours = {frozenset(int(e) for e in numbers if numbers[e] == n) for n in numbers.values()}
        families = find_families(templates[:count], threshold=0.95, threads=1).families
        assert ours == {frozenset(each.members.tolist()) for each in families}
    assert any(change.left for change in changes)


def test_similarity_is_the_mean_over_the_members():
    first, second, third = (t for _, t in repeaters(3, stations=3, active=1, loners=0))
    tracker = FamilyTracker(0.6)
    assert not tracker.add(first).moves
    pair = (1, pytest.approx(network_similarity(first, second), abs=1e-5))
    assert tracker.add(second).moves == {"e0": pair, "e1": pair}
    mean = np.mean([network_similarity(third, each) for each in (first, second)])
    assert tracker.add(third).moves == {"e2": (1, pytest.approx(mean, abs=1e-5))}
    assert (tracker.family(1).count, tracker.family(2)) == (3, None)


def test_a_stack_aligns_time_and_polarity_and_times_a_new_channel_like_the_rest():
    whole = next(t for _, t in repeaters(20, stations=4) if len(t.traces) == 4)
    tracker = FamilyTracker(0.8)
    tracker.add(replace(whole, traces=whole.traces[:3]))
    later = variant(whole, "later", lambda samples: -50 * np.roll(samples, 7), delay_ns=10**12)
    tracker.add(later)
    family = tracker.family(1)
    assert family.stack.event == whole.event
    assert family.trace_counts == (2, 2, 2, 1)
    for stacked, own in zip(family.stack.traces[:3], whole.traces, strict=False):
        window = stacked.cut(own.start_ns, own.end_ns).samples
        assert window @ own.samples / np.linalg.norm(own.samples) > 0.98
    added, own = family.stack.traces[3], whole.traces[3]
    peaks_ns = [trace.time_of(np.abs(trace.samples).argmax()) for trace in (added, own)]
    assert abs(peaks_ns[0] - peaks_ns[1]) < 10**6


def test_members_that_share_no_channel_can_be_stacked():
    whole, tracker = one_event(), FamilyTracker(0.6)
    parts = [whole.traces[:1], whole.traces[1:]] + 4 * [whole.traces]
    for place, traces in enumerate(parts):
        tracker.add(variant(replace(whole, traces=traces), str(place)))
    assert tracker.family(1).trace_counts == (5, 5, 5)


def test_a_family_that_splits_leaves_its_number_with_the_larger_part():
    tracker = FamilyTracker(0.9)
    angles = {"a": 0, "b": 0, "c": 0.35, "d": 0, "e": 0.6, "f": 0.6}
    changes = [tracker.add(blend(name, angle)) for name, angle in angles.items()]
    assert final_numbers(changes[:4]) == dict.fromkeys("abcd", 1)
    assert final_numbers(changes) == dict.fromkeys("abd", 1) | dict.fromkeys("cef", 2)


def test_a_lone_event_joins_a_settled_family_but_not_a_settled_loner(monkeypatch):
    monkeypatch.setattr(tracking, "MOST_RECENT", 2)
    tracker = FamilyTracker(0.7)
    seeds = {"a": 0, "b": 0, "c": 1, "d": 2, "e": 3, "a again": 0, "c again": 1}
    changes = [tracker.add(variant(one_event(seed), name)) for name, seed in seeds.items()]
    assert changes[2].settling.event_ids == ("a", "b")
    assert final_numbers(changes) == {"a": 1, "b": 1, "a again": 1}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: variant(t, "bad", lambda samples: samples[:300]), "cut differently"),
        (lambda t: replace(t, band=(2.0, 8.0)), "cut differently"),
        (lambda t: variant(t, "bad", lambda samples: samples * np.nan), "missing samples"),
        (lambda t: replace(t, traces=t.traces * 2), "a channel twice"),
        (lambda t: replace(t, traces=()), "one rate and length"),
    ],
)
def test_a_bad_template_is_refused_and_does_no_harm(spoil, cause):
    tracker = FamilyTracker(0.7)
    tracker.add(one_event())
    with pytest.raises(InputError, match=cause):
        tracker.add(spoil(one_event()))
    assert not tracker.add(variant(one_event(), "flat", np.zeros_like)).moves
    assert list(tracker.add(variant(one_event(), "again")).moves) == ["e0", "again"]


def test_a_threshold_must_be_a_similarity():
    with pytest.raises(InputError, match="from 0 to 1"):
        FamilyTracker(float("nan"))


def test_tracking_imports_no_scipy():
    code = """
import sys
import volcfast._correlate.families.packing, volcfast._pipeline.family_location
from tests.support.repeaters import repeaters
from volcfast._correlate.families.tracker import FamilyTracker
tracker = FamilyTracker(0.7)
assert any([tracker.add(each).moves for _, each in repeaters(9, active=1)])
assert not {"scipy.cluster", "scipy.fft", "scipy.signal", "scipy.spatial"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])
