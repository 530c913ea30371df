import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import volcfast
from tests.support.recordings import essence, packets, unrest
from volcfast import Block, InputError, Monitor
from volcfast._core.time import DAY, SECOND
from volcfast._simulate.network import volcano_network

NETWORK, _, BLOCKS = unrest()
START = NETWORK.start_ns


def stream(pieces, stations=NETWORK.stations, **options):
    """The events that came before the flush, and all of them."""
    monitor = Monitor(stations=stations, **options)
    early = [event for piece in pieces for event in monitor.push(piece)]
    return early, early + monitor.flush()


@pytest.mark.parametrize(("seed", "longest_s"), [(0, 1.0), (1, 8.0), (2, 35.0)])
def test_packets_of_any_size_and_order_give_the_events_of_run(seed, longest_s):
    early, events = stream(packets(BLOCKS, seed, longest_s=longest_s))
    assert events == volcfast.run(BLOCKS, stations=NETWORK.stations)
    assert len(early) >= 4


def test_whole_channels_one_after_another_work_too(expected):
    assert essence(stream(BLOCKS)[1]) == expected


def test_repeats_overlaps_and_other_sensors_change_nothing(expected):
    slow = [Block("XX.S01..LHZ", START, 1.0, np.arange(600))]
    second = [replace(BLOCKS[1], channel="XX.S02..HNZ", samples=BLOCKS[0].samples)]
    assert essence(stream(packets(BLOCKS + BLOCKS[:3] + second, 3) + slow)[1]) == expected


def test_unused_and_doubtful_channels_are_named_once_as_by_run(caplog):
    names = ["XX.S01..HNZ", "XX.S02..SBZ", "XX.S03..HH3", "XX.MIC..HDF", "XX.S05..HHZ"]
    renamed = [replace(block, channel=name) for block, name in zip(BLOCKS, names, strict=True)]
    blocks = [BLOCKS[0], *renamed]
    volcfast.run(blocks)
    expected = sorted(caplog.messages)
    caplog.clear()
    stream(packets(blocks, 3), stations=None)
    assert sorted(caplog.messages) == expected
    assert [line.partition(":")[0] for line in expected] == sorted(names[:4])


@pytest.mark.parametrize(("change", "lines"), [(0, 0), (1, 1)])
def test_an_overlap_is_named_if_it_disagrees(caplog, change, lines):
    block = BLOCKS[0]
    first = block.cut(START, START + 100 * SECOND)
    second = block.cut(START + 99 * SECOND, block.end_ns)
    stream([first, replace(second, samples=second.samples + change)])
    said = "XX.S01..HHZ at 2024-01-01T00:01:39.000000Z overlaps earlier packets and disagrees"
    assert caplog.messages == [f"{said}; those are used"] * lines


def test_gaps_and_runs_of_zeros_give_the_events_of_run():
    blocks = [replace(block, samples=block.samples + 9000.0) for block in BLOCKS]
    blocks[0].samples[25_000:26_000], blocks[1].samples[43_000:43_002] = 0, np.nan
    blocks[2].samples[50_000:], blocks[3].samples[10_000:20_000] = np.nan, 5.0
    expected = essence(volcfast.run(blocks, stations=NETWORK.stations))
    assert essence(stream(packets(blocks, 4))[1]) == expected


def test_a_late_station_is_waited_for_only_so_long_and_is_named():
    pieces = packets(BLOCKS, 5, jitter_s=1)
    late = [p for p in pieces if p.station == "XX.S05" and p.start_ns > START + 400 * SECOND]
    early, events = stream([p for p in pieces if p not in late] + late, max_wait_s=20)
    assert [event.missing_stations for event in early] == [()] * 3 + [("XX.S05",)] * 2
    assert events == early


@pytest.mark.parametrize("shift_ns", [3650 * DAY, 3600 * SECOND, -START])
@pytest.mark.parametrize("position", [0, 300])
def test_a_packet_with_an_absurd_time_stalls_nothing(expected, shift_ns, position):
    pieces = packets(BLOCKS, 6)
    pieces.insert(position, replace(pieces[0], start_ns=START + shift_ns))
    early, events = stream(pieces)
    assert len(early) >= 4
    assert essence(events) == expected


@pytest.mark.parametrize("error_ns", [7168 * DAY, 120 * SECOND, -7168 * DAY])
def test_a_station_with_a_wrong_clock_does_not_drag_the_others_along(expected, error_ns):
    pieces = [
        replace(p, start_ns=p.start_ns + error_ns) if p.station == "XX.S01" else p
        for p in packets(BLOCKS, 7)
    ]
    onsets = [event.onset_ns for event in stream(pieces)[0] if event.n_stations >= 3]
    np.testing.assert_allclose(onsets, [each[0] for each in expected], rtol=0, atol=9 * SECOND)


def test_a_lone_station_is_followed_back_when_its_clock_recovers():
    pieces = [
        replace(p, start_ns=p.start_ns + DAY)
        if 0 < p.start_ns - START - 160 * SECOND < 220 * SECOND
        else p
        for p in packets(BLOCKS[:1], 7, jitter_s=0)
    ]
    onsets = [(event.onset_ns - START) // SECOND for event in stream(pieces)[1]]
    assert onsets[-2:] == [440, 521]


def test_one_packet_at_a_wrong_rate_or_a_jittery_clock_changes_nothing(expected):
    rng = np.random.default_rng(0)
    pieces = [
        replace(
            p, start_ns=p.start_ns + int(rng.integers(-100_000, 100_000)) * (p.start_ns > START)
        )
        for p in packets(BLOCKS, 7)
    ]
    pieces.insert(100, replace(pieces[100], sampling_rate=20.0))
    assert essence(stream(pieces)[1]) == expected


def test_another_sensor_takes_over_from_a_silent_one(expected):
    later = [
        replace(b, channel=b.channel.replace("HH", "EH"), start_ns=START + DAY) for b in BLOCKS
    ]
    _, events = stream(packets(BLOCKS, 8) + packets(later, 9))
    assert essence(events[5:], DAY) == expected


def test_a_microphone_does_not_take_over_from_a_silent_seismometer(caplog):
    before, after = (
        BLOCKS[0].cut(START + a * SECOND, START + b * SECOND) for a, b in [(0, 160), (400, 600)]
    )
    blocks = [before, after, replace(BLOCKS[0], channel="XX.S01..HDF"), *BLOCKS[1:]]
    _, events = stream(packets(blocks, 8, longest_s=3, jitter_s=0), max_wait_s=10)
    [gap] = [line for line in caplog.messages if "has a gap" in line]
    assert re.match(r"XX.S01..HHZ has a gap of 24\d s at 2024-01-01T00:02:40", gap)
    assert essence(events) == essence(volcfast.run(blocks, stations=NETWORK.stations))


def test_the_network_resumes_after_an_outage(expected):
    later = [replace(block, start_ns=START + 3 * DAY) for block in BLOCKS]
    _, events = stream(packets(BLOCKS, 8) + packets(later, 9))
    assert essence(events[:5]) == essence(events[5:], 3 * DAY) == expected


def test_tremor_is_announced_while_it_lasts():
    monitor, announced, events = Monitor(stations=NETWORK.stations), {}, []
    for piece in packets(BLOCKS, 10, longest_s=1, jitter_s=0):
        events += monitor.push(piece)
        for event in monitor.ongoing:
            announced.setdefault(event.event_id, (piece.start_ns - event.onset_ns) / SECOND)
    assert list(announced) == [events[2].event_id]
    assert announced[events[2].event_id] < 60 < events[2].duration_s


def interrupted_tremor():
    quakes = [NETWORK.source("vt", at, snr_db=50) for at in (200, 261, 322, 383, 392, 401)]
    return NETWORK.record([NETWORK.source("tremor", 100, duration_s=300), *quakes], 480)


@pytest.mark.parametrize("record", [lambda: BLOCKS, interrupted_tremor], ids=["unrest", "tremor"])
def test_idling_between_events_delays_none_of_them(monkeypatch, record):
    pieces = sorted(packets(record(), 12, longest_s=1), key=lambda piece: piece.end_ns)

    def releasing_packets():
        monitor = Monitor(stations=NETWORK.stations)
        return [number for number, piece in enumerate(pieces) for _ in monitor.push(piece)]

    idling = releasing_packets()
    monkeypatch.setattr("volcfast._pipeline.core._IDLE_FRAMES", 0)
    assert len(idling) >= 5
    assert idling == releasing_packets()


def test_the_caller_may_reuse_its_buffer(expected):
    monitor, events, buffer = Monitor(stations=NETWORK.stations), [], np.empty(1000, np.int32)
    for piece in packets(BLOCKS, 11):
        buffer[: len(piece.samples)] = piece.samples
        events += monitor.push(replace(piece, samples=buffer[: len(piece.samples)]))
    assert essence(events + monitor.flush()) == expected


def test_memory_stays_flat():
    monitor, sizes = Monitor(), []
    hour = volcano_network(2).record([], 3600)
    tracemalloc.start()
    for number in range(5):
        blocks = [
            replace(block, start_ns=block.start_ns + number * 3600 * SECOND) for block in hour
        ]
        for piece in packets(blocks, number, longest_s=40, jitter_s=0):
            monitor.push(piece)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] < sizes[1] + 300_000


@pytest.mark.parametrize(
    "block",
    [np.ones(5), Block("S01", 0, 100, np.ones(5)), Block("X.A..Z", 0, 0, np.ones(5))],
)
def test_bad_blocks_are_refused(block):
    with pytest.raises(InputError):
        Monitor().push(block)
