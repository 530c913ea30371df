"""One-dimensional velocity models, and the table that describes one."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from volcfast._core.errors import InputError
from volcfast._core.settings import Settings
from volcfast._tables.reader import Row, read_table

_USUAL_VP_VS = math.sqrt(3.0)  # where no Vs is given
_SPEED_RANGE_KM_S = (0.05, 15.0)
_DEPTH_RANGE_KM = (-10.0, 800.0)
# A table looks like a profile when this many of its inner rows, and this share of them, lie on a
# slope between their neighbours to within this share of their velocity.
_SMOOTH_ROWS, _SMOOTH_SHARE, _SMOOTH_TOLERANCE = 6, 2 / 3, 0.01

_REQUIRED = {
    "depth_km": ("depth", "top", "top_km", "top_depth", "layer_top", "z", "profundidad"),
    "vp_km_s": ("vp", "p", "p_velocity", "velocity", "vel", "v"),
}
_OPTIONAL = {
    "vs_km_s": ("vs", "s", "s_velocity"),
    "vp_vs": ("vpvs", "vp_vs_ratio"),
    "vp_gradient": ("vp_grad", "gradient"),
    "vs_gradient": ("vs_grad",),
}

_log = logging.getLogger(__name__)


class Layer(NamedTuple):
    """Velocities at a layer's top, which is in km below sea level, and their gain per km."""

    top_km: float
    vp_km_s: float
    vs_km_s: float
    vp_gradient: float = 0.0
    vs_gradient: float = 0.0

    def speed(self, phase: str, depth_km: float) -> float:
        """The velocity of "P" or "S" at a depth; above the layer, that at its top."""
        below = max(depth_km - self.top_km, 0.0)
        if phase == "P":
            return self.vp_km_s + self.vp_gradient * below
        return self.vs_km_s + self.vs_gradient * below


@dataclass(frozen=True)
class VelocityModel:
    """Flat layers, shallowest first. The first reaches up to any station, the last has no floor."""

    layers: tuple[Layer, ...]

    def __post_init__(self) -> None:
        if not self.layers:
            raise InputError("a velocity model needs at least one layer")
        for layer in self.layers:
            _check_speeds(layer.vp_km_s, layer.vs_km_s)
        for upper, lower in pairwise(self.layers):
            if not upper.top_km < lower.top_km:
                raise InputError(f"depths must increase, but {lower.top_km:g} km does not")
            _check_speeds(upper.speed("P", lower.top_km), upper.speed("S", lower.top_km))
        if min(self.layers[-1].vp_gradient, self.layers[-1].vs_gradient) < 0:
            raise InputError("the last layer has no floor, so its gradient cannot be negative")

    @classmethod
    def uniform(cls, vp_km_s: float, vs_km_s: float | None = None) -> "VelocityModel":
        """One velocity everywhere. Vs defaults to Vp / 1.73."""
        vs_km_s = vp_km_s / _USUAL_VP_VS if vs_km_s is None else vs_km_s
        return cls((Layer(0.0, float(vp_km_s), float(vs_km_s)),))

    @property
    def is_uniform(self) -> bool:
        first = self.layers[0]
        return len(self.layers) == 1 and not (first.vp_gradient or first.vs_gradient)

    def speed(self, phase: str, depth_km: float) -> float:
        """The velocity of "P" or "S" at a depth, in km/s."""
        above = [layer for layer in self.layers if layer.top_km <= depth_km]
        return (above[-1] if above else self.layers[0]).speed(phase, depth_km)


def chosen_velocity(settings: Settings) -> VelocityModel:
    """The table that the settings name, or else their one velocity."""
    if settings.velocity:
        return read_velocity(settings.velocity, settings.velocity_as)
    return VelocityModel.uniform(settings.vp_km_s, settings.vs_km_s)


def read_velocity(path: str | os.PathLike[str], reading: str | None = None) -> VelocityModel:
    """Read a table of `depth_km`, `vp_km_s` and, optionally, `vs_km_s`.

    Read as "layers", each row is the top of one, whose velocities are constant unless
    `vp_gradient` and `vs_gradient` give their gain per km. Read as a "profile", velocities change
    linearly from row to row. With no `reading`, a table is a profile only if it lists a depth
    twice, for the two sides of an interface, and any other that looks like one gets a warning.
    """
    rows = [_read_layer(row) for row in read_table(path, _REQUIRED, _OPTIONAL)]
    if rows and rows[0].top_km > rows[-1].top_km:
        rows.reverse()
    rows.sort(key=lambda row: row.top_km)
    try:
        model = VelocityModel(tuple(dict.fromkeys(_as_layers(rows, reading))))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if reading is None and not _lists_a_depth_twice(rows) and _looks_like_profile(model.layers):
        _warn_once_of_profile(os.fspath(path))
    return model


def _as_layers(rows: list[Layer], reading: str | None) -> list[Layer]:
    """The layers that rows stand for, unless the table contradicts the stated reading."""
    if reading == "profile" and _have_gradients(rows[:-1]):
        raise InputError("a table with gradients lists layers, so it cannot be read as a profile")
    if reading != "profile" and not _lists_a_depth_twice(rows):
        return rows
    layers = _join_points(rows)
    if reading == "layers" and _have_gradients(layers[:-1]):
        raise InputError(
            "it lists a depth twice and its velocities change between depths, "
            "so it is a profile and cannot be read as layers"
        )
    return layers


def _lists_a_depth_twice(rows: Sequence[Layer]) -> bool:
    return len({row.top_km for row in rows}) < len(set(rows))


def _have_gradients(layers: Sequence[Layer]) -> bool:
    return any(layer.vp_gradient or layer.vs_gradient for layer in layers)


def _looks_like_profile(rows: Sequence[Layer]) -> bool:
    """Whether rows trace a smooth curve. Layers begin where the velocity breaks its trend."""
    inner = list(zip(rows, rows[1:], rows[2:], strict=False))
    smooth = sum(_is_on_slope(*neighbours) for neighbours in inner)
    return not _have_gradients(rows) and smooth >= max(_SMOOTH_ROWS, _SMOOTH_SHARE * len(inner))


def _is_on_slope(above: Layer, row: Layer, below: Layer) -> bool:
    slope = (below.vp_km_s - above.vp_km_s) / (below.top_km - above.top_km)
    on_line = above.vp_km_s + slope * (row.top_km - above.top_km)
    return slope != 0 and math.isclose(row.vp_km_s, on_line, rel_tol=_SMOOTH_TOLERANCE)


@cache  # one command may load the table several times
def _warn_once_of_profile(path: str) -> None:
    _log.warning(
        "%s looks like points of a profile, but is read as layers of constant velocity; say which "
        "it is with --velocity-as profile or --velocity-as layers (the setting velocity_as)",
        path,
    )


def _read_layer(row: Row) -> Layer:
    top, vp, vs = row.number("depth_km"), row.number("vp_km_s"), row.optional_number("vs_km_s")
    if not _DEPTH_RANGE_KM[0] <= top <= _DEPTH_RANGE_KM[1]:
        raise row.error(f"a depth of {top:g} km is impossible; give kilometres below sea level")
    if vs is None:
        vs = vp / (row.optional_number("vp_vs") or _USUAL_VP_VS)
    try:
        _check_speeds(vp, vs)
    except InputError as error:
        raise row.error(str(error)) from None
    vp_gradient = row.optional_number("vp_gradient") or 0.0
    vs_gradient = row.optional_number("vs_gradient")
    return Layer(
        top, vp, vs, vp_gradient, vp_gradient * vs / vp if vs_gradient is None else vs_gradient
    )


def _join_points(points: list[Layer]) -> list[Layer]:
    layers = [
        upper._replace(
            vp_gradient=(lower.vp_km_s - upper.vp_km_s) / (lower.top_km - upper.top_km),
            vs_gradient=(lower.vs_km_s - upper.vs_km_s) / (lower.top_km - upper.top_km),
        )
        for upper, lower in pairwise(points)
        if lower.top_km > upper.top_km
    ]
    return layers + points[-1:]


def _check_speeds(vp: float, vs: float) -> None:
    slowest, fastest = _SPEED_RANGE_KM_S
    for name, speed in (("P", vp), ("S", vs)):
        if not slowest <= speed <= fastest:
            raise InputError(
                f"the {name} velocity must be {slowest:g} to {fastest:g} km/s, not {speed:g}"
            )
    if vs >= vp:
        raise InputError(f"the S velocity, {vs:g} km/s, must be below the P velocity, {vp:g} km/s")
