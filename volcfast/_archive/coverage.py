"""How much data a day was made from, by which a later run knows that some of it has gone."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass

from volcfast._core.amplitudes import AmplitudeRow
from volcfast._core.time import HOUR, MINUTE, SECOND, format_time
from volcfast._sources.segments import Segment

_SLACK_S = 1.0  # that a corrected clock may move from one hour to the next
_BRIDGED = 0.01  # the share of a minute's coverage that may be holes which were bridged


@dataclass(frozen=True)
class Coverage:
    """Counted in time and not in files, since an archive may be renamed or packed again."""

    seconds: dict[str, dict[int, float]]  # by channel, and by hour since 1970
    end_ns: int  # how far into the day its events have been looked for

    @classmethod
    def of_segments(cls, segments: Iterable[Segment], read_ns: range, end_ns: int) -> "Coverage":
        """The data in the hours that a day read, for a day that ends at `end_ns`."""
        seconds: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        reached_ns = read_ns.start
        for each in segments:
            first_ns, last_ns = max(each.start_ns, read_ns.start), min(each.end_ns, read_ns.stop)
            for hour in range(first_ns // HOUR, (last_ns - 1) // HOUR + 1):
                inside_ns = min(each.end_ns, (hour + 1) * HOUR) - max(each.start_ns, hour * HOUR)
                if inside_ns > 0:
                    seconds[each.channel][hour] += inside_ns / SECOND
            if each.start_ns < end_ns:
                reached_ns = max(reached_ns, min(each.end_ns, end_ns))
        return cls({channel: dict(hours) for channel, hours in seconds.items()}, reached_ns)

    @classmethod
    def of_amplitudes(cls, rows: Iterable[AmplitudeRow], day_ns: range) -> "Coverage | None":
        """What the stored minutes in and around a day show, or None if none is in it."""
        seconds: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        ends_ns = []
        for row in rows:
            seconds[row.channel][row.start_ns // HOUR] += 60 * row.coverage * (1 - _BRIDGED)
            if row.start_ns in day_ns:
                ends_ns.append(row.start_ns + round(row.coverage * MINUTE))
        plain = {channel: dict(hours) for channel, hours in seconds.items()}
        return cls(plain, max(ends_ns)) if ends_ns else None

    @classmethod
    def from_json(cls, text: str) -> "Coverage":
        stored = json.loads(text)
        seconds = {
            channel: {int(hour): count for hour, count in hours.items()}
            for channel, hours in stored["seconds"].items()
        }
        return cls(seconds, stored["end_ns"])

    def to_json(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))

    def lacking_in(self, other: "Coverage") -> str | None:
        """Names the first of this data that the other does not have."""
        lost = [
            (hour, channel)
            for channel, hours in self.seconds.items()
            for hour, count in hours.items()
            if other.seconds.get(channel, {}).get(hour, 0) < count - _SLACK_S
        ]
        if not lost:
            return None
        hour, channel = min(lost)
        return f"{channel} in the hour from {format_time(hour * HOUR)[:16]}"

    def __or__(self, other: "Coverage") -> "Coverage":
        seconds = {channel: dict(hours) for channel, hours in self.seconds.items()}
        for channel, hours in other.seconds.items():
            mine = seconds.setdefault(channel, {})
            mine |= {hour: max(count, mine.get(hour, 0)) for hour, count in hours.items()}
        return Coverage(seconds, max(self.end_ns, other.end_ns))
