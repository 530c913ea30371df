"""Timed blocks in, events out. The size of the blocks never changes the answer."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from volcfast._core.amplitudes import AmplitudeRow
from volcfast._core.block import Block, half_sample_ns
from volcfast._core.channels import sensor_of, station_of
from volcfast._core.clock import Clock, nominal_rate
from volcfast._core.event import Event
from volcfast._core.threads import map_in_threads, thread_count
from volcfast._core.time import END_OF_TIME, SECOND, format_time
from volcfast._core.window import Detection, EventWindow
from volcfast._detect.episodes import NetworkState
from volcfast._detect.history import History, joined
from volcfast._detect.network import NetworkDetector
from volcfast._measure.rsam import with_velocities
from volcfast._pipeline.analyst import Analyst, event_id

ALL_TIME = range(-END_OF_TIME, END_OF_TIME)
_WORTH_THREADS = 1 << 18  # samples
_IDLE_FRAMES = 4  # fewer than any event takes to begin and die away

_log = logging.getLogger(__name__)


@dataclass
class Channel:
    """One channel's raw samples, on their way into its recent past."""

    clock: Clock = field(default_factory=Clock)
    history: History = field(default_factory=History)

    def place(self, blocks: list[Block], earliest_ns: int) -> list[tuple[Block, bool]]:
        """The samples from a time on, as few blocks on the grid, and which follow a gap."""
        runs: list[tuple[list[Block], bool]] = []
        for block in blocks:
            if block.start_ns < (first_ns := earliest_ns - half_sample_ns(block)):
                block = block.cut(first_ns, block.end_ns)
            if not len(block.samples):
                continue
            placed, restart = self.clock.place(block)
            if not len(placed.samples):
                continue
            if restart or not runs:
                runs.append(([], restart))
            runs[-1][0].append(placed)
        return [(joined(run), restart) for run, restart in runs]


@dataclass
class PipelineState:
    """All that the pipeline remembers, as plain data that a live run can save."""

    channels: dict[str, Channel] = field(default_factory=dict)
    network: NetworkState = field(default_factory=NetworkState)
    waiting: list[Detection] = field(default_factory=list)  # for the data after their end
    until_ns: int = -END_OF_TIME  # all data before this has been pushed


class Pipeline:
    """`watch` channels, then alternate `push` and `advance`. `advance(END_OF_TIME)` finishes.

    Attributes:
        due_ns: How far the data must have come for another `advance` to be worth its cost.
        is_idle: Whether no event is known to be in progress.
    """

    def __init__(
        self,
        analyst: Analyst,
        *,
        threads: int | None = 1,
        state: PipelineState | None = None,
        wanted_ns: range = ALL_TIME,
    ) -> None:
        self.analyst, self.state = analyst, state or PipelineState()
        self.due_ns, self.is_idle = -END_OF_TIME, False
        self._threads = thread_count(threads)
        self._wanted_ns = wanted_ns  # events with onsets outside it are not worked out
        self._detector = NetworkDetector(
            analyst.scales,
            analyst.locator.ground,
            analyst.settings.min_stations,
            self.state.network,
        )
        # The hop to spare covers a short hole that the next block would bridge.
        self._tail_ns = analyst.after_ns + analyst.scales.hop_ns
        self._warned: set[str] = set()

    def watch(self, channels: Iterable[str]) -> None:
        """Add channels.

        A station may have several sensors only if their data never overlap.
        """
        for channel in channels:
            self.state.channels.setdefault(channel, Channel())
        self.state.channels = dict(sorted(self.state.channels.items()))
        self._detector.watch(self.state.channels)

    def push(self, blocks: Iterable[Block]) -> None:
        """Take gap-free blocks of watched channels that it `can_use`, each channel's in order.

        The samples are kept, not copied. Any from before the last `advance` are too late to use.
        """
        by_channel, total = defaultdict(list), 0
        for block in blocks:
            by_channel[block.channel].append(block)
            total += len(block.samples)
        threads = self._threads if total > _WORTH_THREADS else 1
        map_in_threads(self._push_channel, list(by_channel.values()), threads)

    def advance(self, until_ns: int) -> list[Event]:
        """Declare that all data before a time has been pushed, and get the finished events."""
        state, analyst = self.state, self.analyst
        if until_ns <= state.until_ns:
            return []
        state.until_ns = until_ns
        for name, trigger in state.network.triggers.items():
            if trigger.running and state.channels[name].clock.has_lapsed(until_ns):
                trigger.stop()
        detections = self._detector.advance(until_ns)
        state.waiting += [each for each in detections if each.onset_ns in self._wanted_ns]
        complete_ns = until_ns - self._tail_ns
        ready = [each for each in state.waiting if each.end_ns <= complete_ns]
        state.waiting = [each for each in state.waiting if each.end_ns > complete_ns]
        events = map_in_threads(self._analyse, ready, self._threads)
        oldest_ns = self.undecided_ns - analyst.before_ns
        for channel in state.channels.values():
            channel.history.forget_before(oldest_ns)
        self._plan_next_advance()
        return events

    @property
    def undecided_ns(self) -> int:
        """Every event with an onset before this time has been returned."""
        return min([self._detector.undecided_ns, *(each.onset_ns for each in self.state.waiting)])

    @property
    def settled_ns(self) -> int:
        """Every event that ends before this time has been returned, and every minute completed."""
        network, hop_ns = self.state.network, self.analyst.scales.hop_ns
        if network.frame is None:
            return -END_OF_TIME
        frames = [network.frame, *(episode.last_alive for episode in network.episodes)]
        return min([min(frames) * hop_ns, *(each.end_ns - 1 for each in self.state.waiting)])

    @property
    def unfinished_ns(self) -> list[int]:
        """The onsets of the signals that have begun and not been returned."""
        going = [each.onset_ns for each in self.state.network.episodes]
        return going + [each.onset_ns for each in self.state.waiting]

    @property
    def ongoing_tremor(self) -> list[Event]:
        """The long events in progress, with their identifiers and onsets only."""
        return [
            Event(
                event_id(episode.onset_ns),
                episode.onset_ns,
                n_stations=len(episode.onsets),
                onsets=episode.onsets,
                flags=("ongoing",),
            )
            for episode in self._detector.ongoing_tremor
        ]

    def take_amplitudes(self) -> list[AmplitudeRow]:
        """The minutes completed since the last call."""
        decided_ns = (self.state.network.frame or 0) * self.analyst.scales.hop_ns
        mains = self.state.network.mains
        rows = [row for each in mains for row in each.minutes.take(each.channel, decided_ns)]
        inventory, band = self.analyst.inventory, self.analyst.scales.band
        return list(with_velocities(rows, inventory, band)) if inventory.has_responses else rows

    def can_use(self, block: Block) -> bool:
        """Whether a block's rate holds the band. If not, that is logged once."""
        low, high = self.analyst.settings.band
        if nominal_rate(block.sampling_rate) <= 2 * high:
            nyquist = f"{block.sampling_rate / 2:g} Hz, its Nyquist frequency"
            problem = f"is left out: {low:g}-{high:g} Hz reaches {nyquist}"
            self._warn_once(block.channel, block.start_ns, problem)
            return False
        return True

    def _plan_next_advance(self) -> None:
        state = self.state
        # An event in progress can be cut short by the next one at any moment.
        idle_ns = 0 if state.network.episodes else _IDLE_FRAMES * self.analyst.scales.hop_ns
        complete = (each.end_ns + self._tail_ns for each in state.waiting)
        self.due_ns = min([state.until_ns + idle_ns, *complete])
        self.is_idle = not (state.network.episodes or state.waiting)

    def _check_coordinates(self, block: Block) -> None:
        find, station, time_ns = self.analyst.inventory.find, block.station, block.start_ns
        # An epoch often ends at 23:59:59, a second before the next begins.
        while epoch := find(station, time_ns) or find(station, time_ns + SECOND):
            if epoch.end_ns is None or epoch.end_ns >= block.end_ns:
                return
            time_ns = epoch.end_ns
        self._warn_once(station, time_ns, "has no coordinates: it detects, but does not locate")

    def _check_response(self, channel: str, time_ns: int) -> None:
        inventory = self.analyst.inventory
        if inventory.has_responses and not inventory.response(channel, time_ns):
            self._warn_once(channel, time_ns, "has no response, so it gives no ML")

    def _warn_once(self, subject: str, time_ns: int, problem: str) -> None:
        if (topic := f"{subject} {problem}") not in self._warned:
            self._warned.add(topic)
            when = format_time(time_ns)
            _log.warning("%s at %s %s", subject, when, problem, extra={"topic": topic})

    def _push_channel(self, blocks: list[Block]) -> None:
        channel = self.state.channels[blocks[0].channel]
        trigger = self.state.network.triggers[blocks[0].channel]
        for block, restart in channel.place(blocks, self.state.until_ns):
            if self.analyst.inventory.stations:
                self._check_coordinates(block)
            if restart:
                self._check_response(block.channel, block.start_ns)
            channel.history.append(block)
            trigger.push(block, restart or not trigger.running)

    def _analyse(self, detection: Detection) -> Event:
        start_ns = detection.onset_ns - self.analyst.before_ns
        end_ns = detection.end_ns + self.analyst.after_ns

        def overlap_ns(trace: Block) -> int:
            return min(trace.end_ns, detection.end_ns) - max(trace.start_ns, detection.onset_ns)

        traces = []
        for channel in self.state.channels.values():
            best = max(channel.history.stretches(start_ns, end_ns), key=overlap_ns, default=None)
            if best is not None and overlap_ns(best) > 0:
                traces.append(best)
        expected = map(station_of, self.state.network.triggers)
        event = self.analyst.analyse(EventWindow(detection, tuple(traces)), expected)
        for trace in traces:
            self._check_response(trace.channel, detection.onset_ns)
        for reading in event.readings:
            if "absurd_response" in reading.flags:
                problem = "has a response that makes its noise impossible, and is not used"
                self._warn_once(sensor_of(reading.channel), event.onset_ns, problem)
        return event
