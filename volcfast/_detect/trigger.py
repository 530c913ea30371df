"""One channel's front end: filter it, and measure its energy by the tick and its level."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from volcfast._core.block import Block
from volcfast._core.scales import Scales
from volcfast._core.time import SECOND
from volcfast._denoise.filters import continue_bandpass
from volcfast._denoise.noise import (
    STARTUP_FRAMES,
    count_frames,
    measure_frames,
    quiet_frames,
    start_tracker,
)
from volcfast._detect.history import History
from volcfast._detect.minutes import MinuteSums, minute_edges
from volcfast._detect.spectral import framing, samples_in
from volcfast_kernels.denoise.noise_tracker import NoiseTracker
from volcfast_kernels.detect.frame_levels import frame_levels
from volcfast_kernels.detect.onsets import tick_sums
from volcfast_kernels.simd.vectors import LANES

_FILTER_ORDER = 4
_CHUNK = 1 << 17  # samples; they stay in the L2 cache from the filter to the frames
_REMEMBERED_FRAMES = 3600  # the longest gap that the noise estimates outlive
_FEWEST_FRAMES = 8  # from which a first noise spectrum can be made


@dataclass
class ChannelTrigger:
    """Samples and ticks are numbered from 1970. Results gather in `energies` and, on a sensor's
    main channel, in `levels` and `minutes`."""

    channel: str
    scales: Scales
    is_main: bool = True
    energies: History = field(default_factory=History)  # one mean square per tick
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
    first_tick: int = 0  # of the stretch
    next_tick: int = 0
    frame_start: int = 0  # the first sample of the next frame

    @property
    def levels_ns(self) -> int:
        """While running: every level before this time has been given."""
        frame = len(framing(self.scales, self.rate).stft.taper)
        return self._time_of(self.frame_start + frame // 2) - self.scales.hop_ns

    def push(self, block: Block, restart: bool) -> None:
        """Take the next samples of a stretch, or with `restart` the first of a new one."""
        if restart:
            self.stop()
            self._start(block)
        if self.is_main:
            self.minutes.add_coverage(block.start_ns, block.end_ns)
        for first in range(0, len(block.samples), _CHUNK):
            self._take_chunk(block.samples[first : first + _CHUNK])

    def stop(self) -> None:
        """End the stretch. One too short for a full noise estimate makes do with what it has."""
        if self.running and self.is_main and self.tracker is None:
            self._run_frames(self._extended_tail(0), self.end - len(self.tail), _FEWEST_FRAMES)
        self.running, self.tail = False, self.tail[:0]

    def _time_of(self, sample: int) -> int:
        return self.origin_ns + round((sample - self.origin) * SECOND / self.rate)

    def _take_chunk(self, chunk: np.ndarray) -> None:
        first, held = self.end - len(self.tail), len(self.tail) + len(chunk)
        filtered = self._extended_tail(len(chunk))
        target, fresh = filtered[len(self.tail) :], self.end == self.origin
        band = self.scales.band
        continue_bandpass(chunk, self.rate, band, self.filter_state, target, restart=fresh)
        self.end += len(chunk)
        needed = self._run_ticks(filtered, first)
        if self.is_main:
            self._run_frames(filtered, first, STARTUP_FRAMES)
            needed = min(needed, self.frame_start)
        self.tail = filtered[needed - first : held].copy()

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
            self.tracker = None
        self.running, self.rate, self.origin_ns = True, block.sampling_rate, block.start_ns
        # A Fraction, because a float would lose the last nanoseconds and could round either way.
        nearest = (block.start_ns * Fraction(self.rate) + SECOND // 2) // SECOND
        self.origin = self.end = nearest
        # Ticks begin once the filter has settled, and so do frames, centred on multiples of a hop.
        settled = self.origin + round(self.scales.settling_s * self.rate)
        self.first_tick = self.next_tick = -(-self._time_of(settled) // self.scales.tick_ns)
        stft = framing(self.scales, self.rate).stft
        self.frame_start = settled + -(settled + len(stft.taper) // 2) % stft.hop

    def _run_ticks(self, filtered: np.ndarray, first: int) -> int:
        """Take every whole tick of `filtered`, which starts at sample number `first`, and return
        the next tick's first sample."""
        tick_ns, done = self.scales.tick_ns, self.next_tick - self.first_tick
        step = tick_ns * self.rate / SECOND
        # A sample goes to the tick in which it falls, give or take the rounding of its time.
        phase = (self.first_tick * tick_ns - self.origin_ns) * self.rate / SECOND + 0.999
        whole = max(math.floor((self.end - self.origin + 0.9995 - phase) / step), done)
        if whole > done:
            energies, sizes = np.empty((2, whole - done), np.float32)
            tick_sums(filtered, done, step, phase, first - self.origin, energies, sizes)
            start_ns, rate = self.next_tick * tick_ns, SECOND / tick_ns
            self.energies.append(Block(self.channel, start_ns, rate, energies))
            if self.is_main:
                self.minutes.add_sizes(start_ns, rate, sizes, step)
            self.next_tick = self.first_tick + whole
        return self.origin + int(phase + whole * step)

    def _run_frames(self, filtered: np.ndarray, first: int, enough_to_start: int) -> None:
        """The same for frames, once there are enough for a first noise spectrum."""
        stft, weights = framing(self.scales, self.rate)
        count = count_frames(self.end - self.frame_start, stft)
        if count < (enough_to_start if self.tracker is None else 1):
            return
        samples = filtered[self.frame_start - first :]
        if self.tracker is None:
            head = samples[: (min(count, STARTUP_FRAMES) - 1) * stft.hop + len(stft.taper)]
            self.tracker = start_tracker(quiet_frames(measure_frames(head, stft)), stft)
        centre = self.frame_start + len(stft.taper) // 2
        edges = minute_edges(start_ns := self._time_of(centre), self.rate / stft.hop, count)
        levels, spectra = np.empty(count, np.float32), np.zeros((len(edges) - 1, stft.bins))
        frame_levels(samples, stft, self.tracker, np.array(edges), levels, spectra)
        self.minutes.add_powers(start_ns, edges, spectra @ weights)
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
