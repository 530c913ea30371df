"""Choosing one sensor per station, so that a station votes once."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Protocol

from volcfast._core.channels import (
    component_of,
    horizontals_among,
    is_other_instrument,
    may_be_seismic,
    sensitivity,
    sensor_of,
    station_of,
)
from volcfast._core.time import MINUTE
from volcfast._sources.problems import Problem, caution

_SECOND_SENSOR = "not used: the station has a better sensor"
_NOT_SEISMIC = "not used: SEED keeps such codes for pressure, tilt, weather and the like"
_ODD_CODE = "taken for ground motion, although SEED keeps such codes for other instruments"
_ODD_VERTICAL = "taken for vertical, since the sensor has no Z component"
_ODD_HORIZONTAL = "taken for horizontal, although the sensor has no Z component"


class Span(Protocol):
    """A stretch of a channel: a Block, or one of `Waveforms.segments`."""

    @property
    def channel(self) -> str: ...
    @property
    def sampling_rate(self) -> float: ...
    @property
    def start_ns(self) -> int: ...
    @property
    def end_ns(self) -> int: ...


def choose_channels(spans: Iterable[Span], *, band: tuple[float, float] | None = None) -> list[str]:
    """The sorted channels of each station's best sensor.

    In order, a sensor is better for: a rate that holds the band, a seismometer's code, a vertical
    component, at least half as much data as any other, sensitivity, a higher rate, and a lower
    location code. One coded as another instrument needs a Z component, unless there are no others.
    """
    by_station = _by_station(spans)
    usable = [kept for sensors in by_station.values() if (kept := _may_be_seismic(sensors))]
    best = (_best_sensor(sensors, band) for sensors in usable or by_station.values())
    return sorted({span.channel for sensor in best for span in sensor})


def plan_sensors(spans: Iterable[Span], band: tuple[float, float]) -> dict[str, list[range] | None]:
    """The channels to use, and when: always (None) for each station's best sensor, and for its
    others in the times, of a minute or more, that no better one covers."""
    spans = list(spans)
    plan: dict[str, list[range] | None] = dict.fromkeys(choose_channels(spans, band=band))
    for sensors in _by_station(spans).values():
        used = [span for sensor in sensors for span in sensor if span.channel in plan]
        others = (each for each in sensors if each[0].channel not in plan)
        fast = ([span for span in each if span.sampling_rate > 2 * band[1]] for each in others)
        spare = [each for each in fast if each and not is_other_instrument(each[0].channel)]
        while spare:
            sensor = _best_sensor(spare, band)
            for channel in dict.fromkeys(span.channel for span in sensor):
                own = [span for span in sensor if span.channel == channel]
                extent = min(span.start_ns for span in own), max(span.end_ns for span in own)
                if times := _uncovered(*extent, used):
                    plan[channel] = times
            used += sensor
            spare = [each for each in spare if each is not sensor]
    return plan


def channel_cautions(offered: Iterable[str], used: Collection[str]) -> Iterator[Problem]:
    """A line for each kind of channel that is not used, or whose meaning is a guess."""
    stations, horizontals = set(map(station_of, used)), horizontals_among(used)
    plain = {sensor_of(channel) for channel in used if component_of(channel) == "Z"}
    by_kind = defaultdict(list)
    for channel in sorted(offered):
        if channel not in used:
            kind = _SECOND_SENSOR if station_of(channel) in stations else _NOT_SEISMIC
            by_kind[kind].append(channel)
        elif is_other_instrument(channel):
            by_kind[_ODD_CODE].append(channel)
        elif channel not in horizontals and sensor_of(channel) not in plain:
            by_kind[_ODD_VERTICAL].append(channel)
        elif component_of(channel) in "12" and sensor_of(channel) not in plain:
            by_kind[_ODD_HORIZONTAL].append(channel)
    return (caution(", ".join(channels), kind) for kind, channels in by_kind.items())


def _by_station(spans: Iterable[Span]) -> dict[str, list[list[Span]]]:
    """The spans of each station's sensors, in order of their codes."""
    stations: dict[str, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for span in sorted(spans, key=lambda span: span.channel):
        stations[station_of(span.channel)][sensor_of(span.channel)].append(span)
    return {station: list(sensors.values()) for station, sensors in stations.items()}


def _may_be_seismic(sensors: list[list[Span]]) -> list[list[Span]]:
    return [sensor for sensor in sensors if may_be_seismic({span.channel for span in sensor})]


def _uncovered(start_ns: int, end_ns: int, spans: list[Span]) -> list[range]:
    holes = []
    for span in sorted(spans, key=lambda span: span.start_ns):
        holes.append(range(start_ns, min(span.start_ns, end_ns)))
        start_ns = max(start_ns, span.end_ns)
    return [hole for hole in [*holes, range(start_ns, end_ns)] if hole.stop - hole.start >= MINUTE]


def _best_sensor(sensors: list[list[Span]], band: tuple[float, float] | None) -> list[Span]:
    most_data = max(map(_coverage_ns, sensors))

    def merit(sensor: list[Span]) -> tuple[bool, bool, bool, bool, int, int]:
        rate, channels = max(span.sampling_rate for span in sensor), {s.channel for s in sensor}
        return (
            band is None or rate > 2 * band[1],
            not is_other_instrument(sensor[0].channel),
            horizontals_among(channels) != channels,
            2 * _coverage_ns(sensor) >= most_data,
            sensitivity(sensor[0].channel),
            round(rate),
        )

    return max(sensors, key=merit)


def _coverage_ns(sensor: list[Span]) -> float:
    channels = {span.channel for span in sensor}
    return sum(span.end_ns - span.start_ns for span in sensor) / len(channels)
