"""Turning the stations' onsets and levels into detections, in time order.

An event starts with a group of coincident onsets or, failing that, with a rise in level. It ends
when the levels fall, or when the next event starts. Tremor is the exception: it goes on beneath
the events that interrupt it. Each decision reads a fixed stretch of time, and waits for all of it.
"""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from volcfast._block import Block, is_horizontal
from volcfast._detect import activity
from volcfast._detect.clock import Clock
from volcfast._detect.coincidence import Coincidence, has_stray_leader, weight
from volcfast._detect.scales import Scales
from volcfast._detect.trigger import ChannelTrigger, Onset
from volcfast._event import Pick
from volcfast._tables.stations import Inventory
from volcfast._window import Detection

LONGEST_FRAMES = 3600  # longer tremor is cut into consecutive events, which bounds the memory
_SUSTAINED_FRAMES = 30
_SHARPER = 1.3  # S waves arrive in the coda of P, so their onsets seldom score this much more
_LEVEL_JUMP = 3.0
_BEFORE = 4
_SCAN_FRAMES = 256
_PAST_FRAMES = 8


@dataclass
class Episode:
    """An event that has not ended yet."""

    onsets: list[Onset]
    impulsive: bool
    last_alive: int  # frame
    scanned: int  # the first frame not yet followed
    floors: dict[str, float] = field(default_factory=dict)  # levels of the tremor beneath it

    @property
    def onset_ns(self) -> int:
        return self.onsets[0].time_ns


@dataclass
class NetworkState:
    triggers: dict[str, ChannelTrigger] = field(default_factory=dict)
    onsets: list[Onset] = field(default_factory=list)  # not yet used or given up
    frame: int | None = None  # every start before this frame has been decided
    armed: bool = True  # a rise may start an event: the network was quiet since the last one
    event: Episode | None = None
    tremor: Episode | None = None  # beneath `event`


class NetworkDetector:
    """Push each station's blocks into its `trigger`, then `advance`."""

    def __init__(
        self, scales: Scales, inventory: Inventory | None, vp_km_s: float, min_stations: int
    ) -> None:
        self.scales, self.state = scales, NetworkState()
        self._coincidence, self._wanted = Coincidence(scales, inventory, vp_km_s), min_stations
        self._ended: list[Detection] = []
        self._span_ns, self._delay = scales.short_ns, 1

    def watch(self, channels: Iterable[str]) -> None:
        """Make a trigger for each of these channels, one per station, that has none yet."""
        triggers = self.state.triggers
        for channel in channels:
            triggers.setdefault(channel, ChannelTrigger.create(channel, self.scales))
        self.state.triggers = dict(sorted(triggers.items()))
        self._span_ns = self._coincidence.span_ns(list(triggers))
        self._delay = -(-self._span_ns // self.scales.hop_ns)

    @property
    def open_episodes(self) -> list[Episode]:
        return [episode for episode in (self.state.tremor, self.state.event) if episode]

    @property
    def undecided_ns(self) -> int | None:
        """No later detection can have an onset before this time."""
        if self.state.frame is None:
            return None
        starts = (episode.onset_ns for episode in self.open_episodes)
        return min([self.state.frame * self.scales.hop_ns, *starts])

    def advance(self, until_ns: int) -> list[Detection]:
        """The detections that have ended, given that all data before `until_ns` was pushed."""
        state, hop_ns = self.state, self.scales.hop_ns
        for trigger in state.triggers.values():
            if trigger.running:
                until_ns = min(until_ns, trigger.settled_ns)
            state.onsets += trigger.onsets
            trigger.onsets.clear()
        state.onsets.sort()
        last = until_ns // hop_ns - self._delay - max(self._delay, activity.RISE_FRAMES)
        while (first := self._next_busy_frame(last)) < last:
            state.frame = first
            self._step(min(last, first + (_SCAN_FRAMES if state.event else 16 * _SCAN_FRAMES)))
        state.frame = max(last, state.frame or last)
        for trigger in state.triggers.values():
            trigger.levels.forget_before((self.undecided_ns or 0) - _PAST_FRAMES * hop_ns)
        ended, self._ended = self._ended, []
        return ended

    def _next_busy_frame(self, limit: int) -> int:
        """Skips time without data, however long."""
        state, hop_ns = self.state, self.scales.hop_ns
        if state.frame is not None and self.open_episodes:
            return state.frame
        starts = [onset.time_ns // hop_ns for onset in state.onsets[:1]]
        for trigger in state.triggers.values():
            for piece in trigger.levels.pieces:
                if state.frame is None or piece.end_ns > state.frame * hop_ns:
                    starts.append(piece.start_ns // hop_ns)
                    break
        first = min(starts, default=limit)
        if state.frame is not None and first > state.frame:
            state.armed = True
        return first if state.frame is None else max(first, state.frame)

    def _step(self, last: int) -> None:
        """Decide every start from the present frame up to `last`."""
        state, hop_ns = self.state, self.scales.hop_ns
        first = state.frame or 0
        levels = self._levels(first, last + activity.RISE_FRAMES + self._delay - 1)
        raised, enough = activity.find_rises(levels, self.scales, self._wanted, self._delay)
        starts = enough & raised[:, : len(enough)].any(axis=0)
        live = np.isfinite(levels).sum(axis=0).tolist()
        frame, group = first, None
        while True:
            group = group or self._next_group(last * hop_ns, live, first)
            stop = max(group[0].time_ns // hop_ns, frame) if group else last
            frame = self._follow(frame, stop)
            rise = self._first_rise(enough[frame - first : stop - first], starts[frame - first :])
            if rise is not None:
                frame += rise
                self._begin_emergent(frame, raised[:, frame - first :][:, : self._delay + 1])
                frame += 1
            elif group:
                self._consider(group)
                frame, group = stop, None
            else:
                break
        state.frame = last

    def _levels(self, first: int, last: int) -> np.ndarray:
        return activity.gather_levels(self.state.triggers.values(), first, last)

    def _next_group(self, before_ns: int, live: list[int], first: int) -> list[Onset] | None:
        """Take out the next significant group of onsets, and the lone onsets before it."""
        onsets = self.state.onsets
        while onsets and onsets[0].time_ns < before_ns:
            count = live[max(onsets[0].time_ns // self.scales.hop_ns - first, 0)]
            fewest = min(max(count, 1), self._wanted)
            group = self._group_from(0, fewest)
            if (
                len(group) >= fewest
                and self._coincidence.is_significant(group, count, fewest, self._span_ns)
                and not (len(group) > fewest and has_stray_leader(group))
                and not self._has_better_rival(group, fewest)
            ):
                for onset in group:
                    onsets.remove(onset)
                return group
            del onsets[0]
        return None

    def _group_from(self, index: int, fewest: int) -> list[Onset]:
        onsets = self.state.onsets
        end = bisect_right(onsets, onsets[index].time_ns + self._span_ns, key=lambda o: o.time_ns)
        if end - index < fewest:
            return []
        return self._coincidence.gather(onsets[index], onsets[index + 1 : end])

    def _has_better_rival(self, group: list[Onset], fewest: int) -> bool:
        """Whether the group's first onset is a stray that spoils a better group just after it."""
        for index, onset in enumerate(self.state.onsets[1:1000], 1):
            if onset.time_ns > group[-1].time_ns:
                break
            rival = self._group_from(index, fewest)
            if weight(rival) > weight(group) and 2 * len(set(rival) & set(group)) >= len(group):
                return True
        return False

    def _first_rise(self, enough: np.ndarray, starts: np.ndarray) -> int | None:
        state = self.state
        if self.open_episodes or not len(enough):
            return None
        armed = np.logical_or.accumulate(~enough) | state.armed
        rises = np.flatnonzero(armed & starts[: len(enough)])
        state.armed = bool(armed[-1])
        return int(rises[0]) if len(rises) else None

    def _begin_emergent(self, frame: int, raised: np.ndarray) -> None:
        onsets = sorted(
            Onset((frame + int(row.argmax())) * self.scales.hop_ns, channel, 0.0, 1.0, 0.0)
            for channel, row in zip(self.state.triggers, raised, strict=True)
            if row.any()
        )
        self._begin(onsets, impulsive=False, floors={})

    def _begin(self, onsets: list[Onset], *, impulsive: bool, floors: dict[str, float]) -> None:
        # It lives at least until its S waves have passed, so that they start nothing new.
        first = onsets[0].time_ns // self.scales.hop_ns
        last_alive = onsets[-1].time_ns // self.scales.hop_ns + 1
        self.state.event = Episode(onsets, impulsive, last_alive, first, floors)
        self.state.armed = False

    def _consider(self, group: list[Onset]) -> None:
        """Start an event, unless the group is only a later phase of the present one."""
        state, hop_ns = self.state, self.scales.hop_ns
        event, start_ns, floors = state.event, group[0].time_ns, {}
        if event is not None:
            age_ns = start_ns - event.onset_ns
            rising_ns = (activity.RISE_FRAMES + self._delay) * hop_ns
            if not event.impulsive and age_ns <= rising_ns:
                state.event = None  # the same event, now with sharp onsets
            elif not self._interrupts(group, event):
                return
            elif state.tremor is None and self._is_sustained(event, start_ns // hop_ns):
                state.event, state.tremor = None, event
            else:
                self._end(event, min(start_ns, self._end_ns(event)))
        if state.tremor is not None:
            if not event and not self._level_jumps(group):
                return
            frame = start_ns // hop_ns
            before = np.nan_to_num(self._levels(frame - _PAST_FRAMES, frame - 1), nan=1.0)
            floors = dict(
                zip(state.triggers, (2 * np.median(before, axis=1)).tolist(), strict=True)
            )
        self._begin(group, impulsive=True, floors=floors)

    def _interrupts(self, group: list[Onset], event: Episode) -> bool:
        if event.impulsive and group[0].time_ns <= self._last_phase_ns(event):
            return weight(group) > _SHARPER * weight(event.onsets)
        return self._level_jumps(group)

    def _level_jumps(self, group: list[Onset]) -> bool:
        """Whether most stations that hear anything get louder. Onsets alone do not show that,
        since the beating of coda and tremor makes some."""
        frame = group[0].time_ns // self.scales.hop_ns
        levels = np.nan_to_num(self._levels(frame - _BEFORE, frame + self._delay + 3))
        before, after = levels[:, : _BEFORE - 0].max(axis=1), levels[:, _BEFORE:].max(axis=1)
        heard = after > activity.alive_level(self.scales)
        return 2 * np.sum(after[heard] > _LEVEL_JUMP * before[heard]) > np.sum(heard)

    def _last_phase_ns(self, event: Episode) -> int:
        """Until when onsets may be the S waves of a source within about an aperture."""
        return event.onsets[-1].time_ns + max(3 * self._span_ns // 4, 4 * self.scales.short_ns)

    def _is_sustained(self, event: Episode, frame: int) -> bool:
        first = event.onset_ns // self.scales.hop_ns
        if frame - first < _SUSTAINED_FRAMES:
            return False
        level = np.log(np.nan_to_num(self._levels(first, frame - 1), nan=1.0) + 1).mean(axis=0)
        return bool(np.median(level[-_PAST_FRAMES:]) > np.median(level) - 0.5)

    def _follow(self, first: int, last: int) -> int:
        """Follow the open episodes up to frame `last`, and return the first frame free of them."""
        free = first
        for episode in reversed(self.open_episodes):
            free = max(free, self._follow_episode(episode, last))
        return min(free, last)

    def _follow_episode(self, episode: Episode, last: int) -> int:
        hop_ns = self.scales.hop_ns
        start, first = episode.onset_ns // hop_ns, episode.scanned
        stop = min(last, start + LONGEST_FRAMES)
        if stop <= first:
            return last
        levels = self._levels(first, stop)
        floors = [episode.floors.get(channel, 0.0) for channel in self.state.triggers]
        above = levels > np.maximum(floors, activity.alive_level(self.scales))[:, None]
        required = activity.required_stations(np.isfinite(levels).sum(axis=0), self._wanted)
        alive = above.sum(axis=0) >= required // 2 + 1
        episode.last_alive, closing = activity.follow(
            alive, first, start, episode.last_alive, self._last_phase_ns(episode) // hop_ns
        )
        episode.scanned = stop
        if closing is not None:
            self._end(episode, self._end_ns(episode))
            return closing
        if stop == start + LONGEST_FRAMES:
            self._end(episode, stop * hop_ns)
            self.state.armed = True
            return stop
        return last

    def _end_ns(self, episode: Episode) -> int:
        return (episode.last_alive + 1) * self.scales.hop_ns

    def _end(self, episode: Episode, end_ns: int) -> None:
        picks = tuple(Pick(onset.channel, onset.time_ns) for onset in episode.onsets)
        self._ended.append(Detection(picks, end_ns, episode.impulsive))
        if episode is self.state.tremor:
            self.state.tremor = None
        else:
            self.state.event = None


def detect(
    blocks: Iterable[Block],
    *,
    band: tuple[float, float],
    stations: Inventory | None = None,
    vp_km_s: float = 4.0,
    min_stations: int = 3,
) -> list[Detection]:
    """Detect in gap-free blocks that are all in memory, of one sensor per station."""
    vertical = sorted((b for b in blocks if not is_horizontal(b.channel)), key=lambda b: b.start_ns)
    detector = NetworkDetector(Scales(band), stations, vp_km_s, min_stations)
    detector.watch({block.channel for block in vertical})
    clocks = {channel: Clock() for channel in detector.state.triggers}
    for block in vertical:
        placed, restart = clocks[block.channel].place(block)
        detector.state.triggers[block.channel].push(placed, restart)
    for trigger in detector.state.triggers.values():
        trigger.stop()
    return sorted(detector.advance(2**62), key=lambda detection: detection.onset_ns)
