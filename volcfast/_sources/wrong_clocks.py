"""Telling data whose time stamps are wrong, which would otherwise give events at those times."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, pairwise
from operator import attrgetter
from statistics import median

from volcfast._core.channels import station_of
from volcfast._core.time import DAY, END_OF_TIME, HOUR, MINUTE, SECOND
from volcfast._sources.pieces import Piece
from volcfast._sources.segments import Segment

_APART_NS = HOUR  # with no data at all for so long, another recording starts
_NEAR_NS = 30 * SECOND
_SCRAP_NS = 2 * MINUTE  # a record or two
_UNSET_NS = range(-DAY, 365 * DAY)  # a clock that was never set counts from 1970


def out_of_sequence(line: Sequence[Segment], pieces: Sequence[Piece]) -> list[Segment]:
    """One channel's segments that their file holds in the place of a gap of just their length.

    `pieces` are those of the `line`, in the order in which they were read.
    """
    order = {id(piece): number for number, piece in enumerate(pieces)}
    ends = {order[id(each.placements[-1].piece)]: each for each in line}
    starts = {order[id(each.placements[0].piece)]: each for each in line}
    following = {id(one): other for one, other in pairwise(line)}
    firsts = sorted(starts)
    lengths = [_length_ns(starts[first]) for first in firsts]
    elapsed, place = [0, *accumulate(lengths)], {first: at for at, first in enumerate(firsts)}
    strays: list[Segment] = []
    for last, before in ends.items():
        if (after := following.get(id(before))) is None or last + 1 not in place:
            continue
        first, resume = place[last + 1], place[order[id(after.placements[0].piece)]]
        misplaced_ns = elapsed[resume] - elapsed[first]
        fits = abs(after.start_ns - before.end_ns - misplaced_ns) < 2 * SECOND / after.sampling_rate
        # The records between two wrong ones fit between those too, but outweigh them.
        outweighed = 0 < misplaced_ns < _length_ns(before) + _length_ns(after)
        if fits and outweighed and _file_of(before, -1) == _file_of(after, 0):
            strays += [starts[each] for each in firsts[first:resume]]
    # Records that are merely out of order can fit a gap by chance, but lie close to others.
    doubted = set(strays)
    pairs = [pair for pair in pairwise(line) if pair[1].start_ns - pair[0].end_ns < _NEAR_NS]
    close = {each for pair in pairs if not doubted.issuperset(pair) for each in pair}
    return [each for each in strays if each not in close]


def out_of_time(segments: Sequence[Segment], *, alone: bool) -> Iterator[tuple[Segment, str]]:
    """The segments that lie far from most of the data, at a time that cannot be theirs, and why.

    With `alone`, that includes a time when only their station recorded, if they are a mere scrap,
    or if their station lacks as much while the network recorded. Among cuts around events, one
    that only one station heard is as long as the rest, and stays.
    """
    recordings = _recordings(segments)
    tomorrow_ns, half_ns = time.time_ns() + DAY, sum(map(_length_ns, segments)) / 2
    impossible = [
        each
        for each in recordings
        if each[0].start_ns in _UNSET_NS or each[0].start_ns > tomorrow_ns
    ]
    strays = [segment for recording in impossible for segment in recording]
    if sum(map(_length_ns, strays)) < half_ns:
        yield from ((segment, "the date is impossible") for segment in strays)
    shared = [each for each in recordings if not _is_lone(each)]
    heard_ns = _heard_ns(chain.from_iterable(shared))
    if not alone or heard_ns.total() <= half_ns:
        return
    most_ns = max(heard_ns.values())
    cuts_ns = [max(_heard_ns(each).values()) for each in shared]
    longest_ns = median(cuts_ns) / 2 if len(shared) > 1 else END_OF_TIME
    for recording in filter(_is_lone, recordings):
        [(channel, length_ns)] = _heard_ns(recording).most_common(1)
        if length_ns <= min(most_ns - heard_ns[channel] + _SCRAP_NS, longest_ns):
            yield from ((each, "no other station has data within an hour") for each in recording)


def _heard_ns(segments: Iterable[Segment]) -> Counter[str]:
    """How much data each channel has."""
    heard_ns: Counter[str] = Counter()
    for segment in segments:
        heard_ns[segment.channel] += _length_ns(segment)
    return heard_ns


def _recordings(segments: Sequence[Segment]) -> list[list[Segment]]:
    recordings: list[list[Segment]] = []
    end_ns = 0
    for segment in sorted(segments, key=attrgetter("start_ns")):
        if not recordings or segment.start_ns > end_ns + _APART_NS:
            recordings.append([])
            end_ns = segment.end_ns
        recordings[-1].append(segment)
        end_ns = max(end_ns, segment.end_ns)
    return recordings


def _is_lone(recording: list[Segment]) -> bool:
    return len({station_of(segment.channel) for segment in recording}) == 1


def _length_ns(segment: Segment) -> int:
    return segment.end_ns - segment.start_ns


def _file_of(segment: Segment, placement: int) -> str:
    return segment.placements[placement].piece.source.name
