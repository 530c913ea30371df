"""From a peak of the stack to an event's arrivals, which are then removed with their coda."""

from typing import NamedTuple

import numpy as np

from volcfast._detect.cells import CEILING, FLOOR, Cells
from volcfast_kernels.detect.arrivals import ARRIVAL, find_arrivals, lower_scores
from volcfast_kernels.detect.onsets import MISSING, STEPS

_HEARD = 2.25 * STEPS  # the score from which a station has heard an event
_LATENESS = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)  # of the far stations' P, as shares of the model's
_LATENESS_COST = 5 * STEPS  # by which another share must beat the model's own
_DELAY_ERROR = 0.12  # as a share of a delay
_PREFERENCE = 1.5  # for an arrival near its predicted time: see `find_arrivals`
_CODA_LENGTH = 1.5  # in travel times of S
_CODA_SHARE, _CODA_MARGIN = 0.4, 4 * STEPS  # of a station's arrival, up to this, is silenced in it
_EVERYTHING = 2**14  # a margin above any score


class Claim(NamedTuple):
    """The arrivals of one event. Ticks are columns of the scores."""

    terms: np.ndarray  # the first that each station heard
    ticks: np.ndarray  # and when
    origin: float
    sharpness: float  # in standard deviations: how much the scores rose in one short-term average


class Claimant:
    """Works on one peak, within the `limits` of the ticks that are known and may still change."""

    def __init__(
        self, scores: np.ndarray, cells: Cells, short: int, limits: tuple[int, int]
    ) -> None:
        self._scores, self._cells, self._short, self._limits = scores, cells, short, limits

    def claim(self, cell: int, peak: int, min_stations: int) -> Claim | None:
        """Remove what made a peak. It is an event if enough stations had a share in it."""
        cells = self._cells
        weights, windows = cells.tree.weights[cell], peak + cells.windows[cell].astype(float)
        hits = self._find(cells.rows, windows, 0.0)
        heights = np.where(weights > 0, hits["score"], MISSING)
        loudest = heights.reshape(-1, 2).max(axis=1)
        live, heard = np.count_nonzero(loudest > MISSING), np.count_nonzero(loudest >= _HEARD)
        if heard < min(int(live), min_stations):
            self._remove(hits, heights == heights.max())
            return None
        counted = weights * (heights > FLOOR)
        rises = np.minimum(hits["score"], CEILING + 2 * FLOOR) - hits["before"]
        sharpness = float(counted @ rises / counted.sum()) / STEPS

        travel = cells.travel_ticks(cell)
        origin = float(weights @ (windows.mean(axis=0) - travel) / weights.sum())
        windows = self._wide_windows(origin, travel)
        found = self._find(cells.rows, windows, _PREFERENCE)
        self._remove(hits, heights > FLOOR)
        self._remove(found, found["score"] > FLOOR)
        self._lower_coda(found, origin + travel * _CODA_LENGTH)
        # A far station's S is too easily something else.
        picked = (found["score"] >= _HEARD) & ((weights > 0) | ~cells.shear)
        picked[1::2] &= ~picked[::2]
        terms = picked.nonzero()[0]
        return Claim(terms, found["tick"][terms], origin, sharpness) if len(terms) else None

    def _wide_windows(self, origin: float, travel: np.ndarray) -> np.ndarray:
        """Where the arrivals may be, given the model's errors. (2, terms)

        Rock is faster at depth, so far stations can hear an event much sooner than one velocity
        predicts. They would then make a second event of it.
        """
        placed, short = self._cells.placed, self._short
        nearest = travel.min()
        delays = (travel - nearest) * placed
        trials = np.multiply.outer(_LATENESS, delays[::2]).ravel()
        spread = short + _DELAY_ERROR * trials
        rows = np.tile(self._cells.rows[::2], len(_LATENESS))
        found = self._find(
            rows, origin + nearest + np.array([trials - spread, trials + spread]), 0.0
        )
        excess = np.minimum(np.maximum(found["score"] - 2 * FLOOR, 0), CEILING)
        totals = excess.reshape(len(_LATENESS), -1).sum(axis=1)
        totals[0] += _LATENESS_COST
        sooner = (1 - _LATENESS[totals.argmax()]) * delays
        spread = short + _DELAY_ERROR * delays + self._cells.vagueness
        return origin + travel - sooner + np.array([-spread, spread])

    def _find(self, rows: np.ndarray, windows: np.ndarray, preference: float) -> np.ndarray:
        found = np.empty(len(rows), ARRIVAL)
        find_arrivals(
            self._scores, rows, windows, float(preference), self._short, FLOOR, self._limits, found
        )
        return found

    def _remove(self, arrivals: np.ndarray, wanted: np.ndarray) -> None:
        """From both of a station's rows, since each phase shows on every component."""
        spans = np.array([arrivals["first"], arrivals["last"]]) * wanted
        lower_scores(
            self._scores,
            self._cells.station_rows,
            spans,
            np.full(len(wanted), _EVERYTHING),
            MISSING,
        )

    def _lower_coda(self, found: np.ndarray, ends: np.ndarray) -> None:
        """Scattered waves swell and fade, so from P until well after S an onset must be clearer
        than usual, and the more so the louder the event was."""
        loudest = found["score"].reshape(-1, 2).max(axis=1)
        margins = np.minimum(_CODA_SHARE * (loudest - FLOOR), _CODA_MARGIN).astype(np.int64)
        ends = np.minimum(ends[1::2] + 2 * self._short, self._limits[1]).astype(np.int64)
        spans = np.array([found["last"][::2], ends]) * (margins > 0)
        lower_scores(self._scores, self._cells.station_rows[::2].copy(), spans, margins, -FLOOR)
