"""Missing samples: masked, NaN, infinite, -2**31, or in a long run of one value."""

from dataclasses import dataclass

import numpy as np

from volcfast._arrays import GAP_MARKER, as_samples, for_kernel
from volcfast._block import Block, follows
from volcfast_kernels.gap_probe import may_hold_gaps

_ZERO_RUN_S = 1.0
_ZERO_RUN_SAMPLES = 20
_PROBES_PER_RUN = 6
_PIECE = 1 << 19  # samples looked at together, which bounds the copy that an odd type needs


def zero_run_length(sampling_rate: float) -> int:
    """The fewest zeros in a row that are a filled gap rather than a quiet signal."""
    return max(round(_ZERO_RUN_S * sampling_rate), _ZERO_RUN_SAMPLES)


def missing_value(dtype: np.dtype) -> float:
    """What stands for a missing sample in int32 or floats."""
    return np.nan if dtype.kind == "f" else GAP_MARKER


def find_missing(samples: np.ndarray, sampling_rate: float) -> np.ndarray | None:
    """A mask of the missing samples in a 1-D array, or None if a quick look shows none."""
    shortest = zero_run_length(sampling_rate)
    if not (np.ma.is_masked(samples) or _looks_gapped(np.asarray(samples), shortest)):
        return None
    marked = as_samples(samples, "samples")
    missing = np.isnan(marked)
    runs = runs_of(marked == 0)
    for first, last in runs[runs[:, 1] - runs[:, 0] >= shortest]:
        missing[first:last] = True
    return missing


def _looks_gapped(samples: np.ndarray, shortest: int) -> bool:
    """A long run of zeros covers several probes in a row, which a signal hardly ever does."""
    for first in range(0, len(samples), _PIECE):
        piece = for_kernel(samples[first : first + _PIECE + shortest])
        if may_hold_gaps(piece, GAP_MARKER, shortest // _PROBES_PER_RUN, _PROBES_PER_RUN):
            return True
    return False


def split_missing(block: Block, first: int = 0, last: int | None = None) -> list[Block]:
    """Views of the stretches that have data, within samples [first, last) of a block."""
    missing = find_missing(block.samples, block.sampling_rate)
    last = len(block.samples) if last is None else last
    stretches = [[first, last]] if missing is None else first + runs_of(~missing[first:last])
    return [_part(block, start, stop) for start, stop in stretches if start < stop]


@dataclass
class MissingFilter:
    """`split_missing` for one channel's packets, giving the same result for any packet size.

    Zeros that end a packet are held back until a later one shows how long their run is.
    """

    held: Block | None = None

    def push(self, block: Block) -> list[Block]:
        """Take the next packet, and return the data that is now certain."""
        if len(block.samples) == 0:
            return []
        released = []
        if self.held is not None and follows(block, self.held):
            join = np.ma.concatenate if np.ma.isMaskedArray(block.samples) else np.concatenate
            samples = join([self.held.samples, block.samples])
            start_ns = block.time_of(-len(self.held.samples))
            block, self.held = Block(block.channel, start_ns, block.sampling_rate, samples), None
        else:
            released = self.flush()
        certain = length = len(block.samples)
        if block.samples[-1] == 0:
            nonzero = np.flatnonzero(np.ma.filled(block.samples != 0, True))
            certain = int(nonzero[-1]) + 1 if len(nonzero) else 0
            # Once a run is long enough to be missing, its end alone proves it.
            kept = max(certain, length - zero_run_length(block.sampling_rate))
            zeros = np.zeros(length - kept, block.samples.dtype)
            self.held = Block(block.channel, block.time_of(kept), block.sampling_rate, zeros)
        return released + split_missing(block, 0, certain)

    def flush(self) -> list[Block]:
        """Return what is held, because the data has ended."""
        held, self.held = self.held, None
        return [] if held is None else split_missing(held)


@dataclass
class FlatlineFilter:
    """Drops what follows once one value has lasted as long as a run of zeros may.

    That is a dead channel, or a gap filled with the last value. It holds nothing back.
    """

    value: float = 0.0
    length: int = 0  # of the run that ended the last block

    def push(self, block: Block) -> list[Block]:
        """The live stretches of the next gap-free block."""
        samples, longest = block.samples, zero_run_length(block.sampling_rate)
        carried = self.length if samples[0] == self.value else 0
        probes = samples[:: longest // _PROBES_PER_RUN]
        self.value, self.length = float(samples[-1]), _final_run(samples[-longest:])
        if self.length == len(samples):
            self.length = min(self.length + carried, longest)
        if not carried and not _has_run(probes[1:] == probes[:-1], _PROBES_PER_RUN - 1):
            return [block]
        index = np.arange(len(samples))
        changes = np.append(False, samples[1:] != samples[:-1])
        run_starts = np.maximum.accumulate(np.where(changes, index, -carried))
        return [_part(block, *stretch) for stretch in runs_of(index - run_starts < longest)]


def _has_run(mask: np.ndarray, length: int) -> bool:
    """Whether True comes so many times in a row. Searching bytes is quicker than any NumPy call."""
    return b"\1" * length in mask.tobytes()


def _final_run(samples: np.ndarray) -> int:
    """How many samples at the end equal the last."""
    return len(samples) - 1 - (samples != samples[-1]).tobytes().rfind(1)


def _part(block: Block, first: int, last: int) -> Block:
    samples = np.asarray(block.samples)[first:last]
    return Block(block.channel, block.time_of(first), block.sampling_rate, samples)


def runs_of(mask: np.ndarray) -> np.ndarray:
    """Rows of [first, last) for each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
