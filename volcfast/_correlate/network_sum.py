"""Templates of one length, laid out for the kernels that sum their correlations over a network."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from volcfast._correlate.grid import Grid
from volcfast._correlate.signals import standardize_into
from volcfast._correlate.templates import Template, channel_weights
from volcfast_kernels.correlate.network import Network
from volcfast_kernels.simd.vectors import LANES, aligned_zeros


class Placed(NamedTuple):
    """A template on the grid."""

    template: Template
    delays: list[int]  # each trace's first slot, less the slot of the event's time

    @classmethod
    def on(cls, grid: Grid, template: Template) -> "Placed":
        origin = grid.slot(template.event.time_ns)
        delays = [grid.slot(trace.start_ns) - origin for trace in template.traces]
        return cls(template, delays)

    @property
    def length(self) -> int:
        return len(self.template.traces[0].samples)


class TemplateSet:
    """Templates of one length, for data that begin `before` slots ahead of the first one scored.

    Attributes:
        channels: The names of the data's rows.
        leads: Each channel's least delay.
        norms: (entries, LANES), what each trace was divided by.
    """

    def __init__(self, members: Sequence[Placed], before: int, min_channels: int) -> None:
        self.members, self.length = members, members[0].length
        self.channels = _channels_of(members)
        rows = {name: row for row, name in enumerate(self.channels)}
        groups = [members[first : first + LANES] for first in range(0, len(members), LANES)]
        used = [_channels_of(group) for group in groups]
        starts = np.array([0, *accumulate(map(len, used))])
        channels = np.array([rows[name] for names in used for name in names])

        shape = (len(channels), LANES)
        delays, weights = np.full(shape, np.iinfo(np.int32).max, np.int32), aligned_zeros(shape)
        samples, fewest = np.zeros((*shape, self.length)), np.ones(len(groups) * LANES, np.float32)
        for index, member in enumerate(members):
            (group, lane), traces = divmod(index, LANES), member.template.traces
            entries = [starts[group] + used[group].index(trace.channel) for trace in traces]
            own = np.array(channel_weights(member.template), np.float64)
            delays[entries, lane] = np.add(member.delays, before)
            weights[entries, lane] = np.maximum(own / own.max(), 1e-15)  # squares must fit float32
            samples[entries, lane] = [trace.samples for trace in traces]
            fewest[index] = min(min_channels, len(traces))
        self.leads = np.array([delays[channels == row].min() for row in rows.values()], np.int64)
        np.copyto(delays, self.leads[channels, None], where=weights == 0, casting="unsafe")

        units = aligned_zeros((weights.size, -(-self.length // LANES) * LANES))
        self.norms = standardize_into(samples.reshape(-1, self.length), units, 0).reshape(shape)
        self.network = Network(starts, channels, delays, weights, units.reshape(*shape, -1), fewest)

    def entries(self, template: int) -> slice:
        """Those of the group of the template at this index of `members`."""
        return slice(*self.network.groups[template // LANES :][:2].tolist())


def _channels_of(members: Sequence[Placed]) -> list[str]:
    return sorted({trace.channel for member in members for trace in member.template.traces})
