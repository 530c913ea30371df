"""The settings that decide a catalogue."""

import math
import os
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from volcfast._errors import InputError
from volcfast._locate.methods import LOCATION_METHODS

MEANINGS = {
    "band": "The band that the events occupy, in Hz.",
    "vp_km_s": "The P velocity in km/s, unless there is a velocity model.",
    "vs_km_s": "The S velocity in km/s. By default Vp / 1.73.",
    "velocity": "A 1-D model: a table of depth_km, vp_km_s, vs_km_s.",
    "corrections": "Station corrections, fitted to a reference catalogue.",
    "model": "A classifier from `volcfast train`. By default the starter model.",
    "locator": "A learned locator from `volcfast train-locator`.",
    "location": f"How to locate: {', '.join(LOCATION_METHODS)}.",
    "min_stations": "How many stations must trigger, when that many are live.",
}
_NARROWEST_HZ = 0.001  # frames grow as the band shrinks
FILE_SETTINGS = ("velocity", "corrections", "model", "locator")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `run`, `Monitor` and the commands built on them can be told.

    Windows, lags and the search grid follow from the band, the velocity and the network's size.
    `volcfast config` prints what each setting means.
    """

    band: tuple[float, float] = (1.0, 15.0)
    vp_km_s: float = 4.0
    vs_km_s: float | None = None
    velocity: str | os.PathLike[str] | None = None
    corrections: str | os.PathLike[str] | None = None
    model: str | os.PathLike[str] | None = None
    locator: str | os.PathLike[str] | None = None
    location: str = "auto"
    min_stations: int = 3

    def __post_init__(self) -> None:
        corners = tuple(self.band) if hasattr(self.band, "__len__") else ()
        if len(corners) != 2 or not all(map(_is_positive, corners)) or corners[0] >= corners[1]:
            raise InputError(f"band must be two frequencies with 0 < LOW < HIGH, not {self.band!r}")
        if min(corners[0], corners[1] - corners[0]) < _NARROWEST_HZ:
            raise InputError(
                f"band must start at and span {_NARROWEST_HZ} Hz or more: {self.band!r}"
            )
        object.__setattr__(self, "band", (float(corners[0]), float(corners[1])))
        for name in ("vp_km_s", "vs_km_s"):
            if (speed := getattr(self, name)) is None and name == "vs_km_s":
                continue
            if not _is_positive(speed) or speed > 15:
                raise InputError(f"{name} must be a speed in km/s, up to 15, not {speed!r}")
            object.__setattr__(self, name, float(speed))
        if self.location not in LOCATION_METHODS:
            choices = ", ".join(LOCATION_METHODS)
            raise InputError(f"location must be one of {choices}, not {self.location!r}")
        if not isinstance(self.min_stations, Integral) or not _is_positive(self.min_stations):
            raise InputError(f"min_stations must be 1 or more, not {self.min_stations!r}")
        object.__setattr__(self, "min_stations", int(self.min_stations))
        for name in FILE_SETTINGS:
            if not isinstance(path := getattr(self, name), str | os.PathLike | None):
                raise InputError(f"{name} must be the name of a file, not {path!r}")
            object.__setattr__(self, name, None if path is None else Path(path).absolute())


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf
