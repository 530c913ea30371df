"""Wrong clocks and leap seconds."""

from dataclasses import replace

import numpy as np
import pytest

from tests.reference.miniseed import with_version3_fields
from tests.sources.made_up import START, assert_blocks, joined, noise, part, records, save
from volcfast._core.time import DAY, HOUR, MINUTE, SECOND
from volcfast._sources.packets import PacketDecoder
from volcfast._sources.waveforms import Waveforms
from volcfast._tables.values import parse_time

BLOCK = noise(2000)
PARTS = [part(BLOCK, first, first + 200) for first in range(0, 2000, 200)]
NEW_YEAR = parse_time("2017-01-01")


def moved(block, shift_ns):
    return replace(block, start_ns=block.start_ns + shift_ns)


def file_of(path, blocks):
    return save(path, *(record for block in blocks for record in records(block)))


@pytest.mark.parametrize("shift_ns", [-START, 28_600 * DAY, -7168 * DAY, HOUR, -MINUTE])
@pytest.mark.parametrize("wrong", [[4], [4, 5], [2, 7]])
def test_records_out_of_sequence_are_left_out_with_a_warning(tmp_path, wrong, shift_ns, caplog):
    stamped = [moved(each, shift_ns * (number in wrong)) for number, each in enumerate(PARTS)]
    waveforms = Waveforms(file_of(tmp_path / "a", stamped))
    assert joined(waveforms.read()) == joined(p for n, p in enumerate(PARTS) if n not in wrong)
    assert (waveforms.start_ns, waveforms.end_ns) == (START, BLOCK.end_ns)
    assert ["HHZ: records with a wrong clock" in line for line in caplog.messages] == [True]
    waveforms.raise_if_damaged()


@pytest.mark.parametrize("seed", range(20))
def test_shuffled_records_with_gaps_are_no_wrong_clock(tmp_path, seed):
    kept = [PARTS[number] for number in np.random.default_rng(seed).permutation(10)[:7]]
    assert joined(Waveforms(file_of(tmp_path / "a", kept)).read()) == joined(kept)


def network(start_ns=START, stations="ABC"):
    return [noise(30_000, channel=f"XX.{name}..HHZ", start_ns=start_ns) for name in stations]


@pytest.mark.parametrize(
    ("others", "alone", "reason"),
    [
        (network(40 * DAY, "AB"), False, "the date is impossible"),
        (network(parse_time("2099-01-01"), "A"), False, "the date is impossible"),
        (network(START - 7168 * DAY, "D"), True, "no other station has data"),
        ([noise(channel="XX.A..HHZ", start_ns=START + DAY)], True, "no other station has data"),
        (network(START - 7168 * DAY, "D"), False, None),
        (network(START + 900 * DAY, "A"), True, None),
        (network(START + 900 * DAY, "AD"), True, None),
    ],
)
def test_data_far_from_the_rest_stay_unless_their_time_cannot_be(others, alone, reason, caplog):
    waveforms = Waveforms(network() + others)
    waveforms.leave_out_wrong_times(alone=alone)
    assert len(waveforms.read()) == 3 + (0 if reason else len(others))
    assert [reason in line for line in caplog.messages] == [True] * len(others) * bool(reason)


def test_among_cuts_around_events_one_that_a_single_station_heard_stays():
    def cut(day, station, length=5000):
        return noise(length, channel=f"XX.{station}..HHZ", start_ns=START + day * DAY)

    cuts = [cut(day, station) for day in (0, 1) for station in "ABC"] + [cut(2, "A"), cut(3, "D")]
    waveforms = Waveforms([*cuts, cut(4, "B", 400)])
    waveforms.leave_out_wrong_times(alone=True)
    assert_blocks(waveforms.read(), cuts)


def across_the_leap(length, version):
    """Records from a correct clock, and the samples but for the leap second's."""
    channel = "XX.ONE..HHZ" if version == 2 else "XX.LONGNAME..HHZ"
    block, made = noise(1500, channel=channel, start_ns=NEW_YEAR - 5 * SECOND), []
    for first in range(0, 1500, length):
        each, within = part(block, first, first + length), 500 <= first < 600
        [record] = records(moved(each, -SECOND * (first >= 500)))
        flagged = first < 600 and first + length > 500
        if version == 3:
            extras = b'{"FDSN":{"Time":{"LeapSecond":1}}}' * flagged
            made.append(with_version3_fields(record, extras, second=60 if within else None))
            continue
        record = bytearray(record)
        record[26] = 60 if within else record[26]
        record[36] |= 0x10 * flagged
        made.append(bytes(record))
    return made, replace(block, samples=np.delete(block.samples, np.s_[500:600]))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("length", [30, 100, 137, 175, 210])
def test_a_leap_second_is_left_out_and_what_follows_keeps_its_time(tmp_path, length, version):
    made, expected = across_the_leap(length, version)
    waveforms, decoder = Waveforms(save(tmp_path / "a", *made)), PacketDecoder("feed")
    assert_blocks(waveforms.read(), [expected])
    assert joined(each for record in made for each in decoder.decode(record)) == joined([expected])
    for problems in (waveforms.problems, decoder.problems.found):
        assert [(each.reason, each.damage) for each in problems] == [
            ("the leap second 2016-12-31T23:59:60 is left out", False)
        ]


@pytest.mark.parametrize(
    ("midnight_ns", "overlap_s", "damage"),
    [(NEW_YEAR, 1, False), (NEW_YEAR, 3, True), (NEW_YEAR + DAY, 1, True)],
)
def test_an_unflagged_step_of_a_second_at_a_leap_is_no_damage(midnight_ns, overlap_s, damage):
    before = noise(1000, start_ns=midnight_ns - 4 * SECOND)
    waveforms = Waveforms([before, noise(start_ns=before.end_ns - overlap_s * SECOND, seed=1)])
    waveforms.read()
    assert [problem.damage for problem in waveforms.problems] == [damage]
