"""The locator that the pipeline calls."""

import os
from collections.abc import Sequence
from functools import lru_cache, partial

from volcfast._denoise.filters import check_band
from volcfast._errors import InputError
from volcfast._event import Origin
from volcfast._locate import onsets
from volcfast._locate.corrections import read_corrections
from volcfast._locate.envelopes import locate_envelopes, track_envelopes
from volcfast._locate.methods import LOCATION_METHODS
from volcfast._locate.network import Network
from volcfast._locate.picker import locate_picks
from volcfast._locate.scene import Scales, Scene, make_scene
from volcfast._locate.search import Surface
from volcfast._locate.solution import Solution
from volcfast._locate.three_station import locate_three_stations
from volcfast._locate.velocity import VelocityModel
from volcfast._locate.waveforms import are_coherent, locate_waveforms
from volcfast._tables.stations import Inventory
from volcfast._window import EventWindow

_LONGEST_CROSSING_S = 20.0


class Locator:
    """Locates event windows. It is deterministic, and several threads may call it at once."""

    def __init__(
        self,
        inventory: Inventory,
        *,
        band: Sequence[float],
        velocity: VelocityModel,
        method: str = "auto",
        corrections: str | os.PathLike[str] | None = None,
        model: str | os.PathLike[str] | None = None,
    ) -> None:
        if method not in LOCATION_METHODS:
            raise InputError(f"the location method must be one of {', '.join(LOCATION_METHODS)}")
        self._inventory, self._scales = inventory, Scales(check_band(band))
        self._method = method
        delays = read_corrections(corrections, inventory) if corrections else {}
        self._network = lru_cache(32)(partial(Network, velocity=velocity, corrections=delays))

    @property
    def margins_s(self) -> tuple[float, float]:
        """The seconds of data wanted before a detection's onset and after its end."""
        crossing = 0.0
        if self._inventory.stations:
            network = self._network(self._inventory.stations)
            crossing = min(network.aperture_km * network.slowness("P"), _LONGEST_CROSSING_S)
        lead = self._scales.lead_s(crossing)
        return lead + onsets.history_s(self._scales), lead + crossing

    def locate(self, window: EventWindow) -> Origin | None:
        """The event's origin, or None if fewer than three stations show it."""
        solution = self._solve(window)
        return solution.origin if solution else None

    def track(self, window: EventWindow) -> tuple[Origin, ...]:
        """A long episode's origins in sliding windows."""
        scene = make_scene(window, self._inventory, self._scales, self._network)
        return track_envelopes(scene) if scene else ()

    def surface(self, window: EventWindow) -> Surface | None:
        """A map of the fit at the origin's depth."""
        solution = self._solve(window)
        if solution is None or solution.search is None:
            return None
        return solution.search.surface(solution.origin.depth_km or 0.0)

    def _solve(self, window: EventWindow) -> Solution | None:
        scene = make_scene(window, self._inventory, self._scales, self._network)
        return scene and _METHODS[self._method](scene)


def _locate_automatically(scene: Scene) -> Solution | None:
    """Onsets or envelopes, whichever suits the event; waveforms if the stations are coherent."""
    methods = [onsets.locate_onsets, locate_envelopes]
    solution = None
    for method in methods if scene.detection.impulsive else reversed(methods):
        if solution is None:
            solution = method(scene)
    if are_coherent(scene) and (finer := locate_waveforms(scene)) and not finer.origin.flags:
        return finer
    return solution


_METHODS = {
    "auto": _locate_automatically,
    "onset": onsets.locate_onsets,
    "envelope": locate_envelopes,
    "waveform": locate_waveforms,
    "picker": locate_picks,
    "three-station": locate_three_stations,
}
