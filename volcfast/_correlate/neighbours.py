"""Pairing each located event with a few others."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from volcfast._core.event import Event
from volcfast._earth.geodesy import LocalFrame

_TIE_KM = 1e-4  # from the first event to the last: a scan's matches share their template's place


def neighbour_pairs(
    events: Sequence[Event], families: Mapping[str, Hashable], count: int
) -> Iterator[tuple[int, int]]:
    """Each event with its nearest `count`, of its own family first, as places in the list.

    A pair comes once, lower place first, and pairs that share events come close together.
    """
    points, members = _points(events), defaultdict(list)
    for number, event in enumerate(events):
        if (family := families.get(event.event_id)) is not None:
            members[family].append(number)
    chosen, order = _nearest(points, count)
    in_families = []
    for numbers in map(np.array, members.values()):
        kin, own_order = _nearest(points[numbers], count)
        for number, own in zip(numbers, numbers[kin].tolist(), strict=True):
            chosen[number] = list(dict.fromkeys(own + chosen[number].tolist()))[: chosen.shape[1]]
        in_families.append(numbers[own_order])

    done = np.zeros(len(events), bool)
    for number in map(int, np.concatenate([*in_families, order])):
        if not done[number]:
            done[number], others = True, chosen[number]
            repeated = done[others] & (chosen[others] == number).any(axis=1)
            yield from ((min(number, o), max(number, o)) for o in others[~repeated].tolist())


def _points(events: Sequence[Event]) -> np.ndarray:
    """Kilometres east, north and down, and a trace of the order in time."""
    origins = [event.origin for event in events if event.origin]
    places = np.array([(each.latitude, each.longitude) for each in origins]).T
    ranks = np.argsort(np.argsort([each.time_ns for each in origins], kind="stable"))
    depths = [each.depth_km or 0.0 for each in origins]
    east, north = LocalFrame.around(*places).to_km(*places)
    return np.column_stack([east, north, depths, _TIE_KM * ranks / len(ranks)])


def _nearest(points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each point's nearest others, and an order of the points that keeps neighbours together."""
    from scipy.spatial import KDTree

    tree, count = KDTree(points), min(count, len(points) - 1)
    nearest = np.empty((len(points), count), np.int32)
    for first in range(0, len(points) if count else 0, 1 << 16):
        part = slice(first, first + (1 << 16))
        nearest[part] = tree.query(points[part], range(2, count + 2))[1]
    return nearest, tree.indices
