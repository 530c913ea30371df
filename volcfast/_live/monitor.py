"""The pipeline for embedding in acquisition software."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from volcfast._arrays import as_samples, check_rate
from volcfast._block import Block
from volcfast._errors import InputError
from volcfast._event import Event
from volcfast._live.intake import Intake, LiveState
from volcfast._live.network_time import NetworkTime
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.batch import StationSource, as_stations
from volcfast._settings import Settings
from volcfast._sources.traces import block_from_trace, working_dtype
from volcfast._time import to_ns


class Monitor:
    """Push timed blocks, get events: the same ones that `run` finds in the same data.

    Blocks may have any size, and may come repeated, out of order and interleaved in any way.
    Use a monitor from one thread at a time.

    Args:
        stations: A station file, or Stations. Without them, events are not located.
        settings: By default, `Settings()`.
        max_wait_s: How far a channel may lag behind most stations before the others go on
            without it. Events then name its station in `missing_stations`.
    """

    def __init__(
        self,
        *,
        stations: StationSource = None,
        settings: Settings | None = None,
        max_wait_s: float = 60.0,
    ) -> None:
        if not 0 < max_wait_s < math.inf:
            raise InputError(f"max_wait_s must be a positive number of seconds, not {max_wait_s}")
        self._analyst = Analyst(settings or Settings(), as_stations(stations))
        self._intake = Intake(self._analyst, LiveState(NetworkTime(to_ns(max_wait_s))))

    def push(self, block: Any) -> list[Event]:
        """Take a Block or an ObsPy Trace, whose samples are copied. Returns any finished events."""
        self._intake.offer(_own_copy(block))
        events = self._intake.process()
        self._intake.pipeline.take_amplitudes()  # or they would pile up
        return events

    def flush(self) -> list[Event]:
        """Return the remaining events, because the data has ended. Later pushes start afresh."""
        events = self._intake.finish()
        time = NetworkTime(self._intake.state.time.wait_ns)
        self._intake = Intake(self._analyst, LiveState(time))
        return events

    @property
    def ongoing(self) -> list[Event]:
        """The tremors in progress, with only their onsets and the identifiers they will have."""
        return self._intake.pipeline.ongoing_tremor


def _own_copy(block: Any) -> Block:
    if hasattr(block, "stats"):
        block = block_from_trace(block)
    if not isinstance(block, Block):
        raise InputError(f"push takes a Block or an ObsPy Trace, not {type(block).__name__}")
    samples = as_samples(block.samples, f"{block.channel}: samples")
    if samples.ndim != 1 or block.channel.count(".") != 3:
        raise InputError(f"{block.channel}: a block needs a NET.STA.LOC.CHA name and 1-D samples")
    return replace(
        block,
        channel=block.channel.upper(),
        start_ns=int(block.start_ns),
        sampling_rate=check_rate(block.sampling_rate),
        samples=np.array(samples, working_dtype(samples.dtype)),
    )
