"""Choosing one sensor per station, so that a station votes once."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Protocol

from volcfast._block import is_horizontal, station_of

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
        stations[station_of(span.channel)][span.channel[:-1]].append(span)
    best = (_best_sensor(list(sensors.values()), band) for sensors in stations.values())
    return sorted({span.channel for sensor in best for span in sensor})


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
