"""Differential times and their files, on a simulated cluster."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from tests.support import cluster
from tests.support.cluster import SETTINGS, STATIONS, Quake
from volcfast import Event, InputError
from volcfast._catalog.relocation_files import FILE_NAMES, write_relocation_files
from volcfast._correlate.differential import clear_peaks, differential_times
from volcfast._correlate.neighbours import neighbour_pairs
from volcfast._correlate.travel import ground_of
from volcfast._sources.waveforms import Waveforms

QUAKES, EVENTS = cluster.cluster(6, amplitude=100)


def measured(events, blocks):
    ground = ground_of(STATIONS, SETTINGS)
    return list(differential_times(events, Waveforms(blocks), ground, SETTINGS.band))


@pytest.mark.parametrize(
    ("components", "rates"),
    [("ZNE", (100.0, 100.0)), ("Z", (100.0, 250.0)), ("Z", (50.0, 40.0)), ("Z", (99.993, 100.01))],
)
def test_times_are_within_a_tenth_of_a_sample(components, rates):
    """Half way through, the digitisers restart between samples, some at another rate."""
    blocks = cluster.recordings(QUAKES, components, rate=rates[0], last_s=72)
    blocks += cluster.recordings(QUAKES, components, rate=rates[1], first_s=73.0037)
    pairs = measured(EVENTS, blocks)
    assert len(pairs) == 15
    assert min(len(pair.times) for pair in pairs) >= (12 if components == "ZNE" else 8)
    assert np.abs(cluster.errors_s(pairs, QUAKES, EVENTS)).max() < 0.1 / min(rates)


def test_unlike_events_noise_and_spoilt_channels_give_no_times():
    quakes = [*QUAKES[:2], Quake(60, kind=1), Quake(80, 0), Quake(100, 0)]
    blocks = cluster.recordings(quakes)
    blocks[0] = replace(blocks[0], samples=np.clip(blocks[0].samples, -20, 20))
    blocks[1] = blocks[1].cut(0, cluster.START_NS + 42 * 10**9)
    events = [quake.listed(str(n)) for n, quake in enumerate([*quakes, Quake(9000)])]
    (pair,) = measured(events, blocks)
    assert pair[:2] == (0, 1)
    assert {each.station.station for each in pair.times} == {"S2", "S3", "S4", "S5"}


def test_a_peak_is_found_between_samples_unless_it_is_in_doubt():
    lags = np.arange(61) - 30.3
    ringing = 0.9 * np.cos(0.8 * lags)
    pulse = ringing * np.exp(-((lags / 12) ** 2))
    places, heights = clear_peaks(np.array([pulse, ringing, -pulse, lags / 31, 0 * lags]))
    assert places[0] == pytest.approx(30.3, abs=0.005)
    np.testing.assert_allclose(heights, [0.9, 0, 0, 0, 0], atol=0.001)


def test_neighbours_are_the_nearest_and_family_comes_first():
    places = np.random.default_rng(0).normal(0, 1, (60, 3))
    events = [Quake(n, place_km=tuple(place)).listed(str(n)) for n, place in enumerate(places)]
    families = {str(n): n % 2 for n in range(20)} | {"20": "pair", "21": "pair", "22": "alone"}
    expected = set()
    for n, place in enumerate(places):
        is_kin = [
            str(n) in families and families.get(str(o)) == families[str(n)] for o in range(60)
        ]
        order = np.lexsort((np.linalg.norm(places - place, axis=1), np.logical_not(is_kin)))
        expected |= {(min(n, o), max(n, o)) for o in order[1:5].tolist()}
    assert sorted(neighbour_pairs(events, families, 4)) == sorted(expected)


def test_events_in_one_place_are_chained_in_time():
    events = [Quake(n).listed(str(n)) for n in range(500)]
    assert {b - a for a, b in neighbour_pairs(events, {}, 2)} == {1, 2}


def test_the_files_agree_with_each_other(tmp_path):
    codes = ["XX.SUMMIT1", "XX.SUMMIT2", "XX.TOP", "YY.TOP", "XX.A/B", "XX.S5"]
    stations = [
        replace(station, network=code[:2], station=code[3:])
        for station, code in zip(STATIONS, codes, strict=True)
    ]
    blocks = [
        replace(block, channel=f"{code}..HHZ")
        for block, code in zip(cluster.recordings(QUAKES), codes, strict=True)
    ]
    high = Quake(500, place_km=(0, 0, -1.23)).listed("high")
    no_depth = replace(EVENTS[5], origin=replace(EVENTS[5].origin, depth_km=None))
    events = [high, no_depth, Event("unlocated", 0), *EVENTS[:5]]
    written = write_relocation_files(
        tmp_path, events, Waveforms(blocks), stations=stations, settings=SETTINGS
    )
    assert written[:3] == (7, 6, 15)
    text = {name: (tmp_path / name).read_text().splitlines() for name in FILE_NAMES}
    assert len(text["dt.cc"]) == written.pairs + written.times
    ids = [row["event_id"] for row in csv.DictReader(text["event_ids.csv"])]
    assert ids == [*(event.event_id for event in EVENTS), "high"]
    names = {row["name"]: row for row in csv.DictReader(text["station_ids.csv"])}
    assert list(names) == ["ABX", "S5X", "SUMM2", "SUMMI", "TOP", "TOP2"]
    assert [line.split()[0] for line in text["station.dat"]] == list(names)
    rest = "46.000000 -122.000000 0.0700 0.000 0.000 0.000 0.000 7"
    assert text["event.dat"][-1] == f"20200913 12352000 {rest}"
    assert text["evlist.txt"][-1] == f"2020 09 13 12 35 20.000000 {rest}"

    for words in map(str.split, text["dt.cc"]):
        if words[0] == "#":
            pair = int(words[1]) - 1, int(words[2]) - 1
            continue
        station = codes.index("{network}.{station}".format(**names[words[0]]))
        first, second = (
            QUAKES[n].arrival_s(station, words[3]) - (EVENTS[n].time_ns - cluster.START_NS) / 1e9
            for n in pair
        )
        assert float(words[1]) == pytest.approx(first - second, abs=0.001)


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (1, {}, "two located"),
        (2, {"stations": None}, "coordinates"),
        (2, {"neighbours": 0}, "1 or"),
    ],
)
def test_bad_input_is_named(tmp_path, count, options, message):
    waveforms = Waveforms(cluster.recordings(QUAKES[:1]))
    options = {"stations": STATIONS, "settings": SETTINGS, **options}
    with pytest.raises(InputError, match=message):
        write_relocation_files(tmp_path, EVENTS[:count], waveforms, **options)
