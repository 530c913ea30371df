"""Turning a fit into an `Origin`: its ellipse, azimuthal gap and flags."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from volcfast._core.event import Ellipse, Origin, Pick
from volcfast._earth.network import PHASES, Network
from volcfast._locate.inversion import Fit
from volcfast._locate.scene import Scene

MAX_ERROR_APERTURES = 0.45
"""An ellipse whose semi-major axis is longer is flagged."""

_ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(0.1))  # the radius that holds 90% of a 2-D Gaussian
_INTERVAL_SIGMAS = 1.645  # and of a 1-D one
_MIN_SUPPORT = 4  # stations: three times always fit some source
_INLIER = 3.0  # the largest residual that fits, in stated errors
_MIN_INLIER_SHARE = 0.7
_LINE_WIDTH = 0.03  # stations stand in a line if they spread this little across it
_EDGE_SIGMAS, _EDGE_CELLS = 1.5, 0.25  # together, how near to the grid's edge is too near
_DEEP = 0.5  # apertures below the stations, from where a wavefront looks plane too
# A plane wave is ruled out when its misfit is so many times the source's. Picks need more than
# the delays of correlations do, since they were chosen to suit the source.
_PLANE_MISFIT, _PICKED_PLANE_MISFIT = 2.0, 6.0


def make_origin(
    scene: Scene, fit: Fit, method: str, doubts: Mapping[str, bool], picks: tuple[Pick, ...] = ()
) -> Origin:
    """The origin of a fit, with the flags that every method shares and the caller's own."""
    network, arrivals = scene.network, fit.arrivals
    inliers = np.abs(fit.residuals_s) < _INLIER * arrivals.errors_s
    paths, places = arrivals.paths[inliers].tolist(), network.positions[:, :2].tolist()
    stations = [places[station] for station in sorted({path // 2 for path in paths})]
    ellipse = ellipse_of(fit.covariance)
    east, north, depth = fit.position.tolist()
    gap = azimuthal_gap_deg(stations, east, north)
    remote = gap > 180 or depth - network.surface_km > _DEEP * network.aperture_km
    misfit = _PICKED_PLANE_MISFIT if picks else _PLANE_MISFIT
    few = len(stations) < _MIN_SUPPORT
    doubts = {
        "few_stations": few,
        "stations_in_line": len(stations) > 2 and in_a_line(stations, but_one=not few),
        "poor_fit": len(paths) / len(inliers) < _MIN_INLIER_SHARE,
        "grid_edge": _on_edge(network, fit),
        "maybe_distant": remote and _could_be_plane(network, fit, inliers, misfit),
        "large_error": ellipse.semi_major_km > MAX_ERROR_APERTURES * network.aperture_km,
        **doubts,
    }
    latitude, longitude = network.frame.to_degrees(east, north)
    return Origin(
        scene.time_ns(fit.origin_s),
        float(latitude),
        float(longitude),
        depth,
        ellipse,
        _INTERVAL_SIGMAS * math.sqrt(fit.covariance[2, 2]),
        gap,
        len(stations),
        method,
        tuple(flag for flag, raised in doubts.items() if raised),
        picks,
        fit.rms_s,
    )


def picks_of(scene: Scene, fit: Fit) -> tuple[Pick, ...]:
    """A fit's arrivals, earliest first."""
    rows = zip(
        fit.arrivals.times_s.tolist(),
        fit.arrivals.paths.tolist(),
        fit.residuals_s.tolist(),
        strict=True,
    )
    return tuple(
        Pick(scene.main_channel(path).channel, scene.time_ns(time), PHASES[path % 2], residual)
        for time, path, residual in sorted(rows)
    )


def ellipse_of(covariance: np.ndarray) -> Ellipse:
    """The 90% ellipse of a covariance whose first two axes are km east and north."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    mean, spread = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    return Ellipse(
        _ELLIPSE_SIGMAS * math.sqrt(mean + spread),
        _ELLIPSE_SIGMAS * math.sqrt(max(mean - spread, 0.0)),
        math.degrees(math.atan2(2 * xy, yy - xx) / 2) % 180,
    )


def azimuthal_gap_deg(stations: Sequence[Sequence[float]], east: float, north: float) -> float:
    """The widest angle, seen from an epicentre, that has none of `stations` (east, north) in it."""
    bearings = sorted([math.atan2(x - east, y - north) for x, y in stations]) or [0.0]
    return math.degrees(max([b - a for a, b in pairwise([*bearings, bearings[0] + math.tau])]))


def in_a_line(stations: Sequence[Sequence[float]], *, but_one: bool = False) -> bool:
    """Whether `stations` (east, north) cannot tell a source from its mirror image.

    With `but_one`, also whether only one of them can, so that nothing checks its time.
    """
    # As complex numbers z about their centre, points on a line have |sum z**2| = sum |z|**2.
    places, count = [complex(*place) for place in stations], len(stations)
    centre = sum(places) / count
    squares = [(place - centre) ** 2 for place in places]
    along, total = sum(squares), sum(map(abs, squares))
    moments = [(along, total)]
    if but_one:
        pull = count / (count - 1)  # the centre moves when a station leaves
        moments += [(along - pull * square, total - pull * abs(square)) for square in squares]
    straight = math.sqrt(1 - 4 * _LINE_WIDTH**2)
    return any(abs(along) >= straight * total for along, total in moments)


def _on_edge(network: Network, fit: Fit) -> bool:
    """Whether the grid's sides or floor cut the posterior short. Its top is the real surface."""
    (low, high), margin = network.bounds.tolist(), _EDGE_CELLS * network.grid[1]
    low[2] = -math.inf
    axes = zip(fit.position.tolist(), fit.covariance.diagonal().tolist(), low, high, strict=True)
    return any(
        min(place - lowest, highest - place)
        < _EDGE_SIGMAS * math.sqrt(max(variance - fit.model_km**2, 0)) + margin
        for place, variance, lowest, highest in axes
    )


def _could_be_plane(network: Network, fit: Fit, kept: np.ndarray, misfit: float) -> bool:
    """Whether the `kept` times could as well come from far away, as a regional earthquake's do."""
    paths, weights = fit.arrivals.paths[kept], 1 / fit.arrivals.errors_s[kept]
    if len(paths) < _MIN_SUPPORT:
        return False
    # One direction for both phases, and a separate start for S.
    shear = paths & 1
    stretch = np.where(shear, network.slowness["S"] / network.slowness["P"], 1.0)
    east, north = network.positions[paths // 2, :2].T * stretch
    design = np.array([east, north, 1 - shear, shear]) * weights
    times = (fit.arrivals.times_s[kept] - fit.origin_s) * weights
    left = times - np.linalg.solve(design @ design.T + 1e-6 * np.eye(4), design @ times) @ design
    own = fit.residuals_s[kept] * weights
    return bool(left @ left < misfit * (own @ own))
