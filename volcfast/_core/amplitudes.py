"""The per-minute summary of a channel that is kept beside the events."""

from typing import NamedTuple


class AmplitudeRow(NamedTuple):
    """One minute of one channel, in the input's units."""

    channel: str
    start_ns: int
    coverage: float  # the share of the minute that has data
    rsam: float  # mean absolute band-passed amplitude
    low: float  # RMS amplitude in each third of the band, split evenly in log frequency
    middle: float
    high: float
