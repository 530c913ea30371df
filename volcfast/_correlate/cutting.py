"""Cutting templates from catalogued events."""

import logging
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from volcfast._core.block import Block
from volcfast._core.channels import station_of
from volcfast._core.codes import Codes
from volcfast._core.errors import InputError
from volcfast._core.event import Event
from volcfast._core.time import format_time, to_ns
from volcfast._correlate.grid import Grid, filtered, needed_times
from volcfast._correlate.templates import LONGEST, SHORTEST, Template
from volcfast._denoise.filters import check_band
from volcfast._sources.clipping import is_clipped
from volcfast._sources.sensors import channel_cautions, choose_channels
from volcfast._sources.waveforms import Waveforms

_PERIODS = 4  # of the band's low corner, in a template of the default length
_LEAD = 0.1  # the share of a template that comes before the arrival
_LEAST_SEARCH_S = 3.0
_LEAST_SNR = 2.0

_log = logging.getLogger(__name__)


def cut_templates(
    events: Iterable[Event], waveforms: Any, *, band: Sequence[float], length_s: float | None = None
) -> list[Template]:
    """Cut a template from each event that the waveforms show clearly, in time order.

    A channel's window starts just before its station's pick. Without a pick it is the strongest
    one that starts within 3 s of the event, or two template lengths if that is more, and before
    the next event. Weak, clipped and gapped windows are left out, and so is an event that is left
    with fewer than three stations where there were that many.

    Args:
        events: From `read_catalog`.
        waveforms: Files, folders, an ObsPy Stream or Blocks. One sensor per station is used.
        band: (low, high) in Hz.
        length_s: By default four periods of the band's low corner.
    """
    source = waveforms if isinstance(waveforms, Waveforms) else Waveforms(waveforms)
    ordered = sorted(events, key=lambda event: event.time_ns)
    if not ordered:
        raise InputError("there are no events to cut templates from")
    cutter, times = _Cutter(source, check_band(band), length_s), [e.time_ns for e in ordered]
    templates = []
    for event in ordered:
        following = bisect_right(times, event.time_ns)
        traces = cutter.cut(event, times[following] if following < len(times) else None)
        if traces:
            templates.append(Template(event, cutter.band, traces))
    if cutter.unmatched:
        stations = ", ".join(sorted(cutter.unmatched))
        _log.warning("Picks are not used where no one station has waveforms: %s", stations)
    if not templates:
        raise InputError(
            f"none of the {len(ordered)} events ({format_time(times[0])} to "
            f"{format_time(times[-1])}) stands out of the noise in the waveforms "
            f"({format_time(source.start_ns)} to {format_time(source.end_ns)})"
        )
    if len(templates) < len(ordered):
        _log.info(
            "Left out %d of %d events that are too weak or outside the waveforms.",
            len(ordered) - len(templates),
            len(ordered),
        )
    return templates


class _Cutter:
    """Cuts at the lowest sampling rate that holds the band."""

    def __init__(
        self, source: Waveforms, band: tuple[float, float], length_s: float | None
    ) -> None:
        check_band(band, max(segment.sampling_rate for segment in source.segments))
        fast = [segment for segment in source.segments if segment.sampling_rate > 2 * band[1]]
        self.band, self._source, self._channels = band, source, choose_channels(fast, band=band)
        for problem in channel_cautions(source.channels, self._channels):
            problem.log()
        self._stations = Codes(map(station_of, self._channels))
        self.unmatched: set[str] = set()  # the stations of picks
        self._grid = Grid.at(min(s.sampling_rate for s in fast if s.channel in self._channels))
        samples = (_PERIODS / band[0] if length_s is None else length_s) * self._grid.rate
        if not SHORTEST <= samples <= LONGEST:
            raise InputError(f"a template needs {SHORTEST} to {LONGEST} samples, not {samples:g}")
        self._length = round(samples)
        self._search = max(math.ceil(_LEAST_SEARCH_S * self._grid.rate), 2 * self._length)

    def cut(self, event: Event, next_ns: int | None) -> tuple[Block, ...]:
        """The event's usable traces, or none if they are too few."""
        grid, lead, time = self._grid, round(_LEAD * self._length), self._grid.slot(event.time_ns)
        picks = {station: grid.slot(ns) for station, ns in self._first_picks(event).items()}
        search = self._search if next_ns is None else min(self._search, grid.slot(next_ns) - time)
        first = min([time, *picks.values()]) - 2 * self._search  # far enough to see the noise
        last = max([time + self._search, *picks.values()]) + self._length
        by_channel = defaultdict(list)
        for block in self._source.read(*needed_times(grid, self.band, first, last), self._channels):
            by_channel[block.channel].append(block)

        traces = []
        for channel, blocks in by_channel.items():
            samples = filtered(blocks, grid, self.band, first, last)
            pick = picks.get(station_of(channel))
            earliest, count = (time, max(search, 1)) if pick is None else (pick, 1)
            arrival = _strongest_window(samples, self._length, earliest - first, count)
            if arrival is None:
                continue
            window = samples[arrival - lead :][: self._length].copy()
            trace = Block(channel, grid.time(first + arrival - lead), float(grid.rate), window)
            raw = [block.cut(trace.start_ns, trace.end_ns).samples for block in blocks]
            if np.isfinite(window).all() and not is_clipped(np.concatenate(raw)):
                traces.append(trace)
        wanted = min(3, len({station_of(channel) for channel in by_channel}))
        return tuple(traces) if len({trace.station for trace in traces}) >= wanted else ()

    def _first_picks(self, event: Event) -> dict[str, int]:
        """Each station's earliest pick, ignoring any that is absurdly far from the event."""
        picks = event.origin.picks if event.origin and event.origin.picks else event.onsets
        first = {}
        for pick in sorted(picks, key=lambda pick: pick.time_ns, reverse=True):
            if (station := self._stations.match(station_of(pick.channel))) is None:
                self.unmatched.add(station_of(pick.channel))
            elif abs(pick.time_ns - event.time_ns) < to_ns(600):
                first[station] = pick.time_ns
        return first


def _strongest_window(samples: np.ndarray, length: int, earliest: int, count: int) -> int | None:
    """Which of `count` window starts has the most energy, unless that is hardly above the noise."""

    def window_sums(values: np.ndarray) -> np.ndarray:
        running = np.append(0, np.cumsum(values, dtype=np.float64))
        return running[length:] - running[:-length]

    whole = window_sums(np.isnan(samples)) == 0
    energies = window_sums(np.nan_to_num(samples).astype(np.float64) ** 2) * whole
    best = earliest + int(energies[earliest : earliest + count].argmax())
    clear = whole[best] and energies[best] > _LEAST_SNR**2 * np.quantile(energies[whole], 0.25)
    return best if clear else None
