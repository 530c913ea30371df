"""Instrument responses: the counts that a channel gives for a motion of the ground."""

import math
import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from volcfast._core.channels import is_accelerometer
from volcfast._core.errors import InputError

DISPLACEMENT, VELOCITY, ACCELERATION = range(3)

Roots = tuple[tuple[float, float], ...]  # real and imaginary parts, in rad/s

_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}
_UNITS = re.compile(r"([CMUN]?M)(/S(/S|\*\*2|\^2|2)?)?")
_GRAVITY = 9.80665


class Response(NamedTuple):
    """`gain` times the zeros over the poles, in counts per m, m/s or m/s² as `motion` says.

    A digitiser's own filters are left out: they are flat wherever the data are used.
    """

    channel: str  # "LOCATION.CHANNEL", which may have wildcards
    gain: float
    motion: int | None = None  # None leaves it to the channel's code
    zeros: Roots = ()
    poles: Roots = ()
    start_ns: int | None = None
    end_ns: int | None = None

    def to_velocity(self, frequencies_hz: np.ndarray) -> np.ndarray:
        """The complex counts per m/s, at frequencies above zero."""
        derivative = (VELOCITY if self.motion is None else self.motion) - VELOCITY
        slope = (2j * np.pi * frequencies_hz) ** derivative
        return self.gain * slope * root_ratio(self.zeros, self.poles, frequencies_hz)


def root_ratio(zeros: Roots, poles: Roots, frequencies_hz: np.ndarray) -> np.ndarray:
    """The product of (s - zero) over that of (s - pole)."""
    s = 2j * np.pi * frequencies_hz
    ratio = np.ones_like(s)
    with np.errstate(all="ignore"):  # callers check what they get
        for zero in zeros:
            ratio *= s - complex(*zero)
        for pole in poles:
            ratio /= s - complex(*pole)
    return ratio


def parse_units(text: str) -> tuple[int, float]:
    """The kind of motion that a unit such as "nm/s" measures, and the unit in SI."""
    plain = re.sub("[\u00b5\u03bc]", "u", text).replace("\u00b2", "2").upper()
    plain = re.sub(r"[\s()]", "", plain).replace("SEC", "S")
    if plain == "G":
        return ACCELERATION, _GRAVITY
    if not (match := _UNITS.fullmatch(plain)):
        raise InputError(f"{text!r} is not a unit of ground motion, such as m/s or m/s**2")
    return bool(match[2]) + bool(match[3]), _METRES[match[1]]


def checked_gain(gain: float) -> float:
    """A reversed sensor has a negative gain, which does not matter to an amplitude."""
    if not 0 < abs(gain) < math.inf:
        raise InputError(f"its gain is {gain:g}")
    return abs(gain)


def response_of(channel: str, time_ns: int, listed: Iterable[Response]) -> Response | None:
    """Of a station's responses that fit a channel, the most exactly named, and then the latest."""
    name = channel.upper().split(".", 2)[2]
    fitting = [
        each
        for each in listed
        if (each.start_ns is None or each.start_ns <= time_ns)
        and (each.end_ns is None or time_ns < each.end_ns)
        and fnmatchcase(name, each.channel)
    ]
    if not fitting:
        return None
    best = max(fitting, key=lambda each: (len(each.channel.strip("*")), each.start_ns or -math.inf))
    if best.motion is None:
        return best._replace(motion=ACCELERATION if is_accelerometer(channel) else VELOCITY)
    return best
