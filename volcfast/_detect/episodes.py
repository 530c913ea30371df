"""The events in progress: when a start is a new event, and when an event is over.

An event ends when the levels fall or the next event starts. Tremor is the exception: it goes on
beneath the events that interrupt it, and they end when the levels fall back to its own.
"""

from dataclasses import dataclass, field
from statistics import median

import numpy as np

from volcfast._detect import activity
from volcfast._detect.coincidence import weight
from volcfast._detect.geometry import Geometry
from volcfast._detect.scales import Scales
from volcfast._detect.trigger import ChannelTrigger, Onset
from volcfast._event import Pick
from volcfast._window import Detection

LONGEST_FRAMES = 3600  # longer tremor is cut into consecutive events, which bounds the memory
_SUSTAINED_FRAMES = 30  # an event that lasts this long may be tremor
_SWELLING_FRAMES = 15  # an emergent event may go on growing for this long after it has risen
_SHARPER = 1.3  # S waves arrive in the coda of P, so their onsets seldom score this much more
_SHARP_SCORE = 6.5  # tremor's own swells stay below it
_CHANCE_OF_FIT = 0.012  # onsets that would fit one source less often than this do come from one
_ABOVE_TREMOR = 2  # an event on top of tremor lasts while its level is this many times the tremor's


@dataclass
class Episode:
    """An event that has not ended yet."""

    onsets: list[Onset]
    impulsive: bool
    last_alive: int  # frame
    followed: int  # the first frame not yet looked at
    floors: dict[str, float]  # by channel: the levels of the tremor beneath it
    follows: bool  # it interrupted another

    @property
    def onset_ns(self) -> int:
        return self.onsets[0].time_ns


@dataclass
class NetworkState:
    """All that the detector remembers."""

    triggers: dict[str, ChannelTrigger] = field(default_factory=dict)
    onsets: list[Onset] = field(default_factory=list)  # not yet grouped or given up
    frame: int | None = None  # every start before this frame has been decided
    armed: bool = True  # a rise may start an event: the network has been quiet since the last
    event: Episode | None = None
    tremor: Episode | None = None  # beneath `event`

    @property
    def episodes(self) -> list[Episode]:
        return [episode for episode in (self.event, self.tremor) if episode]

    def levels(self, first: int, last: int) -> np.ndarray:
        return activity.gather_levels(self.triggers.values(), first, last)


@dataclass
class Episodes:
    """The rules, applied to a state. Events that end are added to `ended`."""

    state: NetworkState
    scales: Scales
    geometry: Geometry
    min_stations: int
    ended: list[Detection] = field(default_factory=list)

    @property
    def delay(self) -> int:
        """The frames that a wave can take to cross the network."""
        return -(-self.geometry.span_ns // self.scales.hop_ns)

    def offer_onsets(self, group: list[Onset]) -> None:
        """Start an event at a group of onsets, unless they belong to the present one."""
        event = self.state.event
        present = event or self.state.tremor
        if event and self._sharpens(group, event):
            self._begin(group, event.floors, impulsive=True, follows=event.follows)
        elif present is None or self._interrupts(group, present):
            floors, follows = self._make_way(group[0].time_ns)
            self._begin(group, floors, impulsive=True, follows=follows)

    def offer_rise(self, frame: int, seen: np.ndarray) -> None:
        """Start an emergent event. `seen` (channels, frames) says where, from `frame` on."""
        event, hop_ns = self.state.event, self.scales.hop_ns
        if event and frame <= self._risen_by(event) + (0 if event.impulsive else _SWELLING_FRAMES):
            return
        onsets = sorted(
            Onset((frame + int(row.argmax())) * hop_ns, channel, 0.0)
            for channel, row in zip(self.state.triggers, seen, strict=True)
            if row.any()
        )
        floors, follows = self._make_way(frame * hop_ns)
        self._begin(onsets, floors, impulsive=False, follows=follows)

    def follow(self, first: int, last: int) -> int:
        """Follow the episodes up to frame `last`, and return the first frame free of them."""
        closings = [self._follow(episode, last) for episode in self.state.episodes]
        return min(max([first, *closings]), last)

    def is_tremor(self, event: Episode, frame: int) -> bool:
        """Whether, by this frame, an event has lasted and is not dying away."""
        if event is self.state.tremor:
            return True
        first = self._frame(event.onset_ns)
        lasting = frame - first >= _SUSTAINED_FRAMES and frame - event.last_alive <= 2
        return lasting and activity.is_steady(self.state.levels(first, frame - 1))

    def _frame(self, time_ns: int) -> int:
        return time_ns // self.scales.hop_ns

    def _risen_by(self, event: Episode) -> int:
        """The frame by which its own rise has been seen at every station."""
        return self._frame(event.onset_ns) + activity.RISE_FRAMES + self.delay

    def _last_phase_ns(self, event: Episode) -> int:
        """Until when onsets may be the S waves of a source within about an aperture."""
        lag_ns = max(3 * self.geometry.span_ns // 4, 4 * self.scales.short_ns)
        return event.onsets[-1].time_ns + lag_ns

    def _sharpens(self, group: list[Onset], event: Episode) -> bool:
        """Whether these are better onsets for an event that has only just begun, and faintly."""
        if not event.impulsive:
            return self._frame(group[0].time_ns) <= self._risen_by(event)
        return (
            group[0].time_ns <= self._last_phase_ns(event)
            and not _is_sharp(event.onsets)
            and _outweighs(group, event.onsets)
            and self.geometry.chance_of_fit(event.onsets) >= _CHANCE_OF_FIT
        )

    def _interrupts(self, group: list[Onset], event: Episode) -> bool:
        """Whether these onsets are a new event, and not the present one's S waves or coda."""
        frame = self._frame(group[0].time_ns)
        fits = self.geometry.chance_of_fit(group) < _CHANCE_OF_FIT
        if event.impulsive and group[0].time_ns <= self._last_phase_ns(event):
            distinct = fits and not self.geometry.could_be_s_waves(group, event.onsets)
            return distinct or _outweighs(group, event.onsets)
        if _is_sharp(group):
            return True
        if not event.impulsive or self.is_tremor(event, frame):
            return False
        # The beating of coda makes weak onsets too, so these must fit, or the levels must agree.
        first = self._frame(event.onset_ns)
        levels = self.state.levels(first, frame + self.delay + 3)
        return fits or activity.revives(levels, frame - first, self.scales)

    def _make_way(self, start_ns: int) -> tuple[dict[str, float], bool]:
        """End the present event or put it beneath, and give the next its floors and `follows`."""
        state, frame = self.state, self._frame(start_ns)
        follows = state.event is not None and state.event.last_alive >= frame - 1
        if state.event and not state.tremor and self.is_tremor(state.event, frame):
            state.event, state.tremor = None, state.event
        elif state.event:
            self._end(state.event, start_ns, cut_short=True)
        if not state.tremor:
            return {}, follows
        before = np.nan_to_num(state.levels(frame - activity.PAST_FRAMES, frame - 1))
        floors = (_ABOVE_TREMOR * np.median(before, axis=1)).tolist()
        return dict(zip(state.triggers, floors, strict=True)), True

    def _begin(
        self, onsets: list[Onset], floors: dict[str, float], *, impulsive: bool, follows: bool
    ) -> None:
        first, last = self._frame(onsets[0].time_ns), self._frame(onsets[-1].time_ns)
        self.state.event = Episode(onsets, impulsive, last + 1, first, floors, follows)
        self.state.armed = False

    def _follow(self, episode: Episode, last: int) -> int:
        """Returns the frame at which the episode was closed, or `last` if it is still open."""
        start, first = self._frame(episode.onset_ns), episode.followed
        stop = min(last, start + LONGEST_FRAMES)
        if stop <= first:
            return last
        floors = [episode.floors.get(channel, 0.0) for channel in self.state.triggers]
        levels = self.state.levels(first, stop)
        alive = activity.find_alive(levels, floors, self.scales, self.min_stations)
        open_until = self._frame(self._last_phase_ns(episode))
        episode.last_alive, closing = activity.follow(
            alive, first, start, episode.last_alive, open_until
        )
        episode.followed = stop
        if closing is None and stop == start + LONGEST_FRAMES:
            closing, self.state.armed = stop, True  # so that its rest rises as a new event
        if closing is None:
            return last
        self._end(episode, closing * self.scales.hop_ns)
        return closing

    def _with_latecomers(self, episode: Episode, end_ns: int) -> list[Onset]:
        """Add the stations at which a slowly growing signal came out of the noise later."""
        first, known = self._frame(episode.onset_ns), {onset.channel for onset in episode.onsets}
        levels = self.state.levels(first, max(self._frame(end_ns), first + 1))
        heard = levels > activity.alive_level(self.scales)
        later = [
            Onset((first + int(row.argmax())) * self.scales.hop_ns, channel, 0.0)
            for channel, row in zip(self.state.triggers, heard, strict=True)
            if channel not in known and row.mean() > 0.5
        ]
        return sorted(episode.onsets + later)

    def _end(self, episode: Episode, latest_ns: int, *, cut_short: bool = False) -> None:
        end_ns = min((episode.last_alive + 1) * self.scales.hop_ns, latest_ns)
        onsets = episode.onsets if episode.impulsive else self._with_latecomers(episode, end_ns)
        picks = tuple(Pick(onset.channel, onset.time_ns) for onset in onsets)
        end_ns = max(end_ns, picks[-1].time_ns + self.scales.short_ns)
        self.ended.append(Detection(picks, end_ns, episode.impulsive, episode.follows, cut_short))
        if episode is self.state.tremor:
            self.state.tremor = None
        else:
            self.state.event = None


def _is_sharp(group: list[Onset]) -> bool:
    return median(onset.score for onset in group) >= _SHARP_SCORE


def _outweighs(group: list[Onset], earlier: list[Onset]) -> bool:
    return _is_sharp(group) and weight(group) > _SHARPER * weight(earlier)
