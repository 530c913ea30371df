from dataclasses import replace

import numpy as np
import pytest

from tests.support.detection import detect
from tests.support.recordings import unrest
from volcfast._core.time import SECOND
from volcfast._simulate.network import uniform_velocity, volcano_network

BAND = (1.0, 15.0)


def spans(network, blocks):
    """Each detection's onset and end, in seconds from the start."""
    found = detect(blocks, band=BAND, stations=network.stations)
    times = [(each.onset_ns - network.start_ns, each.end_ns - network.start_ns) for each in found]
    return np.reshape(times, (-1, 2)) / SECOND


@pytest.mark.parametrize("stations", [1, 2, 5])
def test_finds_impulsive_and_emergent_events_with_their_ends(stations):
    network, _, blocks = unrest()
    onsets, ends = spans(network, blocks[:stations]).T
    np.testing.assert_allclose(onsets[[0, 1, 3, 4]], [71, 141, 441, 521], atol=1.0)
    assert 210 < onsets[2] < 230
    assert 345 < ends[2] < 375
    assert np.all(np.delete(ends - onsets, 2) < 30)


@pytest.mark.parametrize("stations", [6, 24])
def test_separates_a_swarm(stations):
    network, origins = volcano_network(stations), np.arange(80, 280, 10)
    sources = [network.source("vt", t, depth_km=1.0, snr_db=25) for t in origins]
    onsets = spans(network, network.record(sources, 320))[:, 0]
    np.testing.assert_allclose(onsets, origins + 0.8, atol=0.6)


def test_events_that_come_faster_than_waves_cross_the_network_are_found_once():
    network, origins = volcano_network(16, radius_km=20, components="ZNE"), np.arange(70, 130, 5)
    places = 12 * np.exp(2.4j * np.arange(len(origins)))
    sources = [
        network.source("vt", t, east_km=z.real, north_km=z.imag, depth_km=4, snr_db=25)
        for t, z in zip(origins, places, strict=True)
    ]
    found = detect(network.record(sources, 200), band=BAND, stations=network.stations)
    times = sorted((each.source.time_ns - network.start_ns) / SECOND for each in found)
    nearest = [origins[abs(origins - time).argmin()] for time in times]
    np.testing.assert_allclose(times, nearest, atol=1.0)
    assert len(set(nearest)) == len(times) >= 0.9 * len(origins)
    assert max(each.end_ns - each.onset_ns for each in found) < 40 * SECOND
    assert {pick.phase for each in found for pick in each.onsets} <= {"P", "S"}


def test_far_stations_that_hear_an_event_too_soon_make_no_second_one():
    def travel_times(source, station):
        times = np.array(uniform_velocity(4.0)(source, station))
        return times if times[0] < 4 else 0.65 * times  # rays that dive into faster rock

    near = volcano_network(6, radius_km=3)
    far = [replace(s, station=f"F{s.station}", longitude=s.longitude + 0.45) for s in near.stations]
    network = replace(
        near, stations=(*near.stations, *far), sites=2 * near.sites, travel_times=travel_times
    )
    sources = [network.source("vt", t, depth_km=1.0, snr_db=40) for t in (80, 200)]
    np.testing.assert_allclose(
        spans(network, network.record(sources, 300))[:, 0], [81, 201], atol=0.6
    )


@pytest.mark.parametrize("placed", [0, 2, 4])
def test_stations_without_coordinates_still_detect(placed):
    network, _, blocks = unrest()
    found = detect(blocks, band=BAND, stations=network.stations[:placed])
    onsets = [(each.onset_ns - network.start_ns) / SECOND for each in found]
    np.testing.assert_allclose(np.delete(onsets, 2), [71, 141, 441, 521], atol=1.0)
    assert [len(each.onsets) for each in found] == [5] * 5
    assert (found[0].source is not None) == (placed == 4)


def test_an_epoch_may_begin_in_1970():
    network, _, blocks = unrest()
    stations = [replace(station, start_ns=0) for station in network.stations]
    assert detect(blocks, band=BAND, stations=stations)[0].source is not None


def test_stations_may_come_and_go_and_differ_in_rate():
    fast = volcano_network(8, components="ZNE")
    slow, origins = replace(fast, sampling_rate=62.5), [80, 400, 1200, 1500]
    sources = [fast.source("vt", t, depth_km=1.0, snr_db=28) for t in origins]
    middle_ns = fast.start_ns + 300 * SECOND
    blocks = [
        *(block.cut(0, middle_ns) for block in fast.record(sources, 1600)[:12]),
        *(block.cut(middle_ns, 2**62) for block in slow.record(sources, 1600)[9:]),
    ]
    found = detect(blocks, band=BAND, stations=fast.stations)
    times = [(each.source.time_ns - fast.start_ns) / SECOND for each in found]
    np.testing.assert_allclose(times, origins, atol=1.0)
    assert [len(each.onsets) for each in found] == [4, 5, 5, 5]


def test_a_large_network_does_not_take_a_coda_for_more_events():
    network, origins = volcano_network(40), np.arange(70, 400, 60)
    sources = [network.source("lp", t, snr_db=24) for t in origins]
    onsets = spans(network, network.record(sources, 430))[:, 0]
    np.testing.assert_allclose(onsets, origins + 0.8, atol=1.0)


def test_tremor_goes_on_beneath_an_earthquake():
    network = volcano_network(6)
    tremor = network.source("harmonic", 100, snr_db=18, duration_s=1200)
    quake = network.source("vt", 700, depth_km=1.0, snr_db=45)
    (start, end), (onset, quake_end) = spans(network, network.record([tremor, quake], 1500))
    assert start < 250 < 1200 < end < 1330
    assert 700 < onset < 702 < quake_end < 760


def test_a_swarm_does_not_keep_a_tremor_going_that_has_ended():
    network, origins = volcano_network(6), np.arange(330, 700, 22)
    swarm = [network.source("vt", t, depth_km=1.0, snr_db=36) for t in origins]
    rng, blocks = np.random.default_rng(0), network.record(swarm, 760)
    for block in blocks:
        block.samples[10_000:40_000] += rng.integers(-400, 400, 30_000, dtype=np.int32)
    (start, end), *quakes = spans(network, blocks)
    assert start < 130 < 380 < end < 450
    np.testing.assert_allclose(np.array(quakes)[:, 0], origins + 0.8, atol=0.6)


def test_tremor_longer_than_the_limit_is_cut_into_consecutive_events():
    network = volcano_network(3)
    rng, blocks = np.random.default_rng(0), network.record([], 5000)
    for block in blocks:
        block.samples[20_000:480_000] += rng.integers(-3000, 3000, 460_000, dtype=np.int32)
    (start, cut), (resumed, end) = spans(network, blocks)
    np.testing.assert_allclose([start, cut, resumed, end], [200, 3800, 3800, 4800], atol=2.5)


def test_tremor_is_still_tremor_after_a_gap():
    network = volcano_network(4)
    blocks = network.record([network.source("harmonic", 100, snr_db=25, duration_s=900)], 1100)
    cuts = [(0, 400), (600, 1100)]
    parts = [b.cut(*(b.time_of(100 * s) for s in cut)) for b in blocks for cut in cuts]
    np.testing.assert_allclose(spans(network, parts), [[100, 400], [600, 1000]], atol=25)


def test_bursts_that_no_wave_could_connect_are_not_an_event():
    network = volcano_network(5, radius_km=2.0)
    rng = np.random.default_rng(0)

    def with_bursts(step_s):
        blocks = network.record([], 200)
        for number, block in enumerate(blocks):
            first = round(100 * (100 + step_s * number))
            block.samples[first : first + 50] += rng.integers(-9000, 9000, 50, dtype=np.int32)
        return blocks

    assert len(spans(network, with_bursts(0.05))) == 1
    assert len(spans(network, with_bursts(2.5))) == 0


@pytest.mark.parametrize("stations", [1, 8])
def test_a_day_of_noise_gives_at_most_one_event(stations):
    network = volcano_network(stations, seed=11)
    assert len(spans(network, network.record([], 86400, seed=11))) <= 1


def test_a_gap_of_years_is_stepped_over():
    network, _, blocks = unrest()
    later = [replace(block, start_ns=block.start_ns + 10**8 * SECOND) for block in blocks]
    once, twice = spans(network, blocks), spans(network, blocks + later)
    np.testing.assert_allclose(twice, np.vstack([once, once + 1e8]), rtol=0, atol=1e-3)
