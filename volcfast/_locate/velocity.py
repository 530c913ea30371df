"""One-dimensional velocity models, and the table that describes one."""

import math
import os
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from volcfast._errors import InputError
from volcfast._settings import Settings
from volcfast._tables.reader import Row, read_table

_USUAL_VP_VS = math.sqrt(3.0)  # where no Vs is given
_SPEED_RANGE_KM_S = (0.05, 15.0)
_DEPTH_RANGE_KM = (-10.0, 800.0)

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
        return read_velocity(settings.velocity)
    return VelocityModel.uniform(settings.vp_km_s, settings.vs_km_s)


def read_velocity(path: str | os.PathLike[str]) -> VelocityModel:
    """Read a table of `depth_km`, `vp_km_s` and, optionally, `vs_km_s`.

    Each row is the top of a layer, whose velocities are constant unless `vp_gradient` and
    `vs_gradient` give their gain per km. A table that lists a depth twice, for the two sides of
    an interface, is instead a profile: velocities change linearly from row to row.
    """
    layers = [_read_layer(row) for row in read_table(path, _REQUIRED, _OPTIONAL)]
    if layers and layers[0].top_km > layers[-1].top_km:
        layers.reverse()
    layers.sort(key=lambda layer: layer.top_km)
    if len({layer.top_km for layer in layers}) < len(set(layers)):
        layers = _join_points(layers)
    try:
        return VelocityModel(tuple(dict.fromkeys(layers)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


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
    return [*layers, points[-1]]


def _check_speeds(vp: float, vs: float) -> None:
    slowest, fastest = _SPEED_RANGE_KM_S
    for name, speed in (("P", vp), ("S", vs)):
        if not slowest <= speed <= fastest:
            raise InputError(
                f"the {name} velocity must be {slowest:g} to {fastest:g} km/s, not {speed:g}"
            )
    if vs >= vp:
        raise InputError(f"the S velocity, {vs:g} km/s, must be below the P velocity, {vp:g} km/s")
