"""Data that come much faster than the clock, which here stands still unless a test moves it."""

from dataclasses import replace

import pytest

import volcfast
from tests.support.recordings import essence, packets, unrest
from volcfast import Settings
from volcfast._core.time import DAY, MINUTE, SECOND
from volcfast._live import intake as intake_module
from volcfast._live.feed import weight
from volcfast._live.intake import Intake, LiveState
from volcfast._live.network_time import NetworkTime
from volcfast._pipeline.analyst import Analyst

NETWORK, _, BLOCKS = unrest()
START = NETWORK.start_ns
PIECES = packets(BLOCKS, 0, longest_s=2, jitter_s=0)


@pytest.fixture
def intake():
    return Intake(Analyst(Settings(), NETWORK.stations), LiveState(NetworkTime(MINUTE)))


def pour(intake, pieces):
    return [event for piece in pieces for event in intake.offer(piece) or intake.process(0)]


def between(first_s, last_s, pieces=PIECES):
    return [each for each in pieces if first_s <= (each.start_ns - START) / SECOND < last_s]


def held_bytes(intake):
    return sum(weight(b) for feed in intake.state.feeds.values() for b in feed.early + feed.ready)


def of_run(pieces):
    return essence(volcfast.run(pieces, stations=NETWORK.stations))


def test_one_sample_holes_hold_nothing_up(intake):
    pieces = [
        replace(each, samples=each.samples[:-1]) if number % 97 == 0 else each
        for number, each in enumerate(PIECES)
    ]
    early = pour(intake, pieces)
    assert len(early) >= 3
    assert essence(early + intake.finish()) == of_run(pieces)


def test_thousands_of_packets_behind_a_hole_are_all_used(intake):
    pieces = packets(BLOCKS, 1, longest_s=0.4, jitter_s=0)
    pieces = between(0, 20, pieces) + between(25, 600, pieces)
    assert len(pieces) > 5 * 2500
    assert essence(pour(intake, pieces) + intake.finish()) == of_run(pieces)


def test_the_holes_of_a_backlog_are_waited_for_all_at_once(intake, caplog):
    pieces = [each for each in PIECES if (each.start_ns - START) // SECOND % 100 not in (5, 6, 7)]
    pour(intake, pieces)
    intake.process(SECOND)
    assert intake.wanted_ns < START + 10 * SECOND
    intake.process(MINUTE // 2)
    assert intake.wanted_ns > START + 500 * SECOND
    intake.finish()
    assert caplog.text.count("has a gap of") == 5 * 6


def test_memory_is_bounded_by_going_on_and_not_by_dropping(intake, monkeypatch):
    monkeypatch.setattr(intake_module, "_MOST_HELD_BYTES", limit := 600_000)
    pieces = [each for each in PIECES if each.station != "XX.S05" or each.start_ns < START + MINUTE]
    events, most = [], 0
    for first in range(0, len(pieces), 20):
        events += pour(intake, pieces[first : first + 20])
        most = max(most, held_bytes(intake))
    assert limit / 2 < most < 1.1 * limit
    assert essence(events + intake.finish()) == of_run(pieces)


def test_a_tiny_packet_may_come_after_another_stations_backlog(intake, expected):
    tiny = next(each for each in between(65, 70) if len(each.samples) < 100)
    first = [each for each in between(0, 75) if each is not tiny]
    rest = sorted([tiny, *between(75, 600)], key=lambda each: each.station == tiny.station)
    assert essence(pour(intake, first + rest) + intake.finish()) == expected


ORDERS = {
    "repeats at the end": PIECES + between(100, 200),
    "the middle last": between(0, 200) + between(400, 600) + between(200, 400),
    "all twice, cut otherwise": PIECES + packets(BLOCKS, 1),
    "a short station last": [each for each in PIECES if each.station != "XX.S05"]
    + [each for each in between(0, 150) if each.station == "XX.S05"],
    "one station far in front": sorted(PIECES, key=lambda each: (each.start_ns - START) // (
        9 if each.station == "XX.S01" else 1
    )),
}  # fmt: skip


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("gap", [False, True])
def test_the_order_of_a_backlog_loses_nothing(intake, order, gap, caplog):
    cuts = [(0, START + 30 * SECOND), (START + 33 * SECOND, START + DAY)] if gap else [(0, 2**62)]
    pieces = [each.cut(*cut) for each in ORDERS[order] for cut in cuts]
    pieces = [each for each in pieces if len(each.samples)]
    assert essence(pour(intake, pieces) + intake.finish()) == of_run(pieces)
    assert "dropped" not in caplog.text


def test_data_from_before_what_was_processed_are_named_and_repeats_are_not(intake, caplog):
    pour(intake, between(300, 600) + between(350, 400))
    assert not caplog.text
    pour(intake, between(0, 290))
    assert caplog.text.count("came too late") == 5


@pytest.mark.parametrize(("year_ns", "cause"), [(-START, "too late"), (25_000 * DAY, "far ahead")])
@pytest.mark.parametrize("position", [0, 1000])
def test_a_packet_from_another_year_is_named_and_gives_no_event(
    intake, expected, caplog, year_ns, cause, position
):
    stray = BLOCKS[0].cut(START + 30 * SECOND, START + 85 * SECOND)
    pieces = [*PIECES[:position], replace(stray, start_ns=START + year_ns), *PIECES[position:]]
    assert essence(pour(intake, pieces) + intake.finish()) == expected
    assert caplog.text.count(cause) == 1
