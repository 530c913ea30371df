"""Choosing the method that suits an event."""

from volcfast._locate.methods.envelopes import locate_envelopes
from volcfast._locate.methods.onsets import locate_onsets
from volcfast._locate.methods.waveforms import are_coherent, locate_waveforms
from volcfast._locate.scene import Scene
from volcfast._locate.solution import Solution, doubt

_SOFT = 0.7  # the sharpness below which other methods may do better than onsets
_SLOWER = 1.75  # the period, in the band's own, at which soft onsets are tried again
_LONG_PERIODS = 150  # an emergent event that lasts longer has too little in its onset
_NO_BETTER_THAN_A_GUESS = {"weak_correlation", "large_error"}
_AGREEMENT_SIGMAS = 4.0  # how far from the rough solution the waveforms' may be


def locate_automatically(scene: Scene) -> Solution | None:
    """The method that suits the event; then waveforms, if the stations are coherent."""
    long = scene.duration_s > _LONG_PERIODS * scene.scales.period_s
    solution = locate_envelopes(scene) if long and not scene.detection.impulsive else _best(scene)
    if solution and set(solution.origin.flags) >= _NO_BETTER_THAN_A_GUESS:
        solution = None
    if are_coherent(scene) and (finer := locate_waveforms(scene)) and _improves(finer, solution):
        return finer
    return solution


def _best(scene: Scene) -> Solution | None:
    """Onsets if they are sharp, or else the least doubtful of them, slower ones and envelopes."""
    detection = scene.detection
    solution = locate_onsets(scene) if detection.impulsive or detection.source else None
    if solution and not _is_rough(solution):
        return solution
    tries = [solution, locate_onsets(scene.slowed(_SLOWER))]
    if solution is None or not detection.cut_short:  # or they might be the next event's
        tries.append(locate_envelopes(scene))
    return min(filter(None, tries), key=doubt, default=None)


def _is_rough(solution: Solution) -> bool:
    """A distant source is not: a second try could only hide that it is."""
    flags = set(solution.origin.flags)
    soft = solution.fit is None or solution.fit.arrivals.sharpness < _SOFT
    return "maybe_distant" not in flags and (soft or bool(flags & {"few_stations", "large_error"}))


def _improves(finer: Solution, rough: Solution | None) -> bool:
    """A waveform correlation can skip a cycle, so it must agree with any sound rough solution."""
    if finer.origin.flags or finer.fit is None:
        return False
    if rough is None or rough.fit is None or rough.origin.flags:
        return True
    agrees = finer.fit.distance_km(rough.fit) < _AGREEMENT_SIGMAS * rough.fit.spread_km
    return agrees and finer.fit.spread_km < rough.fit.spread_km
