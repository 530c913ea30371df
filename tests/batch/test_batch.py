"""`volcfast.run` on ordinary input in all its forms."""

import tracemalloc
from dataclasses import replace

import numpy as np
import obspy
import pytest
from scipy import signal

import volcfast
from benchmarks.accuracy.catalogue import catalogue, recording, score_site, scrambled, trusted
from tests.support.recordings import essence, unrest
from volcfast import Block, InputError, Settings
from volcfast._core.time import SECOND
from volcfast._earth.geodesy import distance_km
from volcfast._simulate.network import volcano_network
from volcfast._sources.writing import write_waveforms

NETWORK, SOURCES, BLOCKS = unrest()


def run(blocks, **options):
    return volcfast.run(blocks, stations=NETWORK.stations, **options)


def changed(change, only=slice(None)):
    blocks = list(BLOCKS)
    blocks[only] = [replace(b, samples=change(b.samples.astype(float))) for b in blocks[only]]
    return blocks


def onsets_s(events):
    return np.array([(event.onset_ns - NETWORK.start_ns) / SECOND for event in events])


@pytest.fixture(scope="module")
def clean():
    return run(BLOCKS)


def test_events_are_found_classified_located_and_measured(clean):
    assert [event.classification.label for event in clean] == [s.label for s in SOURCES]
    for event, source in zip(clean, SOURCES, strict=True):
        assert "simulat" in event.classification.note
        assert event.measurements.snr_db > 15
        if source.kind == "vt":
            origin = event.origin
            assert (
                distance_km(origin.latitude, origin.longitude, source.latitude, source.longitude)
                < 0.7
            )
            assert abs(event.time_ns - source.time_ns) < 0.5 * SECOND
    vt, lp = clean[0].measurements, clean[1].measurements
    assert vt.frequency_index > lp.frequency_index
    assert lp.dominant_frequency_hz == pytest.approx(SOURCES[1].frequency_hz, rel=0.25)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: (x * 1e-12).astype(np.float32),
        lambda x: (x + 8_000_000).astype(np.int32),
        lambda x: x * 64,
    ],
)
def test_gain_offset_and_type_do_not_matter(clean, change):
    assert essence(run(changed(change))) == essence(clean)


def test_threads_and_obspy_streams_change_nothing(clean):
    header = {"sampling_rate": 100, "starttime": obspy.UTCDateTime(ns=NETWORK.start_ns)}
    stream = obspy.Stream([obspy.Trace(block.samples, header) for block in BLOCKS])
    for trace, block in zip(stream, BLOCKS, strict=True):
        trace.id = block.channel
    assert run(stream, threads=1) == run(BLOCKS, threads=2) == clean


@pytest.mark.parametrize("filler", [np.nan, 0, -(2**31), None])
def test_a_gap_makes_no_event_at_either_edge(clean, filler):
    def with_gap(x):
        x += 50_000
        x[39_000:41_000] = x[38_999] if filler is None else filler
        return x

    np.testing.assert_allclose(onsets_s(run(changed(with_gap))), onsets_s(clean), atol=0.11)


@pytest.mark.parametrize("size", [8e6, 1e30])
def test_a_spike_at_one_station_harms_nothing(clean, size):
    spiked = changed(lambda x: x + size * (np.arange(len(x)) == 40_000), slice(1))
    np.testing.assert_allclose(onsets_s(run(spiked)), onsets_s(clean), atol=0.11)


@pytest.mark.parametrize("value", [0, 77])
def test_dead_channels_are_reported_and_not_waited_for(clean, value):
    events = run(changed(lambda x: 0 * x + value, slice(2, None)))
    np.testing.assert_allclose(onsets_s(events), onsets_s(clean), atol=8)
    assert {event.missing_stations for event in events} == {("XX.S03", "XX.S04", "XX.S05")}
    assert {event.origin for event in events} == {None}


def test_clipping_is_flagged(clean):
    def clip(x):
        return np.clip(x, *np.percentile(x, [0.2, 99.8]))

    assert not any("clipped" in event.flags for event in clean)
    assert any("clipped" in event.flags for event in run(changed(clip)))


def test_mixed_rates_and_a_second_sensor_vote_once(clean):
    first, second, *others = BLOCKS
    faster = signal.resample_poly(first.samples - first.samples.mean(), 5, 2)
    blocks = [
        replace(first, sampling_rate=250.0, samples=faster),
        replace(first, channel="XX.S01..BHZ"),
        replace(second, sampling_rate=99.99999, start_ns=second.start_ns + 3_000_000),
        *others,
    ]
    events = run(blocks)
    np.testing.assert_allclose(onsets_s(events)[[0, 3, 4]], onsets_s(clean)[[0, 3, 4]], atol=0.11)
    assert [len(events), max(event.n_stations for event in events)] == [5, 5]


def test_another_sensor_stands_in_while_the_best_is_absent(clean):
    swap_ns = NETWORK.start_ns + 400 * SECOND
    renamed = [replace(block, channel=block.channel.replace("..", ".10.")) for block in BLOCKS]
    events = run([*(block.cut(0, swap_ns) for block in BLOCKS), *renamed])
    np.testing.assert_allclose(onsets_s(events), onsets_s(clean), atol=0.11)
    assert max(event.n_stations for event in events) == 5


def test_a_misplaced_station_is_named_and_merges_no_events(clean, caplog):
    misplaced = replace(NETWORK.stations[4], longitude=72.0)
    events = volcfast.run(BLOCKS, stations=[*NETWORK.stations[:4], misplaced])
    np.testing.assert_allclose(onsets_s(events), onsets_s(clean), atol=0.11)
    assert "XX.S05 is 1" in caplog.text


def test_an_event_at_the_end_of_the_data_is_reported_once():
    events = run([block.cut(0, NETWORK.start_ns + 300 * SECOND) for block in BLOCKS])
    assert ["truncated" in event.flags for event in events] == [False, False, True]


def test_a_station_without_coordinates_detects_but_does_not_locate(caplog):
    events = volcfast.run(BLOCKS, stations=NETWORK.stations[1:])
    assert caplog.text.count("XX.S01 at 2024-01-01T00:00:00.000000Z has no coordinates") == 1
    assert (events[0].n_stations, events[0].origin.n_stations) == (5, 4)


@pytest.mark.parametrize(("resumes_s", "warnings"), [(301, 0), (400, 1)])
def test_an_epoch_that_ends_inside_the_data_is_named(caplog, resumes_s, warnings):
    first, *others = NETWORK.stations
    epochs = [
        replace(first, end_ns=NETWORK.start_ns + 300 * SECOND),
        replace(first, start_ns=NETWORK.start_ns + resumes_s * SECOND),
    ]
    volcfast.run(BLOCKS, stations=[*epochs, *others])
    assert caplog.text.count("XX.S01 at 2024-01-01T00:05:00.000000Z has no coord") == warnings
    assert len(caplog.records) == warnings


def test_a_band_above_nyquist_is_refused_or_its_channel_left_out(caplog):
    with pytest.raises(InputError, match="below 50 Hz, the Nyquist"):
        run(BLOCKS, settings=Settings(band=(1, 60)))
    slow = Block(BLOCKS[0].channel, NETWORK.start_ns, 20.0, BLOCKS[0].samples[::5])
    assert run([slow, *BLOCKS[1:]])[0].missing_stations == ("XX.S01",)
    assert "XX.S01..HHZ at 2024-01-01T00:00:00.000000Z is left out" in caplog.text


def test_memory_does_not_grow_with_the_input(tmp_path):
    def peak_bytes(hours):
        write_waveforms(tmp_path / "long.mseed", volcano_network(1).record([], 3600 * hours))
        tracemalloc.start()
        volcfast.run(tmp_path / "long.mseed", threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)  # what is loaded once is no growth
    assert peak_bytes(48) < 1.2 * peak_bytes(12)


@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize(
    ("site", "found", "most", "median_km", "depth_bias_km"),
    [
        ("holuhraun", 25, 45, 0.35, 0.5),
        ("flegrei", 53, 80, 0.5, 0.7),
        ("bradys", 58, 75, 0.6, 0.5),
        ("sthelens", 10, 100, 0.55, 2),  # its stations have no elevations
        ("newberry", 103, 120, 0.27, 0.3),
        ("rutford", 255, 800, 0.11, 0.15),
    ],
)
def test_real_catalogues_are_recovered(site, found, most, median_km, depth_bias_km):
    score = score_site(site, threads=1)
    assert score["found"] >= found
    assert score["events"] <= most
    assert score["median km"] <= median_km
    assert abs(score["depth bias km"]) <= depth_bias_km
    assert score["in ellipse"] >= 0.7
    assert score["longest s"] < 90


@pytest.mark.usefixtures("real_data")
def test_a_scrambled_swarm_gives_hardly_any_trusted_origin():
    assert trusted(catalogue("holuhraun", scrambled(recording("holuhraun")), threads=1)) <= 2
