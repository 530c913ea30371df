"""Grouping events into families of similar waveforms."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from volcfast._core.block import Block
from volcfast._core.errors import InputError
from volcfast._correlate.families.index import FULL_TRUST_STATIONS
from volcfast._correlate.mncc import mncc_matrix, mncc_peaks
from volcfast._correlate.signals import standardized
from volcfast._correlate.templates import Template, channel_weights

MOST_EVENTS = 10_000  # about 3 GB while they are compared and clustered


@dataclass(frozen=True, eq=False)
class Family:
    """Events that look alike.

    Attributes:
        members: Their numbers among the templates, ascending.
        core: The member most like the rest.
        stacks: For each of the core's channels, the mean of the members' traces at unit energy,
            aligned with the core's in time and polarity. The most coherent comes first.
    """

    members: np.ndarray
    core: int
    stacks: tuple[Block, ...]


@dataclass(frozen=True, eq=False)
class Grouping:
    """The `families`, largest first, and an `order` of events that puts each family together."""

    templates: Sequence[Template]
    similarity: np.ndarray  # (events, events)
    families: list[Family]
    order: np.ndarray


def check_event_count(count: int) -> None:
    """Refuse a catalogue that is too large, before any work is spent on it."""
    if count > MOST_EVENTS:
        raise InputError(f"{count} events are over the limit of {MOST_EVENTS}; split the catalogue")


def find_families(
    templates: Sequence[Template], *, threshold: float, threads: int | None = None
) -> Grouping:
    """Merge groups of events while their mean similarity is at least `threshold`."""
    check_event_count(len(templates))
    similarity = network_similarity(templates, threads)
    if len(templates) == 1:
        return Grouping(templates, similarity, [], np.zeros(1, int))
    tree = hierarchy.linkage(1 - squareform(similarity, checks=False), "average")
    labels = hierarchy.fcluster(tree, 1 - threshold, "distance")
    leaves = hierarchy.leaves_list(tree)
    groups = [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]
    groups.sort(key=lambda members: (-len(members), members[0]))
    ranks = np.full(len(templates), len(groups))
    families = []
    for rank, members in enumerate(groups):
        ranks[members] = rank
        core = int(members[similarity[np.ix_(members, members)].sum(axis=1).argmax()])
        stacks = _stacks(templates[core], [templates[member] for member in members.tolist()])
        families.append(Family(members, core, stacks))
    return Grouping(templates, similarity, families, leaves[ranks[leaves].argsort(kind="stable")])


def network_similarity(templates: Sequence[Template], threads: int | None = None) -> np.ndarray:
    """Each pair's mean MNCC over the channels that both have, with one vote per station.

    A pair that shares fewer than three stations, of events that have more, loses in proportion.
    """
    by_channel = defaultdict(list)
    for number, template in enumerate(templates):
        for trace, weight in zip(template.traces, channel_weights(template), strict=True):
            by_channel[trace.channel].append((number, weight, trace.samples))
    total, shared = np.zeros((2, len(templates), len(templates)), np.float32)
    for entries in by_channel.values():
        numbers, weights, traces = map(np.array, zip(*entries, strict=True))
        roots = np.sqrt(weights, dtype=np.float32)
        pairs, votes = np.ix_(numbers, numbers), np.outer(roots, roots)
        total[pairs] += votes * mncc_matrix(traces, threads=threads)
        shared[pairs] += votes
    stations = np.minimum(shared.diagonal(), FULL_TRUST_STATIONS)
    total /= np.maximum(shared, np.minimum.outer(stations, stations), out=shared)
    return total


def _stacks(core: Template, members: Sequence[Template]) -> tuple[Block, ...]:
    stacks = []
    for own in core.traces:
        traces = [t.samples for each in members for t in each.traces if t.channel == own.channel]
        rows, length = standardized(np.array(traces))[0], len(own.samples)
        correlations, lags = mncc_peaks(rows, own.samples)
        padded = np.pad(rows, ((0, 0), (length, length)))
        aligned = np.take_along_axis(padded, length + lags + np.arange(length), axis=1)
        stack = (aligned * np.sign(correlations)).mean(axis=0)
        stacks.append((np.abs(correlations).sum(), replace(own, samples=stack)))
    return tuple(stack for _, stack in sorted(stacks, key=lambda pair: -pair[0]))
