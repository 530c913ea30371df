"""Fitting the terms that make stations agree with each other, and with a catalogue's magnitudes."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from volcfast._calibrate.examples import Example
from volcfast._core.event import StationReading
from volcfast._earth.corrections import Corrections, SensorKey, SensorTerms, sensor_key
from volcfast._locate.methods.automatic import locate_automatically
from volcfast._locate.site import Site
from volcfast._measure.magnitudes import HUTTON_BOORE, MagnitudeScales
from volcfast._measure.measurer import Measurer
from volcfast._tables.printing import counted

MIN_READINGS = 5
"""A sensor with fewer gets no term, and a scale with fewer events is not fitted."""

_ROUNDS = 20
_DURATION_SLOPE = 2.0  # what most networks find
# How far a slope and a spreading usually are from their priors, which hold where the reference's
# magnitudes or distances span too little to tell. The second is a fifth of the real spread, since
# the readings of one event share its location's error, and say less than their number suggests.
_SLOPE_SPREAD, _SPREADING_SPREAD = 0.3, 0.1
_OUTLIER = 0.3  # magnitude units, beyond which a residual counts less


class Measured(NamedTuple):
    """A reference event."""

    magnitude: float | None
    readings: dict[SensorKey, StationReading]


def measure_examples(
    examples: Sequence[Example], site: Site, corrections: Corrections
) -> list[Measured]:
    """Each station's reading. Distances are from our own locations, as they will be in use, so
    that the terms take up any bias in those."""
    corrected = Site(site.inventory, site.scales.band, site.velocity, corrections)
    measurer, measured = Measurer(site.inventory, site.scales, MagnitudeScales(), None), []
    for example in examples:
        scene = corrected.scene(example.window)
        solution = locate_automatically(scene) if scene else None
        readings = measurer.measure(example.window, solution.origin if solution else None).readings
        keyed = ((sensor_key(each.channel, site.inventory), each) for each in readings)
        measured.append(Measured(example.magnitude, {key: each for key, each in keyed if key}))
    return measured


def describe_fit(
    events: Sequence[Measured], scales: MagnitudeScales, terms: Mapping[SensorKey, SensorTerms]
) -> str:
    """How well the fitted events themselves come out."""
    misses = defaultdict(list)
    for event in events:
        own = [terms.get(key, SensorTerms()) for key in event.readings]
        found, _ = scales.combine(list(event.readings.values()), own)
        if found and event.magnitude is not None:
            misses[found.type].append(found.value - event.magnitude)
    lines = [
        f"{name} of {counted(len(each), 'fitted event')} differs from the catalogue's by a median "
        f"of {np.median(np.abs(each)):.2f}, with a bias of {np.median(each):+.2f}."
        for name, each in misses.items()
    ]
    lack = f"that takes {MIN_READINGS} events with magnitudes, heard clearly by one sensor"
    return "\n".join(lines) or f"No magnitude scale is fitted: {lack}."


def fit_terms(events: Sequence[Measured], scales: MagnitudeScales) -> dict[SensorKey, SensorTerms]:
    """Station terms for the frequency index and ML, which average zero, and scales from counts and
    from durations that follow the reference."""
    sensors = sorted({key for event in events for key in event.readings})
    reference = np.array([event.magnitude for event in events], float)

    def table(value: Callable[[StationReading], float | None]) -> np.ndarray:
        """(events, sensors), with NaN for what is unknown or too rare."""
        rows = [[(r := e.readings.get(key)) and value(r) for key in sensors] for e in events]
        cells = np.array(rows, float).reshape(len(events), len(sensors))
        cells[:, np.isfinite(cells).sum(axis=0) < MIN_READINGS] = np.nan
        return cells

    columns: dict[str, np.ndarray | float] = {
        "fi_term": -_separate(table(lambda r: r.frequency_index))[1]
    }
    columns["ml_term"] = -_separate(table(lambda r: _unclipped(r, scales.local(r, SensorTerms()))))[
        1
    ]
    sizes = np.log10(table(lambda r: _unclipped(r, r.unscaled_amplitude)))
    distances = np.log10(table(lambda r: r.distance_km))
    spreading = _spreading(sizes, distances)
    slope, terms = _follow(reference, sizes + spreading * distances, 1.0)
    columns |= {"ma_term": terms, "ma_slope": slope, "ma_spreading": slope * spreading}
    durations = np.log10(table(lambda r: None if "noise_level" in r.flags else r.duration_s))
    columns["md_slope"], columns["md_term"] = _follow(reference, durations, _DURATION_SLOPE)

    fitted: dict[SensorKey, dict[str, float]] = defaultdict(dict)
    for name, values in columns.items():
        scale_terms = np.asarray(columns[name.partition("_")[0] + "_term"])
        for key, value, term in zip(
            sensors, np.broadcast_to(values, len(sensors)), scale_terms, strict=True
        ):
            if math.isfinite(term):
                fitted[key][name] = float(value)
    return {key: SensorTerms(**terms) for key, terms in fitted.items()}


def _unclipped(reading: StationReading, size: float | None) -> float | None:
    return size if reading.distance_km and "clipped" not in reading.flags else None


def _separate(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each event's and each sensor's part of a table, by median polish. The sensors' average 0."""
    by_event, by_sensor = np.zeros(len(cells)), np.zeros(cells.shape[1])
    for _ in range(_ROUNDS):
        by_event = _medians(cells - by_sensor)
        by_sensor = _medians(cells.T - by_event)
    mean = np.nanmean(by_sensor) if np.isfinite(by_sensor).any() else 0.0
    return by_event + mean, by_sensor - mean


def _medians(rows: np.ndarray) -> np.ndarray:
    medians, filled = np.full(len(rows), np.nan), np.isfinite(rows).any(axis=1)
    if filled.any():
        medians[filled] = np.nanmedian(rows[filled], axis=1)
    return medians


def _spreading(sizes: np.ndarray, distances: np.ndarray) -> float:
    """How fast amplitudes fall, from what neither the event nor the sensor explains."""
    if not (known := np.isfinite(sizes + distances)).any():
        return math.nan
    rests = np.where(known, [distances, sizes], 0.0)
    for axis in (1, 0) * _ROUNDS:
        counts = np.maximum(known.sum(axis, keepdims=True), 1)
        rests -= known * rests.sum(axis + 1, keepdims=True) / counts
    return _line(rests[0][known], -rests[1][known], HUTTON_BOORE[0], _SPREADING_SPREAD)[0]


def _follow(reference: np.ndarray, cells: np.ndarray, prior: float) -> tuple[float, np.ndarray]:
    """The slope and the sensors' terms that turn a table into the reference's magnitudes."""
    by_event, by_sensor = _separate(cells)
    known = np.isfinite(by_event + reference)
    if known.sum() < MIN_READINGS:
        return math.nan, np.full_like(by_sensor, np.nan)
    slope, offset = _line(by_event[known], reference[known], prior, prior * _SLOPE_SPREAD)
    return slope, offset - slope * by_sensor


def _line(x: np.ndarray, y: np.ndarray, prior: float, spread: float) -> tuple[float, float]:
    """The slope and offset of a robust line, whose slope is drawn towards a prior."""
    slope, offset = prior, float(np.median(y - prior * x))
    for _ in range(_ROUNDS):
        misses = abs(y - slope * x - offset)
        weights = 1 / (1 + (misses / _OUTLIER) ** 2)
        pull = (np.average(misses**2, weights=weights) + 1e-6) / spread**2
        centred = x - np.average(x, weights=weights)
        slope = ((weights * centred) @ y + pull * prior) / ((weights * centred) @ centred + pull)
        offset = float(np.average(y - slope * x, weights=weights))
    return float(slope), offset
