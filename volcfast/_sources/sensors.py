"""Choosing one sensor per station, so that a station votes once."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Protocol

from volcfast._block import is_horizontal, sensor_of, station_of
from volcfast._time import MINUTE

# SEED instrument codes. Seismometers and geophones hear the most, then accelerometers.
_SENSITIVITY = {"H": 3, "P": 3, "L": 2, "N": 1, "G": 1}
_NOT_GROUND_MOTION = frozenset("ABCDEFIKMOQRSTUVW")  # pressure, tilt, mass position, weather...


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

    In order, a sensor is better for: a rate that holds the band, a vertical component, at least
    half as much data as any other, sensitivity, a higher rate, and a lower location code.
    Channels that do not record ground motion are left out, unless there are no others.
    """
    spans = list(spans)
    seismic = [span for span in spans if _instrument(span.channel) not in _NOT_GROUND_MOTION]
    stations: dict[str, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for span in sorted(seismic or spans, key=lambda span: span.channel):
        stations[station_of(span.channel)][sensor_of(span.channel)].append(span)
    best = (_best_sensor(list(sensors.values()), band) for sensors in stations.values())
    return sorted({span.channel for sensor in best for span in sensor})


def plan_sensors(spans: Iterable[Span], band: tuple[float, float]) -> dict[str, list[range] | None]:
    """The channels to use, and when: always (None) for each station's best sensor, and for its
    others in the times, of a minute or more, that no better one covers."""
    spans = list(spans)
    plan: dict[str, list[range] | None] = dict.fromkeys(choose_channels(spans, band=band))
    used = [span for span in spans if span.channel in plan]
    spare = [
        span
        for span in spans
        if span.channel not in plan
        and span.sampling_rate > 2 * band[1]
        and _instrument(span.channel) not in _NOT_GROUND_MOTION
    ]
    while spare:
        next_best = choose_channels(spare, band=band)
        for channel in next_best:
            own = [span for span in spare if span.channel == channel]
            better = [span for span in used if station_of(span.channel) == station_of(channel)]
            extent = min(span.start_ns for span in own), max(span.end_ns for span in own)
            if times := _uncovered(*extent, better):
                plan[channel] = times
        used += [span for span in spare if span.channel in next_best]
        spare = [span for span in spare if span.channel not in next_best]
    return plan


def _uncovered(start_ns: int, end_ns: int, spans: list[Span]) -> list[range]:
    holes = []
    for span in sorted(spans, key=lambda span: span.start_ns):
        holes.append(range(start_ns, min(span.start_ns, end_ns)))
        start_ns = max(start_ns, span.end_ns)
    return [hole for hole in [*holes, range(start_ns, end_ns)] if hole.stop - hole.start >= MINUTE]


def _best_sensor(sensors: list[list[Span]], band: tuple[float, float] | None) -> list[Span]:
    most_data = max(map(_coverage_ns, sensors))

    def merit(sensor: list[Span]) -> tuple[bool, bool, bool, int, int]:
        rate = max(span.sampling_rate for span in sensor)
        return (
            band is None or rate > 2 * band[1],
            not all(is_horizontal(span.channel) for span in sensor),
            2 * _coverage_ns(sensor) >= most_data,
            _SENSITIVITY.get(_instrument(sensor[0].channel), 2),
            round(rate),
        )

    return max(sensors, key=merit)


def _coverage_ns(sensor: list[Span]) -> float:
    channels = {span.channel for span in sensor}
    return sum(span.end_ns - span.start_ns for span in sensor) / len(channels)


def _instrument(channel: str) -> str:
    code = channel.rpartition(".")[2].upper()
    return code[1] if len(code) == 3 else ""
