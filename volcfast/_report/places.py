"""Stations and origins on one local map, in kilometres."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from volcfast._core.channels import station_of
from volcfast._core.event import Origin
from volcfast._earth.geodesy import LocalFrame
from volcfast._earth.stations.inventory import Inventory, Station
from volcfast._report.columns import numbers

_NARROWEST_KM = 0.5
_MARGIN = 0.12
_OUTLIER_PERCENT = 0.5


@dataclass(frozen=True)
class Site:
    """A station on the map. `depth_km` is None when its elevation is unknown."""

    name: str
    east_km: float
    north_km: float
    depth_km: float | None
    has_data: bool


@dataclass(frozen=True)
class Places:
    """Columns (origins,), with NaN for what is absent. Errors are 90% bounds."""

    trusted: np.ndarray  # located, and without a flag
    flagged: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    east_km: np.ndarray
    north_km: np.ndarray
    depth_km: np.ndarray
    major_km: np.ndarray
    minor_km: np.ndarray
    azimuth_deg: np.ndarray
    depth_error_km: np.ndarray
    gap_deg: np.ndarray


@dataclass(frozen=True)
class Chart:
    """A map's contents, and the (low, high) ranges that show the stations and trusted origins."""

    frame: LocalFrame
    sites: list[Site]
    places: Places
    east_km: tuple[float, float]
    north_km: tuple[float, float]
    depth_km: tuple[float, float]
    datum: str  # what depths are below


def make_chart(
    origins: Sequence[Origin | None], stations: Sequence[Station], channels: Iterable[str] = ()
) -> Chart:
    """`channels` are those with data; with none given, every station is taken to have some."""
    inventory = Inventory(stations)
    heard = {found.code for name in channels if (found := inventory.find(station_of(name)))}
    live = [station for station in stations if station.code in heard or not heard]
    frame = _frame(live or [origin for origin in origins if origin])
    # A station's epochs at one place are one site.
    sites = list(dict.fromkeys(_site(s, frame, s.code in heard or not heard) for s in stations))
    places = place(origins, frame)
    # Flagged origins may lie anywhere, so they set the view only when there is nothing else.
    shown = places.trusted if places.trusted.any() or live else places.flagged
    east, north, depth = (
        _range(getattr(places, axis)[shown], numbers((s for s in sites if s.has_data), axis))
        for axis in ("east_km", "north_km", "depth_km")
    )
    level = bool(sites) and all(site.depth_km is None for site in sites)
    return Chart(frame, sites, places, east, north, depth, "the stations" if level else "sea level")


def place(origins: Sequence[Origin | None], frame: LocalFrame) -> Places:
    """The columns of origins, one row each."""
    latitude, longitude = (numbers(origins, name, np.float64) for name in ("latitude", "longitude"))
    east, north = frame.to_km(latitude, longitude)
    flagged = np.array([bool(origin and origin.flags) for origin in origins], bool)
    return Places(
        trusted=np.isfinite(east) & ~flagged,
        flagged=flagged,
        latitude=latitude.astype(np.float32),
        longitude=longitude.astype(np.float32),
        east_km=east.astype(np.float32),
        north_km=north.astype(np.float32),
        depth_km=numbers(origins, "depth_km"),
        major_km=numbers(origins, "ellipse.semi_major_km"),
        minor_km=numbers(origins, "ellipse.semi_minor_km"),
        azimuth_deg=numbers(origins, "ellipse.azimuth_deg"),
        depth_error_km=numbers(origins, "depth_error_km"),
        gap_deg=numbers(origins, "azimuthal_gap_deg"),
    )


def _frame(points: Sequence[Station | Origin]) -> LocalFrame:
    if not points:
        return LocalFrame(0.0, 0.0)
    return LocalFrame.around([p.latitude for p in points], [p.longitude for p in points])


def _site(station: Station, frame: LocalFrame, has_data: bool) -> Site:
    east, north = frame.to_km(station.latitude, station.longitude)
    depth = None if station.elevation_m is None else -station.elevation_m / 1000
    return Site(station.station, float(east), float(north), depth, has_data)


def _range(of_events: np.ndarray, of_sites: np.ndarray) -> tuple[float, float]:
    """A range with every site, and all but the farthest few of many events."""
    of_events = of_events[np.isfinite(of_events)]
    if len(of_events) * _OUTLIER_PERCENT > 100:
        of_events = np.percentile(of_events, [_OUTLIER_PERCENT, 100 - _OUTLIER_PERCENT])
    values = [*of_events.tolist(), *of_sites[np.isfinite(of_sites)].tolist()] or [0.0]
    middle = (min(values) + max(values)) / 2
    reach = max(max(values) - min(values), _NARROWEST_KM) * (0.5 + _MARGIN)
    return middle - reach, middle + reach
