"""Travel times from many points at once, in a 1-D velocity model.

Points are (east, north, depth) in kilometres. A table holds the travel time divided by the
straight-line distance, which is smooth, and constant in a uniform model.
"""

from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.simd.gather import gather_between
from volcfast_kernels.simd.jit import inline, kernel, subroutine
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    to_float32,
    to_int32,
)


class Rays(NamedTuple):
    """What it takes to time a set of arrivals, each one phase at one station.

    A table's axes are spaced as squares, finest near the surface and the station: row i of n
    is at depth `top + reach * (i / (n - 1))**2`, and columns run likewise from 0 to `reach`.
    """

    paths: np.ndarray  # (arrivals,) int64: each arrival's row in the next two
    receivers: np.ndarray  # (paths, 4) float32: east, north, depth, correction in seconds
    slowness: np.ndarray  # (paths, depths, distances) float32 in s/km; 1 x 1 when uniform
    top: float
    reach: float


@inline
def _on_axis(kilometres: Any, reach: float, size: int) -> tuple[Any, Any]:
    """The table entry below each value, and the fraction of the way to the next."""
    position = minimum(sqrt(maximum(kilometres * (1.0 / reach), 0.0)) * (size - 1), size - 1.001)
    index = to_int32(position)
    return index, position - to_float32(index)


@subroutine
def time_arrivals(rays: Rays, east: Any, north: Any, depth: Any, times: Any) -> None:
    """Store one vector of travel times per arrival in `times`."""
    _, depths, distances = rays.slowness.shape
    row, down = _on_axis(depth - rays.top, rays.reach, depths)
    for arrival in range(len(rays.paths)):
        receiver = address(rays.receivers, 4 * rays.paths[arrival])
        x, y, z = east - receiver[0], north - receiver[1], depth - receiver[2]
        squared = x * x + y * y
        table = address(rays.slowness, rays.paths[arrival] * depths * distances)
        slowness = splat(table[0])
        if distances > 1:
            column, along = _on_axis(sqrt(squared), rays.reach, distances)
            corner = row * distances + column
            above = gather_between(table, corner, along)
            slowness = above + down * (gather_between(table, corner + distances, along) - above)
        store(times, arrival * LANES, sqrt(squared + z * z) * slowness + receiver[3])


@kernel
def time_point(
    rays: Rays, east: float, north: float, depth: float, scratch: np.ndarray, times: np.ndarray
) -> None:
    """Fill `times` (arrivals,) for one point. `scratch` is (arrivals, LANES) float32."""
    time_arrivals(rays, splat(east), splat(north), splat(depth), address(scratch, 0))
    for arrival in range(len(times)):
        times[arrival] = scratch[arrival, 0]


@inline
def time_points(rays: Rays, points: np.ndarray, first: int, times: Any) -> None:
    """`time_arrivals` for the `LANES` columns of `points` (3, n) from `first` on."""
    n = points.shape[1]
    east, north = load(points, first), load(points, n + first)
    time_arrivals(rays, east, north, load(points, 2 * n + first), times)


@kernel
def time_many(rays: Rays, points: np.ndarray, times: np.ndarray) -> None:
    """Fill `times` (n // LANES, arrivals, LANES) for `points` (3, n)."""
    for vector in range(len(times)):
        time_points(rays, points, vector * LANES, address(times, vector * len(rays.paths) * LANES))
