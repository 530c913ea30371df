"""The one geometry that detection and location share."""

import logging
from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property, lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from volcfast._core.channels import station_of
from volcfast._core.time import END_OF_TIME
from volcfast._earth.corrections import Corrections
from volcfast._earth.first_arrivals import first_arrivals
from volcfast._earth.geodesy import distance_km
from volcfast._earth.network import Network
from volcfast._earth.stations.inventory import Inventory, Station
from volcfast._earth.velocity import VelocityModel

MIN_STATIONS = 3
"""Fewer say nothing about where a source is."""

_STRAY_KM = (50.0, 150.0)  # a station further from the middle is no part of the network:
_STRAY_RADII = 8.0  # the limit is this many of the network's radii, kept between those two
_HEIGHT_ALLOWANCE = 1.05
_LONGEST_CROSSING_S = 20.0  # a station file may list a whole country, and every event would wait
_MOST_MEASURED = 128  # stations from which distances are taken, so that the time stays linear

_log = logging.getLogger(__name__)
_named: WeakKeyDictionary[Inventory, set[Station]] = WeakKeyDictionary()


class Ground:
    """The listed stations, the velocities beneath them, and their corrections."""

    def __init__(
        self, inventory: Inventory, velocity: VelocityModel, corrections: Corrections | None = None
    ) -> None:
        self.inventory, self.velocity, self.corrections = inventory, velocity, corrections or {}
        changes = {time for each in inventory.stations for time in (each.start_ns, each.end_ns)}
        self._changes_ns = [-END_OF_TIME, *sorted(t for t in changes if t is not None), END_OF_TIME]
        self.network = lru_cache(32)(self._network)

    def epoch(self, time_ns: int) -> range:
        """The time around this one in which no station comes, goes or moves."""
        index = min(bisect_right(self._changes_ns, time_ns), len(self._changes_ns) - 1)
        return range(*self._changes_ns[index - 1 : index + 1])

    def place(self, channels: Iterable[str], time_ns: int | None) -> dict[str, Station]:
        """The stations of these channels that have coordinates, by code and in its order.

        Any that lies far off is left out: it would stretch every window, and is most often a slip.
        """
        found: dict[Station, str] = {}
        firsts = {station_of(channel): channel for channel in sorted(channels, reverse=True)}
        for code, channel in sorted(firsts.items()):
            if station := self.inventory.find(channel, time_ns):
                found.setdefault(station, code)
        strays = _strays(list(found))
        for station, kilometres in strays.items():
            _warn_of_stray(self.inventory, station, kilometres)
        return {code: station for station, code in found.items() if station not in strays}

    def forget_strays(self) -> None:
        """Name them again, because the first warning went unheard."""
        _named.pop(self.inventory, None)

    @cached_property
    def crossing_s(self) -> float:
        """About the longest that P takes from one listed station to another."""
        places = {(s.latitude, s.longitude): s for s in self.inventory.stations}
        strays = _strays(list(places.values()))
        if not (near := [station for station in places.values() if station not in strays]):
            return 0.0
        lowest_km = -min(station.elevation_m or 0.0 for station in near) / 1000
        across = first_arrivals(self.velocity, "P", _apart_km(near).max(), lowest_km, lowest_km)
        return min(_HEIGHT_ALLOWANCE * float(across), _LONGEST_CROSSING_S)

    def _network(self, stations: tuple[Station, ...]) -> Network:
        return Network(stations, self.velocity, self.corrections)


def _apart_km(stations: list[Station]) -> np.ndarray:
    """From each station, or from an even sample of a long list, to all of them."""
    places = np.array([(station.latitude, station.longitude) for station in stations])
    sample = places[:: -(-len(places) // _MOST_MEASURED)]
    return distance_km(*sample.T[:, :, None], *places.T)


def _strays(stations: list[Station]) -> dict[Station, float]:
    """The stations that lie far from the middle one, and how far."""
    if not stations:
        return {}
    apart = _apart_km(stations)
    from_middle = apart[apart.sum(axis=1).argmin()].tolist()
    limit = np.clip(_STRAY_RADII * np.median(from_middle), *_STRAY_KM)
    return {each: km for each, km in zip(stations, from_middle, strict=True) if km > limit}


def _warn_of_stray(inventory: Inventory, station: Station, kilometres: float) -> None:
    """Once per station and inventory, however many grounds share that."""
    if station not in (named := _named.setdefault(inventory, set())):
        named.add(station)
        _log.warning(
            "%s is %.0f km from the network, so it detects but does not locate: "
            "check its coordinates (%g, %g)",
            *(station.code, kilometres, station.latitude, station.longitude),
        )
