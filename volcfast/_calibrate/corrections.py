"""Fitting station corrections to a reference catalogue."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

import numpy as np

from volcfast._calibrate.examples import Example
from volcfast._earth.corrections import Corrections
from volcfast._earth.ground import MIN_STATIONS
from volcfast._locate.methods.onsets import focused, onset_functions
from volcfast._locate.phases import pick_onsets
from volcfast._locate.site import Site

MIN_PICKS = 5
"""A phase with fewer picks at a station gets no correction."""

_ROUNDS = 4  # picks are only looked for near their predicted times, so large delays take a few


def fit_corrections(examples: Sequence[Example], site: Site) -> Corrections:
    """Each station's median P and S delay at the reference hypocentres.

    Origin times are fitted anew, so a bias in the reference's times does no harm.
    """
    corrections: Corrections = {}
    for _ in range(_ROUNDS):
        corrected = Site(site.inventory, site.scales.band, site.velocity, corrections)
        delays: dict[str, list[float]] = {}
        for (code, phase), residuals in _residuals(examples, corrected).items():
            if len(residuals) >= MIN_PICKS:
                both = delays.setdefault(code, list(corrections.get(code, (0.0, 0.0))))
                both[phase] += median(residuals)
        corrections = {code: (p, s) for code, (p, s) in delays.items()}
    return corrections


def _residuals(examples: Sequence[Example], site: Site) -> dict[tuple[str, int], list[float]]:
    """The residuals of each station code and phase, about each event's median."""
    found = defaultdict(list)
    for example in examples:
        if (scene := site.scene(example.window)) is None:
            continue
        position = example.position(scene)
        picks = pick_onsets(scene, focused(scene, onset_functions(scene)), position)
        if len(picks.paths) >= MIN_STATIONS:
            implied = picks.times_s - scene.network.travel_times(picks.paths, position)
            for path, residual in zip(picks.paths, implied - np.median(implied), strict=True):
                found[scene.network.stations[path // 2].code, path % 2].append(float(residual))
    return found
