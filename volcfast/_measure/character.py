"""The spectral character of band-passed signals."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from volcfast._core.block import Block

_BINS_PER_THIRD = 8  # at least, in the band's lowest and narrowest third
_MOST_SAMPLES = 1 << 20  # transformed at a time


def spectral_characters(
    signals: Sequence[Block], band: tuple[float, float]
) -> list[tuple[float, float]]:
    """Each one's dominant frequency, and its frequency index between the band's outer thirds."""
    edges, alike = _edges(band), defaultdict(list)
    for number, signal in enumerate(signals):
        finest = _BINS_PER_THIRD * signal.sampling_rate / (edges[1] - edges[0])
        size = 1 << int(max(len(signal.samples), finest)).bit_length()
        alike[signal.sampling_rate, size, number // max(_MOST_SAMPLES // size, 1)].append(number)
    found: dict[int, tuple[float, float]] = {}
    for (rate, size, _), numbers in alike.items():
        rows = np.zeros((len(numbers), size))
        for row, number in zip(rows, numbers, strict=True):
            row[: len(signals[number].samples)] = signals[number].samples
        low, lower, upper, high = np.ceil(edges * size / rate).astype(int).tolist()
        spectra = np.abs(np.fft.rfft(rows)[:, low:high])
        dominant = (low + spectra.argmax(axis=1)) * rate / size
        ratios = spectra[:, upper - low :].mean(axis=1) / spectra[:, : lower - low].mean(axis=1)
        pairs = zip(dominant.tolist(), np.log10(ratios).tolist(), strict=True)
        found.update(zip(numbers, pairs, strict=True))
    return [found[number] for number in range(len(signals))]


@lru_cache(maxsize=8)
def _edges(band: tuple[float, float]) -> np.ndarray:
    return np.geomspace(*band, 4)
