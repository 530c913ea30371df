"""The windows of detection and location, which all follow from the band."""

import math
from dataclasses import dataclass
from functools import cached_property

from volcfast._core.time import to_ns

LONG_SPANS = 12  # the noise that an event is measured against, in short-term averages
_LEAD_CROSSINGS = 0.3  # the first trigger may be late, or on an S wave
_LEAD_PERIODS = 4.0


@dataclass(frozen=True)
class Scales:
    """Ticks and frames are round fractions of a second and are counted from 1970, so where the
    data start, or where they are cut into days, does not move them."""

    band: tuple[float, float]
    slowing: float = 1.0  # lengthens the period, for onsets too soft to pick at the band's own

    @cached_property
    def period_s(self) -> float:
        """A typical period in the band, or longer where a narrow band makes envelopes slow."""
        low, high = self.band
        return self.slowing * max(1 / math.sqrt(low * high), 1.75 / (high - low))

    @cached_property
    def tick_s(self) -> float:
        """The resolution of onsets."""
        return _round_number(0.4 * self.period_s)

    @cached_property
    def tick_ns(self) -> int:
        return to_ns(self.tick_s)

    @cached_property
    def short_ticks(self) -> int:
        """The short-term average."""
        return max(round(2 * self.period_s / self.tick_s), 2)

    @cached_property
    def short_ns(self) -> int:
        return to_ns(self.short_ticks * self.tick_s)

    @cached_property
    def hop_s(self) -> float:
        """The step between spectral frames: the resolution of emergent onsets and end times."""
        return _round_number(4 * self.period_s)

    @cached_property
    def hop_ns(self) -> int:
        return to_ns(self.hop_s)

    @cached_property
    def lasting_ns(self) -> int:
        """A signal this long is an episode: it is tracked, and counts towards a tremor alarm."""
        return 60 * self.hop_ns

    @cached_property
    def settling_s(self) -> float:
        """How long the band-pass rings after it starts."""
        return max(2.5 / self.band[0], 4 * self.period_s)

    @cached_property
    def run_in_s(self) -> float:
        """The same for the locators' gentler band-pass."""
        return 1.5 / self.band[0]

    @cached_property
    def level_scatter(self) -> float:
        """The standard deviation of a frame's level in Gaussian noise, whose mean level is one."""
        return 1 / math.sqrt(self.hop_s * (self.band[1] - self.band[0]))

    def lead_s(self, crossing_s: float) -> float:
        """How long before a detection's first onset an arrival is looked for."""
        return _LEAD_CROSSINGS * crossing_s + _LEAD_PERIODS * self.period_s


def _round_number(value: float) -> float:
    """The nearest of ..., 0.1, 0.2, 0.5, 1, 2, ... on a logarithmic scale."""
    decade = math.floor(math.log10(value))
    candidates = (float(f"{digit}e{decade}") for digit in (1, 2, 5, 10))
    return min(candidates, key=lambda candidate: abs(math.log(candidate / value)))
