import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.reference.families import network_similarity
from tests.support.repeaters import LONER, final_numbers, repeaters
from volcfast import InputError
from volcfast._correlate.families import tracker as tracking
from volcfast._correlate.families.packing import (
    pack_family,
    pack_template,
    unpack_family,
    unpack_template,
)
from volcfast._correlate.families.tracker import FamilyTracker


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


def test_each_source_is_a_family_among_more_rivals_than_are_correlated():
    sources, templates = zip(*repeaters(600, length=200, active=15, lifetime=200), strict=True)
    tracker, sources = FamilyTracker(0.7), np.array(sources)
    numbers = final_numbers([t.event.event_id for t in templates], map(tracker.add, templates))
    same_source = (sources[:, None] == sources) & (sources != LONER) | np.eye(600, dtype=bool)
    same_family = numbers[:, None] == numbers
    assert not (same_family & ~same_source).any()
    assert same_family.sum() > 0.99 * same_source.sum()


def test_similarity_is_the_mean_over_the_members():
    first, second, third = (t for _, t in repeaters(3, stations=3, active=1, loners=0))
    tracker = FamilyTracker(0.6)
    assert tracker.add(first) is None
    pair = tracker.add(second)
    assert (pair.family.number, pair.event_ids, pair.absorbed) == (1, ("e0", "e1"), ())
    assert pair.similarity == pytest.approx(network_similarity(first, second), abs=1e-5)
    triple = tracker.add(third)
    mean = np.mean([network_similarity(third, each) for each in (first, second)])
    assert triple.similarity == pytest.approx(mean, abs=0.005)
    assert (triple.family.count, triple.family.turn, triple.event_ids) == (3, 2, ("e2",))
    assert triple.family.last_ns == third.event.onset_ns


def test_a_stack_aligns_time_and_polarity_and_times_a_new_channel_like_the_rest():
    whole = next(t for _, t in repeaters(20, stations=4) if len(t.traces) == 4)
    tracker = FamilyTracker(0.8)
    tracker.add(replace(whole, traces=whole.traces[:3]))
    later = variant(whole, "later", lambda samples: -50 * np.roll(samples, 7), delay_ns=10**12)
    family = tracker.add(later).family
    assert family.stack.event == whole.event
    assert family.trace_counts == (2, 2, 2, 1)
    for stacked, own in zip(family.stack.traces[:3], whole.traces, strict=False):
        window = stacked.cut(own.start_ns, own.end_ns).samples
        assert window @ own.samples / np.linalg.norm(own.samples) > 0.98
    added, own = family.stack.traces[3], whole.traces[3]
    peaks_ns = [trace.time_of(np.abs(trace.samples).argmax()) for trace in (added, own)]
    assert abs(peaks_ns[0] - peaks_ns[1]) < 10**6


def test_families_that_grow_alike_merge_under_the_older_number():
    angles = [0, 0, 0.9, 0.9] + [0.3, 0.6] * 8
    tracker = FamilyTracker(0.8)
    joinings = [tracker.add(blend(str(n), angle)) for n, angle in enumerate(angles)]
    assert [each.family.number for each in joinings[1:4:2]] == [1, 2]
    assert [(j.family.number, j.absorbed) for j in joinings if j and j.absorbed] == [(1, (2,))]
    assert joinings[-1].family.count == len(angles)

    resumed = FamilyTracker(0.8, [joinings[-1].family], next_number=2)
    resumed.add(variant(one_event(3), "a"))
    assert resumed.add(variant(one_event(3), "b")).family.number == 3


@pytest.mark.parametrize(("seed", "threshold"), [(0, 0.7), (1, 0.85), (2, 0.88), (3, 0.6)])
def test_resuming_from_a_store_changes_no_bit(monkeypatch, seed, threshold):
    """With so little memory, families and orphans are forgotten all the time."""
    monkeypatch.setattr(tracking, "MOST_FAMILIES", 5)
    monkeypatch.setattr(tracking, "MOST_ORPHANS", 7)
    monkeypatch.setattr("volcfast._correlate.families.index.MOST_TRIED", 4)
    events = repeaters(300, stations=5, length=100, active=12, lifetime=150, seed=seed)
    rng, families, orphans, highest = np.random.default_rng(seed), {}, {}, 0
    steady, resumed = FamilyTracker(threshold), FamilyTracker(threshold)
    for _, template in events:
        if rng.random() < 0.3:
            latest = sorted(map(unpack_family, families.values()), key=lambda f: -f.turn)[:5]
            waiting = map(unpack_template, list(orphans.values())[-7:])
            resumed = FamilyTracker(threshold, latest, waiting, highest + 1)
        packed = orphans[template.event.event_id] = pack_template(template)
        expected, joining = (each.add(unpack_template(packed)) for each in (steady, resumed))
        assert (joining is None) == (expected is None)
        if joining:
            assert joining[1:] == expected[1:]
            families[joining.family.number] = pack_family(joining.family)
            assert families[joining.family.number] == pack_family(expected.family)
            highest = max(highest, joining.family.number)
            for number in joining.absorbed:
                del families[number]
            for event_id in joining.event_ids:
                del orphans[event_id]
    assert len(families) > 5
    assert len(orphans) > 7


def test_only_so_many_unmatched_events_are_remembered(monkeypatch):
    monkeypatch.setattr(tracking, "MOST_ORPHANS", 3)
    tracker = FamilyTracker(0.7)
    assert not any(tracker.add(variant(one_event(n), f"a{n}")) for n in range(3))
    assert tracker.add(variant(one_event(1), "b1")).event_ids == ("a1", "b1")
    assert tracker.add(variant(one_event(0), "b0")) is None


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
    tracker = FamilyTracker(0.7, orphans=[one_event()])
    with pytest.raises(InputError, match=cause):
        tracker.add(spoil(one_event()))
    assert tracker.add(variant(one_event(), "flat", np.zeros_like)) is None
    assert tracker.add(variant(one_event(), "again")).event_ids == ("e0", "again")


def test_a_threshold_must_be_a_similarity():
    with pytest.raises(InputError, match="from 0 to 1"):
        FamilyTracker(float("nan"))


def test_tracking_imports_no_scipy():
    code = """
import sys
import volcfast._correlate.families.packing, volcfast._pipeline.family_location
from tests.support.repeaters import repeaters
from volcfast._correlate.families.tracker import FamilyTracker
assert any(map(FamilyTracker(0.7).add, (each for _, each in repeaters(9, active=1))))
assert not {"scipy.cluster", "scipy.fft", "scipy.signal", "scipy.spatial"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])
