from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from volcfast._core.time import SECOND
from volcfast._simulate.network import START_NS, volcano_network
from volcfast._simulate.scenario import demo_scenario
from volcfast._simulate.sites import NOISE_COUNTS, Site


def plain_network(stations, scattering=1.0, **options):
    sites = (Site(scattering=scattering),) * stations
    return replace(volcano_network(stations, **options), sites=sites)


def seconds(block):
    return (block.start_ns - START_NS) / SECOND + np.arange(
        len(block.samples)
    ) / block.sampling_rate


def test_a_recording_is_seeded_int32_counts_on_every_component():
    network = volcano_network(3, components="ZNE", sampling_rate=50.0)
    sources = [network.source("vt", 5.0)]
    blocks = network.record(sources, 20.0, seed=1)
    assert [block.channel for block in blocks[:4]] == [
        "XX.S01..HHZ",
        "XX.S01..HHN",
        "XX.S01..HHE",
        "XX.S02..HHZ",
    ]
    assert {(b.samples.dtype.name, len(b.samples), b.start_ns) for b in blocks} == {
        ("int32", 1000, START_NS)
    }
    assert np.array_equal(blocks[4].samples, network.record(sources, 20.0, seed=1)[4].samples)
    assert not np.array_equal(blocks[4].samples, network.record(sources, 20.0, seed=2)[4].samples)


@pytest.mark.parametrize("rate", [100.0, 250.0])
def test_motion_starts_at_the_straight_ray_p_time(rate):
    network = plain_network(6, vp_km_s=3.5, sampling_rate=rate)
    quake = network.source("vt", 10.003, east_km=1, north_km=-2, depth_km=3, frequency_hz=15)
    for station, block in zip(network.stations, network.signals(quake), strict=True):
        east, north = network.centre.to_km(station.latitude, station.longitude)
        p_time = 10.003 + np.linalg.norm([east - 1, north + 2, 3 + station.elevation_m / 1e3]) / 3.5
        size = np.abs(block.samples)
        first_motion = seconds(block)[np.argmax(size > 0.05 * size.max())]
        assert first_motion == pytest.approx(p_time, abs=0.021)


def test_the_callers_travel_times_place_p_and_s():
    network = replace(plain_network(1, scattering=0), travel_times=lambda *_: (2.0, 7.0))
    (block,) = network.signals(network.source("vt", 10.0, frequency_hz=15))
    size = np.abs(block.samples)
    loud = seconds(block)[size > 0.1 * size.max()]
    assert loud[0] == pytest.approx(12.0, abs=0.021)
    assert loud[loud > 13][0] == pytest.approx(17.0, abs=0.021)


@pytest.mark.parametrize("rate", [40.0, 200.0])
def test_noise_has_its_stated_level_at_any_rate_and_across_chunks(rate):
    (block,) = plain_network(1, sampling_rate=rate).record([], 3600.0)
    sections = signal.butter(8, (1, 15), "band", fs=rate, output="sos")
    minutes = signal.sosfilt(sections, block.samples).reshape(60, -1)
    assert minutes.std(axis=1) == pytest.approx(NOISE_COUNTS, rel=0.12)


def test_hum_is_a_line_of_the_stated_size():
    network = replace(volcano_network(1), sites=(Site(hum=(12.0, 5.0), microseism=0),))
    samples = network.record([], 100.0)[0].samples
    frequencies, power = signal.welch(samples, 100.0, nperseg=1000)
    assert frequencies[power.argmax()] == pytest.approx(12.0)
    assert samples.std() == pytest.approx(5 * NOISE_COUNTS, rel=0.1)


def test_the_snr_is_that_of_the_median_station_and_leaves_the_noise_alone():
    network = volcano_network(5)
    loud = network.record([network.source("lp", 20.0, snr_db=30)], 60.0)
    added = [a.samples - b.samples for a, b in zip(loud, network.record([], 60.0), strict=True)]
    loudest = [np.sqrt(np.convolve(x**2, np.full(100, 0.01)).max()) for x in added]
    assert np.median(loudest) == pytest.approx(NOISE_COUNTS * 10**1.5, rel=0.01)
    assert np.abs(np.array(added)[:, :1900]).max() == 0


def test_sources_over_the_edges_are_cut_not_moved():
    network = plain_network(1)
    late = replace(network, start_ns=START_NS + 50 * SECOND)
    tremor = network.source("tremor", 10.0, duration_s=100)

    def added(recorder, duration_s):
        with_it, without = (recorder.record(s, duration_s)[0].samples for s in ([tremor], []))
        return with_it - without

    assert added(late, 20.0) == pytest.approx(added(network, 200.0)[5000:7000], abs=2)
    assert not added(network, 5.0).any()


def test_sources_that_share_a_seed_repeat():
    network = volcano_network(1)
    first, repeat, other = (
        network.signals(network.source("vt", after_s, depth_km=2, seed=seed))[0].samples
        for after_s, seed in ((10, 1), (50, 1), (90, 2))
    )
    assert np.corrcoef(first, repeat)[0, 1] > 0.999
    assert abs(np.corrcoef(first[:1000], other[:1000])[0, 1]) < 0.7


def test_a_glitch_shows_on_one_channel():
    network = volcano_network(4, components="ZNE")
    assert [b.channel for b in network.signals(network.source("glitch", 5.0))] == ["XX.S01..HHZ"]


def test_a_loud_event_clips():
    network = replace(volcano_network(1), sites=(Site(clip_counts=2047),))
    samples = network.record([network.source("vt", 5.0, snr_db=50)], 20.0)[0].samples
    assert (samples.min(), samples.max()) == (-2047, 2047)


def test_the_demo_has_every_class_in_time_order():
    scenario = demo_scenario()
    times = [source.time_ns for source in scenario.sources]
    assert {source.label for source in scenario.sources} == {"LP", "VT", "TR", "OT"}
    assert times == sorted(times)
    assert scenario.blocks[0].start_ns < times[0] < times[-1] < scenario.blocks[0].end_ns
    assert [b.station for b in scenario.blocks] == [s.code for s in scenario.stations]
