"""The magnitude scales, and an event's magnitude from its stations' readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median

from volcfast._core.event import Magnitude, StationReading, spread_of
from volcfast._core.settings import Settings
from volcfast._earth.corrections import SensorTerms

Formula = tuple[float, float, float]

HUTTON_BOORE: Formula = (1.11, 0.00189, 3.0 - 2 * 1.11 - 100 * 0.00189)
"""ML 3 is 1 mm at 100 km."""

_FIRM_STATIONS = 3


@dataclass(frozen=True)
class MagnitudeScales:
    """Each formula is (a, b, c), with r the distance in km:

    ML = log10(mm) + a log10(r) + b r + c, and Md = a log10(seconds) + b r + c.
    """

    ml: Formula = HUTTON_BOORE
    md: Formula | None = None

    @classmethod
    def of(cls, settings: Settings) -> "MagnitudeScales":
        return cls(settings.ml_formula or HUTTON_BOORE, settings.md_formula)

    def local(self, reading: StationReading, terms: SensorTerms) -> float | None:
        """ML."""
        if not (reading.wood_anderson_mm and (km := reading.distance_km)):
            return None
        size, (a, b, c) = fmean(map(math.log10, reading.wood_anderson_mm.values())), self.ml
        return size + a * math.log10(km) + b * km + c + (terms.ml_term or 0.0)

    def from_counts(self, reading: StationReading, terms: SensorTerms) -> float | None:
        """Ma."""
        if terms.ma_term is None or not (reading.unscaled_amplitude and reading.distance_km):
            return None
        size, distance = math.log10(reading.unscaled_amplitude), math.log10(reading.distance_km)
        return (
            (terms.ma_slope or 1.0) * size + (terms.ma_spreading or 0.0) * distance + terms.ma_term
        )

    def from_duration(self, reading: StationReading, terms: SensorTerms) -> float | None:
        """Md. A formula in the settings comes before a fitted one."""
        if reading.duration_s is None or "noise_level" in reading.flags:
            return None
        if self.md:
            a, b, c = self.md
            return a * math.log10(reading.duration_s) + b * (reading.distance_km or 0.0) + c
        if terms.md_slope is None or terms.md_term is None:
            return None
        return terms.md_slope * math.log10(reading.duration_s) + terms.md_term

    def combine(
        self, readings: Sequence[StationReading], terms: Sequence[SensorTerms]
    ) -> tuple[Magnitude | None, Sequence[StationReading]]:
        """The event's magnitude, and the readings with theirs. A clipped one's ML or Ma is only a
        lower bound, and is not counted.

        ML gives way to Ma if that has more stations and ML few. Both give way to Md if most
        stations are clipped, because the rest are then the quietest.
        """
        scales = {"ML": self.local, "Ma": self.from_counts, "Md": self.from_duration}
        values = {name: list(map(scale, readings, terms)) for name, scale in scales.items()}
        clipped = ["clipped" in reading.flags for reading in readings]
        known = {
            name: [
                v
                for v, cut in zip(each, clipped, strict=True)
                if v is not None and (name == "Md" or not cut)
            ]
            for name, each in values.items()
        }
        name = max(("ML", "Ma"), key=lambda n: (min(len(known[n]), _FIRM_STATIONS), any(values[n])))
        # The codas that can be timed are the shortest, so a few of many say nothing.
        timed = 2 * len(known["Md"]) >= sum("noise_level" not in each.flags for each in readings)
        if known["Md"] and timed and len(known[name]) < max(sum(clipped), 1):
            name = "Md"
        readings = [
            replace(r, magnitude=value) for r, value in zip(readings, values[name], strict=True)
        ]
        if not (used := known[name]):
            return None, readings
        return Magnitude(median(used), name, spread_of(used), len(used)), readings
