"""The families of the events in a report: their stacks, and where those were located."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from volcfast._catalog.store_reader import StoreReader
from volcfast._core.event import Event
from volcfast._core.time import SECOND
from volcfast._correlate.families.packing import unpack_family
from volcfast._correlate.templates import Template, channel_weights

_MOST_STACKS = 300  # of the largest families
_MOST_CHANNELS = 8
_LEVELS = 127


def family_views(store: StoreReader, events: Sequence[Event]) -> dict[str, Any]:
    """Every stack is drawn on the same channels, so that families can be compared by eye."""
    sizes = Counter(event.family for event in events if event.family)
    numbers = set(store.families.numbers()) if sizes else set()
    largest = [number for number, _ in sizes.most_common(_MOST_STACKS) if number in numbers]
    stacks = {number: unpack_family(store.families.packed(number)).stack for number in largest}
    votes: Counter[str] = Counter()
    for number, stack in stacks.items():
        for trace, weight in zip(stack.traces, channel_weights(stack), strict=True):
            votes[trace.channel] += round(100 * weight * sizes[number])
    channels = sorted(name for name, _ in votes.most_common(_MOST_CHANNELS))
    return {
        "channels": channels,
        "stacks": {
            number: _drawn(stack, channels) | {"origin": _place(store, number)}
            for number, stack in stacks.items()
        },
    }


def _drawn(stack: Template, channels: list[str]) -> dict[str, Any]:
    """Each trace on its own scale, with its start in seconds after the earliest. None if absent."""
    traces = {trace.channel: trace for trace in stack.traces if trace.samples.any()}
    shown = [traces.get(channel) for channel in channels]
    first_ns = min((trace.start_ns for trace in shown if trace), default=0)
    levels = np.zeros((len(channels), len(stack.traces[0].samples)), np.int8)
    for row, trace in zip(levels, shown, strict=True):
        if trace:
            row[:] = np.rint(_LEVELS * trace.samples / np.abs(trace.samples).max())
    starts = [trace and (trace.start_ns - first_ns) / SECOND for trace in shown]
    return {"rate": stack.traces[0].sampling_rate, "starts_s": starts, "levels": levels}


def _place(store: StoreReader, number: int) -> dict[str, Any] | None:
    if (origin := store.families.origin(number)) is None:
        return None
    names = ("latitude", "longitude", "depth_km", "horizontal_error_km")
    known = {name: value for name in names if np.isfinite((value := getattr(origin, name)) or 0)}
    return known | {"flags": origin.flags}
