"""An event's amplitudes in physical units, from channels whose responses are known."""

import math
from collections.abc import Sequence

import numpy as np

from volcfast._core.block import Block
from volcfast._core.scales import Scales
from volcfast._core.time import to_ns
from volcfast._earth.stations.responses import Response
from volcfast._measure.arrival import ABOVE_NOISE, Timing
from volcfast._measure.instruments import LOWEST_HZ, displacement_m, wood_anderson_mm
from volcfast_kernels.measure.bursts import summarise

_MARGIN_PERIODS = 1.5  # of the lowest frequency, tapered at each end of a cut
_LOUDEST_SHARE = 0.1  # of an event, over which its displacement is averaged
_CM = 100


def wood_anderson_peaks(
    channels: Sequence[tuple[Block, Response]], timing: Timing, scales: Scales
) -> dict[str, float]:
    """The amplitude in mm on each channel where it stands out.

    If it does on none, the frequencies below the band are left out: a small event has little
    there, and the noise has much.
    """
    for lowest_hz in sorted({LOWEST_HZ, max(scales.band[0], LOWEST_HZ)}):
        peaks = {}
        for trace, response in channels:
            cut, margins = _with_margins(trace, timing.quiet_ns, timing.end_ns, lowest_hz)
            simulated = wood_anderson_mm(cut, response, margins, lowest_hz)
            quiet, start, end = map(cut.first_at, (timing.quiet_ns, timing.start_ns, timing.end_ns))
            before, peak = (
                summarise(simulated, quiet, start)[1],
                summarise(simulated, start, end)[1],
            )
            if 0 < ABOVE_NOISE * before < peak < math.inf:
                peaks[trace.channel] = peak
        if peaks:
            return peaks
    return {}


def reduced_displacement_cm2(
    trace: Block, response: Response, span_ns: tuple[int, int], distance_km: float, scales: Scales
) -> float | None:
    """For body waves: the distance times the RMS displacement in the span's loudest part."""
    cut, margins = _with_margins(trace, *span_ns, scales.band[0])
    first, last = map(cut.first_at, span_ns)
    width = math.ceil(max(_LOUDEST_SHARE * (last - first), scales.period_s * cut.sampling_rate))
    if last - first <= width:
        return None
    metres = displacement_m(cut, response, margins, scales.band)[first:last]
    sums = np.cumsum(np.square(metres, dtype=np.float64))
    rms_cm = _CM * math.sqrt((sums[width:] - sums[:-width]).max() / width)
    return rms_cm * 1000 * _CM * distance_km if 0 < rms_cm < math.inf else None


def _with_margins(
    trace: Block, start_ns: int, end_ns: int, lowest_hz: float
) -> tuple[Block, tuple[int, int]]:
    """A cut of a span, and the samples that it has before and after that."""
    margin_ns = to_ns(_MARGIN_PERIODS / lowest_hz)
    cut = trace.cut(start_ns - margin_ns, end_ns + margin_ns)
    # Data that end inside the span need a taper all the same.
    least = min(round(cut.sampling_rate / 2), len(cut.samples) // 8)
    after = len(cut.samples) - cut.first_at(end_ns)
    return cut, (max(cut.first_at(start_ns), least), max(after, least))
