"""Distances and local maps on the WGS 84 ellipsoid, right at the date line and the poles.

Angles are in degrees. Every function broadcasts, and gives a scalar for scalars.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_EQUATORIAL_RADIUS_KM = 6378.137
_MEAN_RADIUS_KM = 6371.0088
_SQUARED_AXIS_RATIO = (1 - 1 / 298.257223563) ** 2
_TO_SPHERE = np.array([1, 1, _SQUARED_AXIS_RATIO**-0.5]) / _EQUATORIAL_RADIUS_KM


def distance_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Any:
    """The distance along the surface, good to a metre up to 300 km."""
    chord = np.linalg.norm(_position(lat2, lon2) - _position(lat1, lon1), axis=-1)
    return 2 * _MEAN_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * _MEAN_RADIUS_KM), 1))


def azimuth_deg(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Any:
    """The bearing of the second point from the first, clockwise from north, in [0, 360)."""
    east, north = _offsets(lat1, lon1, lat2, lon2)
    return (np.degrees(np.arctan2(east, north)) + 360) % 360


@dataclass(frozen=True)
class LocalFrame:
    """Kilometres east and north of a centre, on the plane that touches the Earth there.

    Distances shrink by 1 m at 60 km from the centre, and by 0.1 km at 300 km.
    """

    latitude: float
    longitude: float

    @classmethod
    def around(cls, latitudes: ArrayLike, longitudes: ArrayLike) -> "LocalFrame":
        """The frame centred on the mean of some points."""
        latitude, longitude = _degrees(_position(latitudes, longitudes).reshape(-1, 3).mean(axis=0))
        return cls(float(latitude), float(longitude))

    def to_km(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Any, Any]:
        """(east, north) of points."""
        return _offsets(self.latitude, self.longitude, latitude, longitude)

    def to_degrees(self, east: ArrayLike, north: ArrayLike) -> tuple[Any, Any]:
        """(latitude, longitude) of points: the exact inverse of `to_km`."""
        centre, eastward, northward, upward = _centre_and_axes(self)
        on_plane = centre + np.multiply.outer(east, eastward) + np.multiply.outer(north, northward)
        # Drop along the centre's vertical onto the ellipsoid, scaled here to a unit sphere.
        point, up = on_plane * _TO_SPHERE, upward * _TO_SPHERE
        along, excess = point @ up, (point**2).sum(axis=-1) - 1
        drop = excess / (along + np.sqrt(np.maximum(along**2 - (up @ up) * excess, 0)))
        return _degrees(on_plane - np.multiply.outer(drop, upward))


@lru_cache(maxsize=64)
def _centre_and_axes(frame: LocalFrame) -> tuple[np.ndarray, ...]:
    return _position(frame.latitude, frame.longitude), *_axes(frame.latitude, frame.longitude)


def _axes(latitude: ArrayLike, longitude: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Earth-centred unit vectors (..., 3) that point east, north and up."""
    lat, lon = np.radians(np.array(np.broadcast_arrays(latitude, longitude), dtype=float))
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    return (
        np.stack([-sin_lon, cos_lon, np.zeros_like(lon)], axis=-1),
        np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], axis=-1),
        np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], axis=-1),
    )


def _position(latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """Earth-centred coordinates (..., 3) of points on the ellipsoid, in kilometres."""
    direction = _axes(latitude, longitude)[2] * (1, 1, _SQUARED_AXIS_RATIO)
    return direction / np.linalg.norm(direction * _TO_SPHERE, axis=-1, keepdims=True)


def _degrees(position: np.ndarray) -> tuple[Any, Any]:
    x, y, z = np.moveaxis(position, -1, 0)
    latitude = np.arctan2(z, _SQUARED_AXIS_RATIO * np.hypot(x, y))
    return np.degrees(latitude), np.degrees(np.arctan2(y, x))


def _offsets(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> tuple[Any, Any]:
    eastward, northward, _ = _axes(lat1, lon1)
    chord = _position(lat2, lon2) - _position(lat1, lon1)
    return (chord * eastward).sum(axis=-1), (chord * northward).sum(axis=-1)
