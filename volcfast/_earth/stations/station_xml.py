"""What StationXML lists: each station's marker, and its channels."""

import logging
import os
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from volcfast._core.errors import InputError
from volcfast._core.time import format_time
from volcfast._earth.stations.epochs import Listing, Place
from volcfast._earth.stations.response_xml import parse_response
from volcfast._earth.stations.responses import Response
from volcfast._earth.stations.sensor_heights import ELEVATION_RANGE_M, sensor_elevation
from volcfast._tables import values
from volcfast._tables.markup import elements, text_of

_log = logging.getLogger(__name__)


def xml_listings(text: str, path: str | os.PathLike[str]) -> Iterator[tuple[str, str, Listing]]:
    """Each listing, with its network and station codes."""
    doubts: dict[str, str] = {}
    responses: dict[Element, Response | InputError | None] = {}
    # Responses are the bulk of a file, so each is read and freed as the parser goes.
    for element in elements(text, path, root="FDSNStationXML", tags=("Network", "Response")):
        if element.tag == "Response":
            try:
                responses[element] = parse_response(element)
            except InputError as error:
                responses[element] = error
            continue
        network = _code(element)
        for node in element.iterfind("Station"):
            code = _code(node)
            try:
                marker = _marker(node, doubts)
            except InputError as error:
                raise InputError(f"{path}: station {code}: {error}") from None
            yield network, code, marker
            for channel in node.iterfind("Channel"):
                try:
                    listing = _channel(channel, marker, doubts)
                except InputError as error:
                    doubts.setdefault("channel", f"station {code}: a channel is left out: {error}")
                    continue
                response = next(map(responses.pop, channel.iterfind("Response")), None)
                if isinstance(response, InputError):
                    name = f"{network}.{code}.{listing.channel}"
                    doubt = f"the response of {name} in {listing.where} is not used: {response}"
                    doubts.setdefault(name, doubt)
                elif response:
                    listing = listing._replace(response=response._replace(channel=listing.channel))
                yield network, code, listing
    for doubt in doubts.values():
        _log.warning("%s: %s", path, doubt)


def _code(node: Element, name: str = "code") -> str:
    return "".join(node.get(name, "").split()).upper()


def _marker(node: Element, doubts: dict[str, str]) -> Listing:
    if not _code(node):
        raise InputError("it has no code")
    latitude = values.parse_latitude(text_of(node, "Latitude"))
    place = (
        latitude,
        values.parse_longitude(text_of(node, "Longitude")),
        _metres(node, "Elevation", doubts),
    )
    start_ns, end_ns = _times(node)
    if start_ns is not None and end_ns is not None and end_ns < start_ns:
        raise InputError("it ends before it starts")
    return Listing(place, start_ns, end_ns, _epoch_name(start_ns))


def _channel(node: Element, marker: Listing, doubts: dict[str, str]) -> Listing:
    """Its epoch is cut to its station's."""
    starts, ends = (
        [time for time in pair if time is not None]
        for pair in zip(_times(node), (marker.start_ns, marker.end_ns), strict=True)
    )
    start_ns, end_ns = max(starts, default=None), min(ends, default=None)
    channel = f"{_code(node, 'locationCode').strip('-')}.{_code(node)}"
    rate = values.parse_number(text_of(node, "SampleRate") or "0")
    place = _sensor_place(node, marker.place, doubts)
    return Listing(place, start_ns, end_ns, _epoch_name(start_ns), channel, rate)


def _sensor_place(node: Element, marker: Place, doubts: dict[str, str]) -> Place:
    """The schema demands a channel's coordinates, so zeros stand for those that are unknown."""
    latitude = values.parse_latitude(text_of(node, "Latitude") or "0")
    longitude = values.parse_longitude(text_of(node, "Longitude") or "0")
    elevation, depth = _metres(node, "Elevation", doubts), _metres(node, "Depth", doubts)
    if latitude == longitude == 0:
        latitude, longitude, elevation = *marker[:2], elevation or None
    return latitude, longitude, sensor_elevation(elevation, depth, ground_m=marker[2])


def _metres(node: Element, tag: str, doubts: dict[str, str]) -> float | None:
    if (text := text_of(node, tag)) in ("", "NaN"):
        return None
    metres = values.parse_number(text)
    if ELEVATION_RANGE_M[0] <= (-metres if tag == "Depth" else metres) <= ELEVATION_RANGE_M[1]:
        return metres
    doubts.setdefault(tag, f"{_code(node)}: {tag} {metres:g} m is impossible, and is left out")
    return None


def _times(node: Element) -> tuple[int | None, int | None]:
    start, end = node.get("startDate"), node.get("endDate")
    return values.parse_time(start) if start else None, values.parse_time(end) if end else None


def _epoch_name(start_ns: int | None) -> str:
    return (
        "an undated epoch" if start_ns is None else f"the epoch from {format_time(start_ns)[:19]}"
    )
