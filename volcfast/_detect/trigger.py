"""One station's trigger: filter a channel, pick its onsets and measure its level."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from volcfast._block import Block
from volcfast._denoise.filters import continue_bandpass
from volcfast._denoise.noise import (
    STARTUP_FRAMES,
    count_frames,
    measure_frames,
    quiet_frames,
    start_tracker,
)
from volcfast._detect.history import History
from volcfast._detect.impulsive import OnsetPicker
from volcfast._detect.minutes import MinuteSums
from volcfast._detect.scales import Scales
from volcfast._detect.spectral import framing, samples_in
from volcfast._time import SECOND
from volcfast_kernels.frame_levels import frame_levels
from volcfast_kernels.noise_tracker import NoiseTracker
from volcfast_kernels.onsets import tick_sums
from volcfast_kernels.simd import LANES

_FILTER_ORDER = 4
_CHUNK = 1 << 17  # samples; they stay in the L2 cache from the filter to the frames
_REMEMBERED_FRAMES = 3600  # the longest gap that the noise estimates outlive
_FEWEST_FRAMES = 8  # from which a first noise spectrum can be made


class Onset(NamedTuple):
    """A sudden rise on one channel. Onsets sort by time."""

    time_ns: int
    channel: str
    score: float  # in standard deviations of the noise


@dataclass
class ChannelTrigger:
    """Samples are numbered from 1970. Results gather in `onsets`, `levels` and `minutes`."""

    channel: str
    scales: Scales
    picker: OnsetPicker
    onsets: list[Onset] = field(default_factory=list)
    levels: History = field(default_factory=History)  # one value per hop
    minutes: MinuteSums = field(default_factory=MinuteSums)
    tracker: NoiseTracker | None = None
    running: bool = False  # inside a stretch
    rate: float = 0.0
    origin_ns: int = 0  # the time of sample number `origin`
    origin: int = 0
    filter_state: np.ndarray = field(default_factory=lambda: np.zeros((_FILTER_ORDER, 4)))
    # The filtered samples that the next tick or frame still needs.
    tail: np.ndarray = field(default_factory=lambda: np.empty(0, np.float32))
    end: int = 0  # the number of the sample that follows `tail`
    tick_start: int = 0  # the first sample of the next tick
    frame_start: int = 0  # the first sample of the next frame

    @classmethod
    def create(cls, channel: str, scales: Scales) -> "ChannelTrigger":
        return cls(channel, scales, OnsetPicker(scales.short_ticks))

    @property
    def settled_ns(self) -> int:
        """While running: every onset and level before this time has been given."""
        frame = len(framing(self.scales, self.rate).stft.taper)
        next_level_ns = self._time_of(self.frame_start + frame // 2) - self.scales.hop_ns
        return min(self._time_of(self.picker.next_tick * self._tick), next_level_ns)

    def push(self, block: Block, restart: bool) -> None:
        """Take the next samples of a stretch, or with `restart` the first of a new one."""
        if restart:
            self.stop()
            self._start(block)
        self.minutes.add_coverage(block.start_ns, block.end_ns)
        for first in range(0, len(block.samples), _CHUNK):
            self._take_chunk(block.samples[first : first + _CHUNK])

    def stop(self) -> None:
        """End the stretch. One too short for a full noise estimate makes do with what it has."""
        if self.running and self.tracker is None:
            self._run_frames(self._extended_tail(0), self.end - len(self.tail), _FEWEST_FRAMES)
        self.running, self.tail = False, self.tail[:0]

    @property
    def _tick(self) -> int:
        return samples_in(self.scales.tick_s, self.rate)

    def _time_of(self, sample: int) -> int:
        return self.origin_ns + round((sample - self.origin) * SECOND / self.rate)

    def _take_chunk(self, chunk: np.ndarray) -> None:
        first, held = self.end - len(self.tail), len(self.tail) + len(chunk)
        filtered = self._extended_tail(len(chunk))
        target, fresh = filtered[len(self.tail) :], self.end == self.origin
        band = self.scales.band
        continue_bandpass(chunk, self.rate, band, self.filter_state, target, restart=fresh)
        self.end += len(chunk)
        self._run_ticks(filtered, first)
        self._run_frames(filtered, first, STARTUP_FRAMES)
        self.tail = filtered[min(self.tick_start, self.frame_start) - first : held].copy()

    def _extended_tail(self, room: int) -> np.ndarray:
        """The tail, room for more samples, and the zeros that a last batch of frames runs into."""
        held = len(self.tail) + room
        samples = np.empty(held + LANES * samples_in(self.scales.hop_s, self.rate), np.float32)
        samples[: len(self.tail)], samples[held:] = self.tail, 0.0
        return samples

    def _start(self, block: Block) -> None:
        # A noise spectrum outlives a gap, which may be in a tremor, but after a long one the sensor
        # may differ.
        lapse = block.start_ns - self._time_of(self.end) if self.rate else 0
        if block.sampling_rate != self.rate or lapse > _REMEMBERED_FRAMES * self.scales.hop_ns:
            self.tracker, self.picker = None, OnsetPicker(self.scales.short_ticks)
        self.running, self.rate, self.origin_ns = True, block.sampling_rate, block.start_ns
        # A Fraction, because a float would lose the last nanoseconds and could round either way.
        nearest = (block.start_ns * Fraction(self.rate) + SECOND // 2) // SECOND
        self.origin = self.end = nearest
        # Once the filter has settled, ticks start on multiples of a tick, and frames are centred on
        # multiples of a hop.
        settled = self.origin + round(self.scales.settling_s * self.rate)
        self.tick_start = settled + -settled % self._tick
        self.picker.restart(self.tick_start // self._tick)
        stft = framing(self.scales, self.rate).stft
        self.frame_start = settled + -(settled + len(stft.taper) // 2) % stft.hop

    def _run_ticks(self, filtered: np.ndarray, first: int) -> None:
        """Take every whole tick of `filtered`, which starts at sample number `first`."""
        tick = self._tick
        if (count := (self.end - self.tick_start) // tick) <= 0:
            return
        squares, sizes = np.empty((2, count), np.float32)
        tick_sums(filtered[self.tick_start - first :], tick, squares, sizes)
        self.minutes.add_sizes(self._time_of(self.tick_start), self.rate / tick, sizes, tick)
        self.tick_start += count * tick
        self.onsets += [
            Onset(self._time_of(number * tick), self.channel, score)
            for number, score in self.picker.push(squares)
        ]

    def _run_frames(self, filtered: np.ndarray, first: int, enough_to_start: int) -> None:
        """The same for frames, once there are enough for a first noise spectrum."""
        stft, thirds = framing(self.scales, self.rate)
        count = count_frames(self.end - self.frame_start, stft)
        if count < (enough_to_start if self.tracker is None else 1):
            return
        samples = filtered[self.frame_start - first :]
        if self.tracker is None:
            head = samples[: (min(count, STARTUP_FRAMES) - 1) * stft.hop + len(stft.taper)]
            self.tracker = start_tracker(quiet_frames(measure_frames(head, stft)), stft)
        levels, powers = np.empty(count, np.float32), np.empty((count, 3), np.float32)
        frame_levels(samples, stft, self.tracker, thirds, levels, powers)
        centre = self.frame_start + len(stft.taper) // 2
        self.minutes.add_powers(self._time_of(centre), self.rate / stft.hop, powers)
        self.levels.append(self._on_network_grid(levels, centre, stft.hop))
        self.frame_start += count * stft.hop

    def _on_network_grid(self, levels: np.ndarray, centre: int, hop: int) -> Block:
        """Each of the network's frames takes the first of ours that is nearest to it."""
        hop_ns = self.scales.hop_ns
        slot, remainder = divmod(self._time_of(centre) + hop_ns // 2, hop_ns)
        step = hop / (self.rate * self.scales.hop_s)
        if step < 1 - 1e-9:  # a hop is not a whole number of samples, so ours come faster
            slots = np.floor(remainder / hop_ns + step * np.arange(-1, len(levels)))
            levels, slot = levels[np.diff(slots) > 0], slot + int(slots[0]) + 1
        return Block(self.channel, slot * hop_ns, 1 / self.scales.hop_s, levels)
