"""The default learned locator: a network finds the arrivals, and the catalogue says where to look.

One small convolutional network reads each station alone, so any stations will do. It gives the
log of how much likelier the detected event's arrival is at each time than by chance. These
functions are added to the onset functions and searched on the grid, with fitted station
corrections, and the result is weighed against the catalogue's hypocentres.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from volcfast._core.model_file import ModelFile
from volcfast._core.onnx import Graph
from volcfast._earth.network import Network
from volcfast._earth.stations.inventory import Station
from volcfast._locate.inversion import Fit
from volcfast._locate.learned.prior import Prior
from volcfast._locate.methods import onsets
from volcfast._locate.phases import Onsets
from volcfast._locate.quality import make_origin, picks_of
from volcfast._locate.scene import Scene
from volcfast._locate.search import Search
from volcfast._locate.site import Site
from volcfast._locate.solution import Solution

# The network's inputs. _PARTNER is the onset function of the station's other phase.
_ONSET, _LOUDNESS, _PARTNER, _TRIGGER, _TOO_LATE, _SHEAR = range(6)
CHANNELS = 6

_TRIGGER_BINS = 4.0
_NEW_SHARE = 0.2  # of events that come from none of the catalogue's sources
_APART_SIGMAS = 3.0  # from which two solutions are different places
_CLOSE_CALL = 1.0  # the log odds below which a second solution makes the first ambiguous


class Reading(NamedTuple):
    """The network's functions for one event, their search, and the fit at its best node."""

    functions: Onsets
    search: Search
    fit: Fit | None


class _Candidate(NamedTuple):
    fit: Fit  # after the prior
    evidence: float
    log_odds: float
    is_new: bool  # likelier a new source than one of the catalogue's


def arrival_inputs(scene: Scene, plain: Onsets) -> np.ndarray:
    """Float32 (paths, CHANNELS, bins), scaled to about 1. None depends on a gain."""
    paths, (rows, count) = plain.paths, plain.functions.shape
    inputs = np.zeros((rows, CHANNELS, count), np.float32)
    inputs[:, _ONSET] = plain.functions / 2
    level = plain.energy.mean(axis=1, keepdims=True)
    inputs[:, _LOUDNESS] = np.log(plain.energy / np.where(level > 0, level, 1) + 1e-4) / 3
    shear = scene.layout.shear_rows  # each follows its station's P row
    inputs[shear, _PARTNER], inputs[shear - 1, _PARTNER] = inputs[[shear - 1, shear], _ONSET]
    inputs[shear, _SHEAR] = 1
    triggers, latest = onsets.trigger_marks(scene, plain)[:, paths // 2, None]
    bins = np.arange(count)
    inputs[:, _TRIGGER] = np.nan_to_num(1 / (1 + ((bins - triggers) / _TRIGGER_BINS) ** 2))
    inputs[:, _TOO_LATE] = bins > latest
    return inputs


def read_scene(graph: Graph, scene: Scene) -> Reading:
    """Locate with the network, but without the catalogue."""
    plain = onsets.onset_functions(scene)
    learned = graph(arrival_inputs(scene, plain))[0] * plain.functions.any(axis=1, keepdims=True)
    # The plain functions keep it sound on sources that the network never saw.
    functions = plain._replace(functions=learned / 2 + onsets.focused(scene, plain).functions)
    search = onsets.search_onsets(scene, functions)
    return Reading(functions, search, onsets.fit_onsets(scene, functions, search.best().position))


def catalogue_prior(network: Network, hypocentres: np.ndarray, width_km: float) -> Prior:
    """The prior on a network's map, from rows of latitude, longitude and depth."""
    places = np.column_stack([*network.frame.to_km(*hypocentres.T[:2]), hypocentres[:, 2]])
    return Prior(places, width_km, _NEW_SHARE / network.aperture_km**3)


class ArrivalLocator:
    """Serves the graph, and the catalogue that came with it."""

    def __init__(self, model: ModelFile, site: Site, known: Mapping[Station, int]) -> None:
        manifest = model.manifest
        self.margins_s = onsets.onset_margins_s(site.scales, site.ground.crossing_s)
        self._error_scale = float(manifest["error_scale"])
        self._least_evidence = float(manifest["least_evidence"])
        hypocentres = model.arrays["hypocentres"].astype(float).reshape(-1, 3)
        if not (hypocentres.size and np.isfinite(hypocentres).all()):
            raise ValueError("its catalogue is empty or not finite")
        width_km = float(manifest["width_km"])
        self._prior = lru_cache(32)(lambda network: catalogue_prior(network, hypocentres, width_km))
        self._graph = Graph(model.graphs["network"])
        self._graph(np.zeros((1, CHANNELS, 16), np.float32))  # a damaged one fails here

    def solve(self, scene: Scene) -> Solution | None:
        reading, prior = read_scene(self._graph, scene), self._prior(scene.network)
        usual = onsets.fit_onsets(scene, reading.functions, reading.search.best_of(prior.places))
        fits = [fit for fit in (reading.fit, usual) if fit]
        if not fits:
            return None
        weighed = sorted(
            (self._weigh(scene, reading, prior, fit) for fit in fits), key=attrgetter("log_odds")
        )
        best, other = weighed[-1], weighed[0]
        apart = best.fit.distance_km(other.fit) > _APART_SIGMAS * best.fit.spread_km
        weak = best.evidence < self._least_evidence * len(reading.functions.paths)
        doubts = {
            "ambiguous": apart and best.log_odds - other.log_odds < _CLOSE_CALL,
            "unfamiliar": best.is_new or weak or not scene.detection.impulsive,
        }
        origin = make_origin(scene, best.fit, "arrivals", doubts, picks_of(scene, best.fit))
        return Solution(origin, reading.search, best.fit)

    def _weigh(self, scene: Scene, reading: Reading, prior: Prior, fit: Fit) -> _Candidate:
        position, covariance, known = prior.update(
            fit.position, fit.covariance * self._error_scale**2
        )
        total = evidence(reading.functions, fit)
        fit = fit._replace(position=position, covariance=covariance)
        return _Candidate(fit, total, total + math.log(known + prior.floor), known < prior.floor)


def evidence(functions: Onsets, fit: Fit) -> float:
    """The functions' sum at a fit's picks, each discounted by its residual."""
    arrivals = fit.arrivals
    bins = np.rint((arrivals.times_s - functions.start_s) * functions.rate).astype(int)
    heights = functions.functions[np.searchsorted(functions.paths, arrivals.paths), bins]
    return float(np.maximum(heights - 0.5 * (fit.residuals_s / arrivals.errors_s) ** 2, 0).sum())
