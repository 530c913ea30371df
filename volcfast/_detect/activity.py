"""When the network is above its noise: the starts of emergent events, and the ends of all.

Frames are numbered from 1970, and a missing level is NaN, which counts as quiet.
"""

from collections.abc import Iterable

import numpy as np

from volcfast._detect.scales import Scales
from volcfast._detect.trigger import ChannelTrigger

RISE_FRAMES = 6  # for which a level must stay up
_RISE_SIGMAS = (12.0, 8.0, 6.0)  # when one, two, or more stations must agree
_ALIVE_SIGMAS = 3.5


def gather_levels(triggers: Iterable[ChannelTrigger], first: int, last: int) -> np.ndarray:
    """The levels (channels, frames) of frames [first, last)."""
    triggers = list(triggers)
    levels = np.full((len(triggers), max(last - first, 0)), np.nan, np.float32)
    for row, trigger in zip(levels, triggers, strict=True):
        for piece in trigger.levels.pieces:
            offset = piece.start_ns // trigger.scales.hop_ns - first
            if offset < len(row):
                part = piece.samples[max(-offset, 0) : len(row) - offset]
                row[max(offset, 0) :][: len(part)] = part
    return levels


def required_stations(live: np.ndarray | int, wanted: int) -> np.ndarray:
    """How many stations must agree: those wanted, or all that are live if they are fewer."""
    return np.clip(live, 1, wanted)


def find_rises(
    levels: np.ndarray, scales: Scales, wanted: int, delay: int
) -> tuple[np.ndarray, ...]:
    """Which channels are raised at each frame, and whether enough are within `delay` frames.

    The last `RISE_FRAMES + delay - 1` frames are only looked ahead to.
    """
    frames = levels.shape[1] - RISE_FRAMES + 1
    required = required_stations(np.isfinite(levels[:, :frames]).sum(axis=0), wanted)
    threshold = 1 + np.take(_RISE_SIGMAS, required - 1, mode="clip") * scales.level_scatter
    # Capping each frame makes a rise take time: a spike cannot stand in for it.
    capped = sum(np.minimum(levels[:, k : k + frames], 1.6 * threshold) for k in range(RISE_FRAMES))
    raised = (levels[:, :frames] > threshold) & (capped > RISE_FRAMES * threshold)
    decided = frames - delay
    soon = np.logical_or.reduce([raised[:, k : k + decided] for k in range(delay + 1)])
    return raised, soon.sum(axis=0) >= required[:decided]


def alive_level(scales: Scales) -> float:
    """The level below which an event has ended at a station."""
    return 1 + _ALIVE_SIGMAS * scales.level_scatter


def follow(
    alive: np.ndarray, first: int, start: int, last_alive: int, open_until: int
) -> tuple[int, int | None]:
    """Follow an event through the frames from `first` on, given which of them are `alive`.

    Returns its last live frame and, if it is over, the frame at which that became certain. The
    longer it has lasted, the longer the lull that it survives; none ends it before `open_until`.
    """
    frames = np.concatenate([[last_alive], first + np.flatnonzero(alive), [first + len(alive)]])
    lived = np.maximum(frames[:-1], last_alive)
    deadlines = np.maximum(lived + np.clip((lived - start) // 4, 3, 20), open_until) + 1
    over = frames[1:] >= deadlines
    if not over.any():
        return int(lived[-1]), None
    return int(lived[over.argmax()]), int(deadlines[over.argmax()])
