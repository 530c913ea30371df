"""A recording with an ordinary fault gives the events of the clean one, and says what it did."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import volcfast
from tests.support.recordings import essence, packets, unrest, write_sds
from volcfast._core.channels import sensor_of
from volcfast._core.time import DAY, SECOND
from volcfast._sources.sds import Archive
from volcfast._sources.writing import encode_records

NETWORK, _, BLOCKS = unrest()


def run(blocks):
    return volcfast.run(blocks, stations=NETWORK.stations, threads=1)


@cache
def clean():
    return run(BLOCKS)


def assert_same_times(events, expected):
    assert len(events) == len(expected) > 0
    assert (
        max(abs(a.onset_ns - b.onset_ns) for a, b in zip(events, expected, strict=True))
        < SECOND / 4
    )


def test_interpolated_gaps_are_gaps_in_files_and_in_packets():
    obspy = pytest.importorskip("obspy")
    gapped, filled, cut_ns = [], [], NETWORK.start_ns + 90 * SECOND
    for block in BLOCKS:
        halves = block.cut(0, cut_ns), block.cut(cut_ns + 25 * SECOND, block.end_ns)
        header = [{"starttime": h.start_ns / 1e9, "sampling_rate": h.sampling_rate} for h in halves]
        stream = obspy.Stream(
            [obspy.Trace(h.samples, i) for h, i in zip(halves, header, strict=True)]
        )
        gapped += halves
        filled.append(replace(block, samples=stream.merge(fill_value="interpolate")[0].data))
    assert_same_times(events := run(filled), run(gapped))
    monitor = volcfast.Monitor(stations=NETWORK.stations)
    live = [event for packet in packets(filled, 0) for event in monitor.push(packet)]
    assert essence(live + monitor.flush()) == essence(events)


def test_spikes_give_no_events():
    rng, spiky = np.random.default_rng(0), []
    together = rng.integers(len(BLOCKS[0].samples), size=10)
    for block in BLOCKS:
        spiky.append(replace(block, samples=block.samples.copy()))
        spiky[-1].samples[[*together, *rng.integers(len(block.samples), size=20)]] = 2**23 - 1
    assert_same_times(run(spiky), clean())


@pytest.mark.parametrize("year", [1970, 2099, 2005])
@pytest.mark.parametrize("number", [0, 30])
def test_a_record_with_a_wrong_year_gives_a_warning_and_no_event(tmp_path, year, number, caplog):
    made = [bytearray(each) for each in encode_records(BLOCKS[0], record_length=512)]
    made[number][20:22] = year.to_bytes(2)
    (tmp_path / "a").write_bytes(b"".join(made))
    events = run([tmp_path / "a", *BLOCKS[1:]])
    assert len(events) == len(clean())
    assert caplog.text.count("wrong clock") == 1


@pytest.mark.parametrize(
    ("codes", "warning"),
    [
        (("SBZ", "SBN", "SBE"), "taken for ground motion"),
        (("HHZ", "HH2", "HH3"), ""),
        (("HH3", "HH1", "HH2"), "taken for vertical"),
        (("UD", "NS", "EW"), ""),
        (("V", "R", "T"), "taken for vertical"),
    ],
)
def test_any_naming_of_channels_gives_the_same_events(codes, warning, caplog):
    names, last = dict(zip("ZNE", codes, strict=True)), BLOCKS[-1].station
    renamed = [
        each
        if each.station == last
        else replace(each, channel=f"{each.station}..{names[each.channel[-1]]}")
        for each in BLOCKS
    ]
    assert essence(run(renamed)) == essence(clean())
    assert warning in caplog.text if warning else not caplog.text


def test_unused_channels_are_named_and_a_station_without_its_network_votes_once(caplog):
    first = BLOCKS[0]
    extra = [f"{first.station}.20.HNZ", "XX.MIC..HDF", "." + first.channel.partition(".")[2]]
    assert essence(run(BLOCKS + [replace(first, channel=name) for name in extra])) == essence(
        clean()
    )
    for fact in ("HNZ: not used: the station has a better", "HDF: not used", "has no network code"):
        assert caplog.text.count(fact) == 1


def test_events_are_located_from_the_sensor_whose_data_are_used():
    first, *others = NETWORK.stations
    sensor = sensor_of(BLOCKS[0].channel).removeprefix(f"{first.code}.")
    place = first.latitude, first.longitude, first.elevation_m
    elsewhere = replace(first, latitude=first.latitude + 0.02, sensors={sensor: place})
    events = volcfast.run(BLOCKS, stations=[elsewhere, *others], threads=1)
    assert essence(events) == essence(clean())


def test_picks_without_a_network_place_a_template_and_its_channels_scan_under_any_spelling(caplog):
    def stripped(each):
        return replace(each, channel="." + each.channel.partition(".")[2].lower())

    event = clean()[0]
    late = tuple(replace(pick, time_ns=pick.time_ns + SECOND // 2) for pick in event.origin.picks)
    stranger = volcfast.Pick(".NONE..Z", event.time_ns)
    ours, theirs = volcfast.cut_templates(
        [
            replace(event, origin=replace(event.origin, picks=picks))
            for picks in (late, (*map(stripped, late), stranger))
        ],
        BLOCKS,
        band=(1, 15),
    )
    assert [trace.start_ns for trace in theirs.traces] == [trace.start_ns for trace in ours.traces]
    assert "no one station has waveforms: .NONE" in caplog.text
    scanner = volcfast.TemplateScanner([ours], min_score=0.99, threads=1)
    assert len(scanner.push(map(stripped, BLOCKS)) + scanner.flush()) == 1


def test_an_archives_files_are_read_under_any_ending_or_folder_or_else_named(tmp_path, caplog):
    first, second, third, fourth, *rest = write_sds(
        tmp_path, [each.cut(0, each.time_of(99)) for each in BLOCKS]
    )
    first = first.rename(f"{first}.mseed")
    second = second.parent.rename(second.parent.with_suffix("")) / second.name
    third = third.rename(third.parent.parent / third.name.lower())
    fourth = fourth.rename(fourth.with_name("monday.mseed"))
    day = NETWORK.start_ns // DAY
    assert sorted(Archive(tmp_path).index(day, day).days[day]) == sorted(
        [first, second, third, *rest]
    )
    assert caplog.messages == [f"{fourth}: passed over: not named NET.STA.LOC.CHAN.D.YEAR.DAY"]
