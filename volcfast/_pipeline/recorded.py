"""Driving the pipeline over recorded waveforms."""

from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

from volcfast._core.amplitudes import AmplitudeRow
from volcfast._core.block import Block
from volcfast._core.clock import nominal_rate
from volcfast._core.event import Event
from volcfast._core.time import END_OF_TIME, MINUTE
from volcfast._denoise.filters import check_band
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.core import ALL_TIME, Pipeline, Repeats
from volcfast._sources.sensors import channel_cautions, plan_sensors
from volcfast._sources.waveforms import Waveforms

_TAIL_SLICE_NS = 5 * MINUTE  # past the wanted time, only as much is read as its last event needs


class Step(NamedTuple):
    """What one slice of the input brought."""

    reached_ns: int
    events: list[Event]
    amplitudes: list[AmplitudeRow]
    repeats: Repeats


def open_waveforms(inputs: Any, analyst: Analyst) -> Waveforms:
    """Index the input, and refuse it if no channel holds the band."""
    waveforms = Waveforms(inputs)
    waveforms.leave_out_wrong_times(alone=analyst.settings.min_stations > 1)
    fastest = max(nominal_rate(segment.sampling_rate) for segment in waveforms.segments)
    check_band(analyst.settings.band, fastest)
    return waveforms


def process(
    waveforms: Waveforms,
    analyst: Analyst,
    *,
    start_ns: int | None = None,
    wanted_ns: range = ALL_TIME,
    threads: int | None = 1,
) -> Iterator[Step]:
    """Run the pipeline from `start_ns`, in bounded memory, until it has given every event whose
    onset is in `wanted_ns`."""
    channels = plan_sensors(waveforms.segments, analyst.settings.band)
    for problem in channel_cautions(waveforms.channels, channels):
        problem.log()
    pipeline = Pipeline(analyst, threads=threads, wanted_ns=wanted_ns)
    pipeline.watch(channels)
    batches = chain(
        waveforms.batches(start_ns, wanted_ns.stop, channels),
        waveforms.batches(wanted_ns.stop, None, channels, longest_ns=_TAIL_SLICE_NS),
        [(END_OF_TIME, [])],
    )
    for until_ns, blocks in batches:
        parts = (part for block in blocks for part in _planned(block, channels[block.channel]))
        pipeline.push(filter(pipeline.can_use, parts))
        events = pipeline.advance(until_ns)
        reached_ns = min(until_ns, waveforms.end_ns)
        yield Step(reached_ns, events, pipeline.take_amplitudes(), pipeline.take_repeats())
        if pipeline.undecided_ns >= wanted_ns.stop:
            return


def _planned(block: Block, times: list[range] | None) -> list[Block]:
    """The parts of a block in the times for which its sensor is used; None means always."""
    return [block] if times is None else [block.cut(each.start, each.stop) for each in times]
