"""Distances and local maps on the WGS 84 ellipsoid, right at the date line and the poles.

Angles are in degrees. Every function broadcasts, and gives a scalar for scalars.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_EQUATORIAL_RADIUS_KM = 6378.137
_MEAN_RADIUS_KM = 6371.0088
_AXIS_RATIO = 1 - 1 / 298.257223563
_DEGREES = 180 / math.pi
_TO_SPHERE = np.array([1, 1, 1 / _AXIS_RATIO]) / _EQUATORIAL_RADIUS_KM


def distance_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Any:
    """The distance along the surface, good to a metre up to 300 km."""
    chord = np.linalg.norm(_position(lat2, lon2) - _position(lat1, lon1), axis=-1)
    return 2 * _MEAN_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * _MEAN_RADIUS_KM), 1))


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
        mean = _position(latitudes, longitudes).reshape(-1, 3).mean(axis=0)
        latitude, longitude = _degrees(*mean)
        return cls(float(latitude), float(longitude))

    def to_km(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Any, Any]:
        """(east, north) of points."""
        eastward, northward, _ = _axes(self.latitude, self.longitude)
        chord = _position(latitude, longitude) - _position(self.latitude, self.longitude)
        return (chord * eastward).sum(axis=-1), (chord * northward).sum(axis=-1)

    def to_degrees(self, east: ArrayLike, north: ArrayLike) -> tuple[Any, Any]:
        """(latitude, longitude) of points: the exact inverse of `to_km`."""
        if not (isinstance(east, float) and isinstance(north, float)):  # floats are far quicker
            east, north = np.asarray(east, float), np.asarray(north, float)
        centre, eastward, northward, up = _scaled_axes(self)
        axes = zip(centre, eastward, northward, strict=True)
        x, y, z = (
            start + east * per_east + north * per_north for start, per_east, per_north in axes
        )
        # Drop along the centre's vertical onto the ellipsoid, which is a unit sphere here.
        along, excess = x * up[0] + y * up[1] + z * up[2], x * x + y * y + z * z - 1
        square = along**2 - math.hypot(*up) ** 2 * excess
        drop = excess / (along + (square * (square > 0)) ** 0.5)
        return _degrees(x - drop * up[0], y - drop * up[1], (z - drop * up[2]) * _AXIS_RATIO)


def rough_distance_km(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Between two (latitude, longitude) on a sphere: good to 0.5%, and quick for a single pair."""
    north, east = math.radians(other[0] - one[0]), math.radians(other[1] - one[1])
    across = math.cos(math.radians(one[0])) * math.cos(math.radians(other[0]))
    chord = math.sqrt(math.sin(north / 2) ** 2 + across * math.sin(east / 2) ** 2)
    return 2 * 6371.0 * math.asin(min(chord, 1.0))


@lru_cache(maxsize=64)
def _scaled_axes(frame: LocalFrame) -> list[list[float]]:
    """A frame's centre and a km east, north and up, where the ellipsoid is a unit sphere."""
    place = frame.latitude, frame.longitude
    return (np.array([_position(*place), *_axes(*place)]) * _TO_SPHERE).tolist()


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
    direction = _axes(latitude, longitude)[2] * (1, 1, _AXIS_RATIO**2)
    return direction / np.linalg.norm(direction * _TO_SPHERE, axis=-1, keepdims=True)


def _degrees(x: Any, y: Any, z: Any) -> tuple[Any, Any]:
    """The latitude and longitude of Earth-centred coordinates, in any unit."""
    latitude = np.arctan2(z, _AXIS_RATIO**2 * (x * x + y * y) ** 0.5)
    return latitude * _DEGREES, np.arctan2(y, x) * _DEGREES
