"""Simulated repeats that are too weak to locate one by one."""

from dataclasses import replace

import numpy as np
import pytest

from volcfast import Block, Event, Settings
from volcfast._core.event import Pick
from volcfast._core.time import HOUR, SECOND, to_ns
from volcfast._core.window import Detection, EventWindow
from volcfast._correlate.families.packing import pack_template, unpack_template
from volcfast._correlate.families.stacking import group_of
from volcfast._correlate.templates import Template
from volcfast._denoise.filters import bandpass
from volcfast._earth.geodesy import LocalFrame
from volcfast._earth.stations.inventory import Station
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.family_location import Member, cut_surroundings, locate_family

BAND, RATE, VP_KM_S = (2.0, 15.0), 100.0, 4.0
FRAME = LocalFrame(46.0, -122.0)
PLACES_KM = np.array([(0.5, 1), (-1.5, -1), (2, -1.5), (5, 3), (-4, 4), (-5, -4), (3, -6)])
NEAR = 3  # the stations at which one event stands out
SOURCE, OTHER_SOURCE = (1.0, -0.5, 2.0), (-1.5, 1.5, 2.0)
LEAD_S = 20


@pytest.fixture(scope="module")
def analyst():
    stations = [
        Station("XX", f"S{n}", float(lat), float(lon), 0.0)
        for n, (lat, lon) in enumerate(FRAME.to_degrees(*place) for place in PLACES_KM)
    ]
    return Analyst(Settings(band=BAND, vp_km_s=VP_KM_S), stations)


def repeat(number, source=SOURCE, sign=1):
    """An event, its window and its template. Only the near stations trigger, and roughly."""
    rng, start_ns = np.random.default_rng(number), (400_000 + number) * HOUR
    arrivals_s = (
        LEAD_S + rng.random() + np.hypot(np.hypot(*(PLACES_KM - source[:2]).T), source[2]) / VP_KM_S
    )
    blocks, picks, traces = [], [], []
    for station, arrival_s in enumerate(arrivals_s):
        hertz, phases = np.random.default_rng(station).uniform(3, 12, (2, 20, 1))
        age = np.maximum(np.arange(40 * RATE) / RATE - arrival_s, 0)
        wave = (
            np.sin(2 * np.pi * hertz * age + phases).sum(axis=0) * np.exp(-age) * np.tanh(50 * age)
        )
        samples = sign * (2 if station < NEAR else 0.09) * wave + rng.standard_normal(len(age))
        blocks.append(Block(f"XX.S{station}..HHZ", start_ns, RATE, samples + 1e4))
        if station < NEAR:
            picks.append(Pick(blocks[-1].channel, start_ns + to_ns(arrival_s + 0.2 * rng.random())))
            filtered = replace(blocks[-1], samples=bandpass(samples, RATE, BAND))
            traces.append(
                filtered.cut(picks[-1].time_ns - SECOND // 2, picks[-1].time_ns + 3 * SECOND // 2)
            )
    onsets = tuple(sorted(picks, key=lambda pick: pick.time_ns))
    event = Event(f"e{number}", onsets[0].time_ns, onsets=onsets)
    window = EventWindow(Detection(onsets, event.onset_ns + 4 * SECOND, True), tuple(blocks))
    return event, window, Template(event, BAND, tuple(traces))


def located(analyst, repeats):
    members = [
        Member(
            event,
            template,
            unpack_template(pack_template(cut_surroundings(analyst, event, window.traces))),
        )
        for event, window, template in repeats
    ]
    return locate_family(analyst, group_of(members[0].template).stack, members)


def error_km(origin):
    return np.hypot(*np.subtract(FRAME.to_km(origin.latitude, origin.longitude), SOURCE[:2]))


def test_a_stack_shows_stations_that_no_member_does(analyst):
    repeats = [repeat(number, sign=(-1) ** (number // 2)) for number in range(40)]
    singles = [analyst.locator.locate(window) for _, window, _ in repeats[:10]]
    assert sum(not each or bool(each.flags) for each in singles) >= 7
    origin = located(analyst, repeats)
    assert (origin.method, origin.flags, origin.n_stations) == ("family stack", (), len(PLACES_KM))
    assert error_km(origin) < min(0.3, origin.horizontal_error_km)


def test_like_waveforms_from_two_places_are_flagged_and_the_commoner_is_located(analyst):
    repeats = [repeat(number, OTHER_SOURCE if number % 5 < 2 else SOURCE) for number in range(50)]
    origin = located(analyst, repeats)
    assert "mixed_family" in origin.flags
    assert error_km(origin) < 0.3


def test_an_origin_that_half_of_the_members_cannot_confirm_is_flagged(analyst):
    repeats = [repeat(number) for number in range(40)]
    repeats[::2] = [(e, replace(w, traces=w.traces[:2]), t) for e, w, t in repeats[::2]]
    assert located(analyst, repeats).flags == ("unstable",)


def test_short_and_dead_channels_do_no_harm(analyst):
    def spoilt(event, window, template):
        *sound, short, dead = window.traces
        short = short.cut(event.onset_ns - 3 * SECOND, event.onset_ns + 3 * SECOND)
        traces = (*sound, short, replace(dead, samples=np.ones(len(dead.samples))))
        return event, replace(window, traces=traces), template

    origin = located(analyst, [spoilt(*repeat(number)) for number in range(40)])
    assert origin.n_stations == len(PLACES_KM) - 1
    assert error_km(origin) < 0.4


def test_there_is_no_origin_without_stations_or_a_second_member(analyst):
    event, window, template = repeat(0)
    assert cut_surroundings(Analyst(analyst.settings, []), event, window.traces) is None
    assert located(analyst, [(event, window, template)]) is None
    assert locate_family(analyst, group_of(template).stack, []) is None
