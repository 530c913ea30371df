"""Turning the stations' onsets and levels into detections.

Possible starts are taken in time order: groups of coincident onsets, and rises in level. Each
decision reads a fixed stretch of time and waits for all of it, so blocks of any size give the
same events.
"""

from collections.abc import Iterable

import numpy as np

from volcfast._detect import activity
from volcfast._detect.activity import Starts
from volcfast._detect.coincidence import take_group
from volcfast._detect.episodes import Episode, Episodes, NetworkState
from volcfast._detect.geometry import Geometry
from volcfast._detect.scales import Scales
from volcfast._detect.trigger import ChannelTrigger, Onset
from volcfast._tables.stations import Inventory
from volcfast._window import Detection

_SCAN_FRAMES = 2048  # decided at a time, which bounds the arrays


class NetworkDetector:
    """`watch` the channels, push their blocks into `state.triggers`, then `advance`."""

    def __init__(
        self,
        scales: Scales,
        inventory: Inventory | None,
        vp_km_s: float,
        min_stations: int,
        state: NetworkState | None = None,
    ) -> None:
        self.scales, self.state = scales, state or NetworkState()
        self._inventory, self._vp_km_s, self._min_stations = inventory, vp_km_s, min_stations
        self.watch(self.state.triggers)

    def watch(self, channels: Iterable[str]) -> None:
        """Trigger on these channels from now on."""
        state, scales = self.state, self.scales
        state.triggers = {
            channel: state.triggers.get(channel) or ChannelTrigger.create(channel, scales)
            for channel in sorted(channels)
        }
        state.onsets = [onset for onset in state.onsets if onset.channel in state.triggers]
        geometry = Geometry(list(state.triggers), self._inventory, self._vp_km_s, scales)
        self._episodes = Episodes(state, scales, geometry, self._min_stations)

    @property
    def undecided_ns(self) -> int:
        """After `advance`: no detection still to come has an onset before this time."""
        starts = (episode.onset_ns for episode in self.state.episodes)
        return min([(self.state.frame or 0) * self.scales.hop_ns, *starts])

    @property
    def ongoing_tremor(self) -> list[Episode]:
        """The open episodes that have lasted, and are not dying away."""
        frame = self.state.frame or 0
        return [each for each in self.state.episodes if self._episodes.is_tremor(each, frame)]

    def advance(self, until_ns: int) -> list[Detection]:
        """The detections that have ended, given that all data before `until_ns` was pushed."""
        state, hop_ns, delay = self.state, self.scales.hop_ns, self._episodes.delay
        for trigger in state.triggers.values():
            if trigger.running:
                until_ns = min(until_ns, trigger.settled_ns)
            state.onsets += trigger.onsets
            trigger.onsets.clear()
        state.onsets.sort()
        # A start may have a rival one crossing later, whose own onsets or rise must all be known.
        last = until_ns // hop_ns - delay - max(delay, activity.RISE_FRAMES)
        while (first := self._next_busy_frame(last)) < last:
            state.frame = min(last, first + _SCAN_FRAMES)
            self._decide(first, state.frame)
        state.frame = last if state.frame is None else max(last, state.frame)
        oldest_ns = self.undecided_ns - activity.PAST_FRAMES * hop_ns
        for trigger in state.triggers.values():
            trigger.levels.forget_before(oldest_ns)
        ended, self._episodes.ended = self._episodes.ended, []
        return ended

    def _next_busy_frame(self, limit: int) -> int:
        """The next frame to decide, or `limit`. It skips time without data, however long."""
        state, hop_ns = self.state, self.scales.hop_ns
        if state.frame is not None and state.episodes:
            return state.frame
        starts = [onset.time_ns for onset in state.onsets[:1]]
        for trigger in state.triggers.values():
            for piece in trigger.levels.pieces:
                if state.frame is None or piece.end_ns > state.frame * hop_ns:
                    starts.append(piece.start_ns)
                    break
        first = min(starts) // hop_ns if starts else limit
        if state.frame is not None and first <= state.frame:
            return state.frame
        state.armed = True
        return first

    def _decide(self, first: int, last: int) -> None:
        """Settle every start in frames [first, last)."""
        episodes, delay = self._episodes, self._episodes.delay
        levels = self.state.levels(
            first - activity.PAST_FRAMES, last + activity.RISE_FRAMES + delay - 1
        )
        rises, surges = activity.find_starts(levels, first, self.scales, self._min_stations, delay)
        live = np.isfinite(levels[:, activity.PAST_FRAMES :]).sum(axis=0).tolist()
        frame, group = first, self._next_group(first, last, live)
        while True:
            stop = max(group[0].time_ns // self.scales.hop_ns, frame) if group else last
            start, kind = self._follow_to_emergent_start(rises, surges, frame, stop)
            if start is not None:
                episodes.offer_rise(start, kind.channels[:, start - first :][:, : delay + 1])
                frame = start + 1
            elif group:
                episodes.offer_onsets(group)
                frame, group = stop, self._next_group(first, last, live)
            else:
                return

    def _follow_to_emergent_start(
        self, rises: Starts, surges: Starts, first: int, last: int
    ) -> tuple[int | None, Starts]:
        """Follow the open episodes to the next such start in frames [first, last), if there is one.

        It takes a surge to interrupt an episode. Once all have ended, a rise will do.
        """
        state = self.state
        surge = surges.next_start(first, last) if state.episodes else None
        free = self._episodes.follow(first, last if surge is None else surge)
        if state.episodes:
            return surge, surges
        if not state.armed:
            if (quiet := rises.next_quiet(free, last)) is None:
                return None, rises
            state.armed, free = True, quiet
        return rises.next_start(free, last), rises

    def _next_group(self, first: int, last: int, live: list[int]) -> list[Onset] | None:
        """Take out the next group that starts before frame `last`, and the strays before it.

        `live` counts the channels with data in each frame from `first` on.
        """
        onsets, geometry, scales = self.state.onsets, self._episodes.geometry, self.scales
        while onsets and (frame := onsets[0].time_ns // scales.hop_ns) < last:
            count = live[max(frame - first, 0)]
            fewest = min(max(count, 1), self._min_stations)
            group = take_group(
                onsets, geometry, live=count, fewest=fewest, short_ns=scales.short_ns
            )
            if group:
                return group
        return None
