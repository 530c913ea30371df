"""Choosing the method that suits an event."""

from volcfast._locate.envelopes import locate_envelopes
from volcfast._locate.onsets import locate_onsets
from volcfast._locate.scene import Scene
from volcfast._locate.solution import Solution
from volcfast._locate.waveforms import are_coherent, locate_waveforms

_EMERGENT = 0.6  # the sharpness below which envelopes do better than onsets
_LONG_EMERGENT = 1.1  # the same for a long event
_LONG_PERIODS = 150  # the duration from which an event is long
_AGREEMENT_SIGMAS = 4.0  # how far from the rough solution the waveforms' may be


def locate_automatically(scene: Scene) -> Solution | None:
    """Onsets if they are sharp, else envelopes; then waveforms, if the stations are coherent."""
    solution = locate_onsets(scene) if scene.detection.impulsive else None
    if _is_emergent(scene, solution):
        solution = locate_envelopes(scene) or solution
    if are_coherent(scene) and (finer := locate_waveforms(scene)) and _improves(finer, solution):
        return finer
    return solution


def _is_emergent(scene: Scene, solution: Solution | None) -> bool:
    if solution is None or solution.fit is None:
        return True
    long = scene.duration_s > _LONG_PERIODS * scene.scales.period_s
    return solution.fit.arrivals.sharpness < (_LONG_EMERGENT if long else _EMERGENT)


def _improves(finer: Solution, rough: Solution | None) -> bool:
    """A waveform correlation can skip a cycle, so it must agree with any sound rough solution."""
    if finer.origin.flags or finer.fit is None:
        return False
    if rough is None or rough.fit is None or rough.origin.flags:
        return True
    agrees = finer.fit.distance_km(rough.fit) < _AGREEMENT_SIGMAS * rough.fit.spread_km
    return agrees and finer.fit.spread_km < rough.fit.spread_km
