"""Grouping in a store, with so little memory that events settle and are forgotten all the time."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.repeaters import BAND, repeaters
from volcfast import Settings
from volcfast._batch.families import store_cuts
from volcfast._catalog.store import Store
from volcfast._core.time import END_OF_TIME
from volcfast._correlate.families import tracker
from volcfast._families.grouper import Grouper
from volcfast._live.recorder import Recorder
from volcfast._pipeline.analyst import Analyst


def grouped(path, templates, threshold, stops):
    """The changes, each event's family and each family's stack, with a new grouper at each stop."""
    analyst, changes = Analyst(Settings(band=BAND, family_threshold=threshold), ()), []
    with Store(path, {}) as store:
        for first, last in zip([0, *stops], [*stops, None], strict=True):
            store_cuts(store, templates[first:last], len(templates))
            with store.transaction():
                changes += Grouper(store, analyst).advance(END_OF_TIME)
        tables = store.families
        members = {number: tables.first_ids(number, len(templates)) for number in tables.numbers()}
        return changes, members, {number: tables.packed(number) for number in members}


@pytest.mark.parametrize(("seed", "threshold"), [(0, 0.7), (1, 0.85), (2, 0.88), (3, 0.6)])
def test_resuming_changes_no_bit(tmp_path, monkeypatch, seed, threshold):
    monkeypatch.setattr(tracker, "MOST_RECENT", 10)
    monkeypatch.setattr(tracker, "MOST_FAMILIES", 11)
    monkeypatch.setattr("volcfast._correlate.families.index.MOST_TRIED", 4)
    events = repeaters(400, stations=5, length=100, active=6, lifetime=60, seed=seed)
    templates = [template for _, template in events]
    stops = np.flatnonzero(np.random.default_rng(seed).random(400) < 0.15).tolist()
    changes, members, stacks = grouped(tmp_path / "steady", templates, threshold, [])
    resumed, *results = grouped(tmp_path / "resumed", templates, threshold, stops)
    assert [each[:3] for each in resumed] == [each[:3] for each in changes]
    assert results == [members, stacks]
    assert {e: n for n, ids in members.items() for e in ids} == tracker.final_numbers(changes)
    assert min(map(len, members.values())) > 1
    assert any(each.settling and each.settling.forgotten for each in changes)


def test_a_reader_of_the_live_lines_can_follow_every_move(tmp_path, monkeypatch):
    monkeypatch.setattr(tracker, "MOST_RECENT", 20)
    events = repeaters(400, stations=5, length=100, active=4, loners=0.1)
    templates, lines, heard = [template for _, template in events], [], {}
    with Store(tmp_path / "store", {}) as store:
        live = SimpleNamespace(
            _grouper=Grouper(store, Analyst(Settings(band=BAND, family_threshold=0.88), ())),
            _intake=SimpleNamespace(pipeline=SimpleNamespace(settled_ns=END_OF_TIME)),
        )
        for first in range(0, 400, 2):
            store_cuts(store, pair := templates[first : first + 2], 2)
            new = [{"type": "event", "event_id": each.event.event_id} for each in pair]
            with store.transaction():
                lines += Recorder._with_families(live, new)
        tables = store.families
        kept = {name: n for n in tables.numbers() for name in tables.first_ids(n, 400)}
    for line in lines:
        absorbed = [name for name, number in heard.items() if number in line.get("absorbed", ())]
        names = line.get("event_ids", [line.get("event_id")]) + absorbed
        heard |= dict.fromkeys(names, line.get("family"))
    assert {name: number for name, number in heard.items() if number} == kept
    assert any(line["type"] == "family" and line["family"] is None for line in lines)
    assert any(line.get("absorbed") for line in lines)
