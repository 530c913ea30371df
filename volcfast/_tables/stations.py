"""Where the stations are: typed tables, FDSN text and StationXML."""

import logging
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from volcfast._errors import InputError
from volcfast._geodesy import distance_km
from volcfast._tables import values
from volcfast._tables.markup import elements, is_xml, text_of
from volcfast._tables.reader import COORDINATES, Row, parse_table
from volcfast._tables.text import OtherKindError, read_text

_CODE_HEADINGS = ("sta", "station_code", "sta_code", "stn", "code", "estacion", "station_id")
_REQUIRED = {"station": (*_CODE_HEADINGS, "name", "station_name", "site", "id"), **COORDINATES}
_OPTIONAL = {
    "network": ("net", "network_code", "net_code", "red"),
    "elevation_m": ("elev", "ele", "altitude", "alt", "height", "elevacion", "stel"),
    "start": ("start_time", "start_date", "on_date"),
    "end": ("end_time", "end_date", "off_date"),
    # These only tell what kind of table this is; see `_from_rows` and `_is_event`.
    "channel": ("cha", "chan"),
    "code": ("station", *_CODE_HEADINGS),
    "time": ("origin_time", "datetime", "event_time"),
}
_ELEVATION_RANGE_M = (-12_000, 9_000)
_SAME_PLACE_KM = 0.05

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Station:
    """A station's place during [start_ns, end_ns); None leaves that side open.

    An empty `network` matches waveforms of any network. The elevation is above sea level.
    """

    network: str
    station: str
    latitude: float
    longitude: float
    elevation_m: float | None = None
    start_ns: int | None = None
    end_ns: int | None = None

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and -180 <= self.longitude <= 360):
            place = f"latitude {self.latitude}, longitude {self.longitude}"
            raise InputError(f"station {self.station} cannot be at {place}")

    @property
    def code(self) -> str:
        """The "NETWORK.STATION" code."""
        return f"{self.network}.{self.station}"


class Inventory:
    """Stations, looked up by the code and time of a waveform."""

    def __init__(self, stations: Iterable[Station]) -> None:
        self.stations = tuple(stations)
        self._by_name: dict[str, list[Station]] = {}
        for station in self.stations:
            self._by_name.setdefault(station.station.upper(), []).append(station)

    def find(self, code: str, time_ns: int | None = None) -> Station | None:
        """The epoch of "NETWORK.STATION" that holds a time; without a time, the last listed.

        Where either side has no network code, the station code alone decides, if it is unique.
        """
        network, _, name = code.upper().rpartition(".")
        named = self._by_name.get(name, [])
        epochs = [station for station in named if station.network.upper() == network]
        if not epochs:
            epochs = [station for station in named if not (network and station.network)]
            if len({station.network for station in epochs}) > 1:
                return None
        if time_ns is not None:
            epochs = [station for station in epochs if _overlaps(station, time_ns, time_ns + 1)]
        return epochs[-1] if epochs else None


def read_stations(path: str | os.PathLike[str]) -> list[Station]:
    """Read a station table, FDSN station text or StationXML: one `Station` per epoch.

    A table needs `station`, `latitude` and `longitude`, and may have `network`, `elevation_m`,
    `start` and `end`. Codes are returned in upper case.
    """
    text = read_text(path)
    if is_xml(text):
        stations = list(_from_xml(text, path))
    else:
        rows = parse_table(text, path, _REQUIRED, _OPTIONAL)
        if rows and all(map(_is_event, rows)):
            raise OtherKindError(f"{path}: this lists events, not stations")
        stations = _from_rows(rows)
    if not stations:
        raise InputError(f"{path}: no station with coordinates is listed")
    return stations


def _overlaps(station: Station, start_ns: int | None, end_ns: int | None) -> bool:
    bounds = ((station.start_ns, end_ns), (start_ns, station.end_ns))
    return all(start is None or end is None or start < end for start, end in bounds)


def _is_event(row: Row) -> bool:
    """A catalogue's `id` or `name` column would pass for a station's."""
    return row.has("time") and not row.has("code") and not row.has("elevation_m")


def _from_rows(rows: list[Row]) -> list[Station]:
    epochs: dict[str, dict[Station, int]] = {}
    for row in rows:
        if (station := _from_row(row)) is None:
            continue
        earlier = epochs.setdefault(station.code, {})
        # The sensors of one station may stand apart, so a list of channels cannot conflict.
        if not row.has("channel"):
            _check_one_place(station, earlier, row)
        earlier.setdefault(station, row.line)
    return [station for listed in epochs.values() for station in listed]


def _check_one_place(station: Station, earlier: dict[Station, int], row: Row) -> None:
    """Refuse a row that contradicts one of the station's earlier epochs, given with their lines."""
    for other, line in earlier.items():
        apart = distance_km(station.latitude, station.longitude, other.latitude, other.longitude)
        if apart > _SAME_PLACE_KM and _overlaps(other, station.start_ns, station.end_ns):
            raise row.error(f"{station.code} is also on line {line}, {apart:.2f} km away")


def _from_row(row: Row) -> Station | None:
    network, name = row.text("network", default="").upper(), row.text("station").upper()
    if "." in name:
        network, name = name.split(".")[:2]
    if not re.fullmatch(r"[!-~]+", name):
        raise row.error(f"{name!r} is not a station code, which is ASCII with no spaces")
    if not re.fullmatch(r"[A-Z0-9_-]*", network):
        raise row.error(f"{network!r} is not a network code, which is ASCII letters and digits")
    if (place := row.coordinates()) is None:
        _log.warning("%s", row.error(f"{name} has no coordinates and is left out"))
        return None
    elevation = row.optional_number("elevation_m")
    if elevation is not None and not _ELEVATION_RANGE_M[0] <= elevation <= _ELEVATION_RANGE_M[1]:
        raise row.error(f"an elevation of {elevation:g} m is impossible; leave it blank if unknown")
    start, end = (row.time(side) if row.has(side) else None for side in ("start", "end"))
    if start is not None and end is not None and end < start:
        raise row.error(f"{name} ends before it starts")
    return Station(network, name, *place, elevation, start, end)


def _from_xml(text: str, path: str | os.PathLike[str]) -> Iterator[Station]:
    # Asking for channels too frees their responses, the bulk of a file, as the parser goes.
    for element in elements(text, path, root="FDSNStationXML", tags=("Network", "Channel")):
        for node in element.iterfind("Station"):
            try:
                yield _from_node(element.get("code", ""), node)
            except InputError as error:
                raise InputError(f"{path}: station {node.get('code')}: {error}") from None


def _from_node(network: str, node: Element) -> Station:
    elevation, start, end = text_of(node, "Elevation"), node.get("startDate"), node.get("endDate")
    return Station(
        network.strip().upper(),
        node.get("code", "").strip().upper(),
        values.parse_latitude(text_of(node, "Latitude")),
        values.parse_longitude(text_of(node, "Longitude")),
        values.parse_number(elevation) if elevation else None,
        values.parse_time(start) if start else None,
        values.parse_time(end) if end else None,
    )
