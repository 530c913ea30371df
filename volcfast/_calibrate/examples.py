"""A reference catalogue's events, in the windows that our own detector gives them."""

import logging
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from volcfast._catalog.matching import match_events
from volcfast._core.errors import InputError
from volcfast._core.event import Event, Origin
from volcfast._core.progress import progress
from volcfast._core.settings import Settings
from volcfast._core.time import SECOND, to_ns
from volcfast._core.window import EventWindow
from volcfast._earth.first_arrivals import first_arrivals
from volcfast._earth.geodesy import distance_km
from volcfast._earth.ground import MIN_STATIONS
from volcfast._locate.learned.spectral import spectral_margins_s
from volcfast._locate.methods.onsets import onset_margins_s
from volcfast._locate.scene import Scene
from volcfast._locate.site import Site
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.recorded import process
from volcfast._sources.waveforms import Waveforms

_MAX_EXAMPLES = 3000  # their waveforms are all held in memory
_ASSUMED_DEPTH = 0.25  # in apertures, where the reference gives none

_log = logging.getLogger(__name__)


class Example(NamedTuple):
    window: EventWindow
    truth: Origin
    magnitude: float | None = None

    def position(self, scene: Scene) -> np.ndarray:
        """The true hypocentre (3,) on a scene's map."""
        network, depth = scene.network, self.truth.depth_km
        if depth is None:
            depth = network.surface_km + _ASSUMED_DEPTH * network.aperture_km
        east, north = network.frame.to_km(self.truth.latitude, self.truth.longitude)
        return np.array([east, north, max(depth, network.bounds[0, 2])])


def collect_examples(
    waveforms: Waveforms,
    reference: Iterable[Event],
    site: Site,
    settings: Settings,
) -> list[Example]:
    """Detect, and pair each located reference event with the detection at its first arrival.

    The examples are in order of time, and their windows are long enough for any locator.
    """
    if len(site.inventory.stations) < MIN_STATIONS:
        raise InputError(f"locating needs at least {MIN_STATIONS} stations with coordinates")
    sizes = {e.origin: e.magnitude.value if e.magnitude else None for e in reference if e.origin}
    if not sizes:
        raise InputError("the reference catalogue has no event with a latitude and longitude")
    origins = _latest_within(list(sizes), waveforms)
    expected = [Event(str(n), _first_arrival_ns(origin, site)) for n, origin in enumerate(origins)]
    tolerance_s = site.scales.lead_s(site.ground.crossing_s)
    collector = _Collector(settings, site, expected, tolerance_s)
    found, reached_ns = [], waveforms.start_ns
    with progress("Detecting", (waveforms.end_ns - reached_ns) / SECOND, "s") as advance:
        for step in process(waveforms, collector):
            found += [event for event in step.events if event.onset_ns in collector.windows]
            advance((step.reached_ns - reached_ns) / SECOND)
            reached_ns = step.reached_ns
    examples = (
        Example(
            collector.windows[ours.onset_ns], (truth := origins[int(theirs.event_id)]), sizes[truth]
        )
        for ours, theirs in match_events(found, expected, tolerance_s)
    )
    return [example for example in examples if site.scene(example.window)]


def _latest_within(origins: list[Origin], waveforms: Waveforms) -> list[Origin]:
    inside = [each for each in origins if waveforms.start_ns <= each.time_ns < waveforms.end_ns]
    if len(inside) > _MAX_EXAMPLES:
        _log.warning("only the last %d of %d reference events are used", _MAX_EXAMPLES, len(inside))
    return sorted(inside, key=lambda origin: origin.time_ns)[-_MAX_EXAMPLES:]


def _first_arrival_ns(origin: Origin, site: Site) -> int:
    stations = site.inventory.stations
    places = np.array([(station.latitude, station.longitude) for station in stations]).T
    distances = distance_km(origin.latitude, origin.longitude, *places)
    receiver = -(stations[distances.argmin()].elevation_m or 0.0) / 1000
    source = receiver if origin.depth_km is None else origin.depth_km
    travel = first_arrivals(site.velocity, "P", distances.min(), source, receiver)
    return origin.time_ns + to_ns(float(travel))


class _Collector(Analyst):
    """Stands in the pipeline and keeps the windows that begin near an expected arrival."""

    def __init__(
        self,
        settings: Settings,
        site: Site,
        expected: Sequence[Event],
        tolerance_s: float,
    ) -> None:
        # Detection needs none of these files, and they may be the very ones that are being made.
        plain = replace(settings, model=None, locator=None, corrections=None)
        super().__init__(plain, site.inventory.stations)
        margins = (
            onset_margins_s(site.scales, site.ground.crossing_s),
            spectral_margins_s(site.scales.band),
            self.locator.margins_s,
        )
        self.before_ns, self.after_ns = (to_ns(max(side)) for side in zip(*margins, strict=True))
        self.windows: dict[int, EventWindow] = {}
        self._times = sorted(event.onset_ns for event in expected)
        self._tolerance_ns = to_ns(tolerance_s)

    def analyse(self, window: EventWindow, expected: Iterable[str]) -> Event:
        onset_ns = window.detection.onset_ns
        index = bisect_left(self._times, onset_ns - self._tolerance_ns)
        if index < len(self._times) and self._times[index] <= onset_ns + self._tolerance_ns:
            # Copies, because a view would keep hours of data alive.
            traces = tuple(replace(block, samples=block.samples.copy()) for block in window.traces)
            self.windows[onset_ns] = replace(window, traces=traces)
        return Event("", onset_ns)
