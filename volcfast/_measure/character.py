"""An event's size and spectral character."""

from collections.abc import Sequence

import numpy as np

from volcfast._core.block import Block
from volcfast._core.event import Measurements
from volcfast._core.scales import LONG_SPANS, Scales
from volcfast._core.window import Detection
from volcfast._denoise.filters import bandpass

_BINS_PER_THIRD = 8  # at least, in the band's lowest and narrowest third


def measure(detection: Detection, traces: Sequence[Block], scales: Scales) -> Measurements | None:
    """Measure on the one of the raw `traces` that has the highest signal-to-noise ratio."""
    candidates = (_signal_and_ratio(detection, trace, scales) for trace in traces)
    signal, ratio = max(candidates, key=lambda candidate: candidate[1], default=(None, 0.0))
    if signal is None or ratio == 0:
        return None
    peak = float(np.abs(signal.samples).max())
    dominant, index = _spectral_character(signal, scales.band)
    return Measurements(signal.channel, peak, dominant, index, float(10 * np.log10(ratio)))


def _signal_and_ratio(detection: Detection, trace: Block, scales: Scales) -> tuple[Block, float]:
    """The filtered event, and its power over that of the noise before it, or 0 if unknown."""
    filtered = bandpass(trace.samples, trace.sampling_rate, scales.band)
    block = Block(trace.channel, trace.start_ns, trace.sampling_rate, filtered)
    signal = block.cut(detection.onset_ns, detection.end_ns)
    quiet_until_ns = detection.onset_ns - scales.short_ns // 2
    noise = _power(block.cut(quiet_until_ns - LONG_SPANS * scales.short_ns, quiet_until_ns).samples)
    ratio = _power(signal.samples) / noise if len(signal.samples) > 1 and noise > 0 else 0.0
    return signal, ratio if ratio > 0 else 0.0  # not NaN, after a sample that overflows


def _power(samples: np.ndarray) -> float:
    return float(np.square(samples, dtype=np.float64).mean()) if len(samples) else 0.0


def _spectral_character(signal: Block, band: tuple[float, float]) -> tuple[float, float]:
    """The dominant frequency, and the frequency index between the band's outer thirds."""
    edges = np.geomspace(*band, 4)
    fewest = max(
        len(signal.samples), _BINS_PER_THIRD * signal.sampling_rate / (edges[1] - edges[0])
    )
    size = 1 << int(fewest).bit_length()
    spectrum = np.abs(np.fft.rfft(signal.samples.astype(np.float64), size))
    low, lower, upper, high = np.ceil(edges * size / signal.sampling_rate).astype(int)
    dominant = (low + spectrum[low:high].argmax()) * signal.sampling_rate / size
    index = np.log10(spectrum[upper:high].mean() / spectrum[low:lower].mean())
    return float(dominant), float(index)
