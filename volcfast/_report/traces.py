"""What the pictures of waveforms share."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from volcfast._core.block import Block
from volcfast._denoise.filters import bandpass

Band = tuple[float, float]


class Readable(Protocol):
    """Waveforms that can be read by time, as gap-free blocks sorted by channel and time."""

    def read(
        self, start_ns: int, end_ns: int, channels: Sequence[str] | None = None
    ) -> list[Block]: ...


def holds_band(block: Block, band: Band) -> bool:
    return block.sampling_rate > 2 * band[1]


def filtered(block: Block, band: Band) -> Block:
    """The block through the causal band-pass that detection uses."""
    samples = bandpass(block.samples, block.sampling_rate, band)
    return Block(block.channel, block.start_ns, block.sampling_rate, samples)


def extremes(samples: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The least and greatest sample (runs, 2) of the runs that begin at rising `starts`."""
    return np.column_stack([each.reduceat(samples, starts) for each in (np.minimum, np.maximum)])
