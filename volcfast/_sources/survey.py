"""What a set of waveforms really holds, found by reading all of it."""

from dataclasses import dataclass, field

from volcfast._core.block import Block
from volcfast._core.progress import progress
from volcfast._core.time import SECOND
from volcfast._sources.segments import LEAST_SLIP
from volcfast._sources.waveforms import Waveforms


@dataclass
class ChannelSurvey:
    """One channel's data. Missing samples count as gaps."""

    rates: set[float] = field(default_factory=set)
    samples: int = 0
    start_ns: int | None = None
    end_ns: int | None = None
    gaps: int = 0
    gap_ns: int = 0
    longest_gap: tuple[int, int] = (0, 0)  # (length, start)

    def add(self, block: Block) -> None:
        if self.end_ns is None:
            self.start_ns = block.start_ns
        elif (gap_ns := block.start_ns - self.end_ns) * block.sampling_rate > LEAST_SLIP * SECOND:
            self.gaps += 1
            self.gap_ns += gap_ns
            self.longest_gap = max(self.longest_gap, (gap_ns, self.end_ns))
        self.end_ns = block.end_ns
        self.samples += len(block.samples)


def survey(waveforms: Waveforms) -> dict[str, ChannelSurvey]:
    """A survey of each channel."""
    channels = {channel: ChannelSurvey() for channel in waveforms.channels}
    for segment in waveforms.segments:
        channels[segment.channel].rates.add(segment.sampling_rate)
    total = sum(segment.length for segment in waveforms.segments)
    with progress("Reading", total, unit="sample") as advance:
        for _, blocks in waveforms.batches():
            for block in blocks:
                channels[block.channel].add(block)
                advance(len(block.samples))
    return channels
