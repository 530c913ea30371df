"""The recent past of one channel."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from volcfast._core.block import Block, follows
from volcfast._core.time import END_OF_TIME

_SMALL = 4096  # samples; live packets are joined up to this, so that there are few pieces


@dataclass
class History:
    """Blocks in time order, which may have gaps between them."""

    pieces: list[Block] = field(default_factory=list)

    def append(self, block: Block) -> None:
        """Keep a block, without copying a large one."""
        last = self.pieces[-1] if self.pieces else None
        if last and len(last.samples) + len(block.samples) <= _SMALL and follows(block, last):
            self.pieces[-1] = joined([last, block])
        elif len(block.samples):
            self.pieces.append(block)

    def forget_before(self, time_ns: int) -> None:
        """Some earlier samples may stay, until freeing them is worth a copy."""
        while self.pieces and self.pieces[0].end_ns <= time_ns:
            del self.pieces[0]
        if self.pieces and len((first := self.pieces[0]).samples) > _SMALL // 4:
            kept = first.cut(time_ns, first.end_ns)
            if 2 * len(kept.samples) < len(first.samples):
                self.pieces[0] = replace(kept, samples=kept.samples.copy())  # frees the rest

    def stretches(self, start_ns: int, end_ns: int) -> list[Block]:
        """What is held of [start_ns, end_ns), as gap-free blocks."""
        runs: list[list[Block]] = []
        for piece in self.pieces:
            if piece.start_ns < end_ns and len((part := piece.cut(start_ns, end_ns)).samples):
                if runs and follows(part, runs[-1][-1]):
                    runs[-1].append(part)
                else:
                    runs.append([part])
        return [joined(run) for run in runs]


def gather(histories: Sequence[History], step_ns: int, first: int, last: int) -> np.ndarray:
    """Values that lie on multiples of a step, as float32 (histories, last - first). NaN is none."""
    values = np.full((len(histories), max(last - first, 0)), np.nan, np.float32)
    for row, history in zip(values, histories, strict=True):
        for piece in history.pieces:
            if (offset := piece.start_ns // step_ns - first) >= len(row):
                break
            part = piece.samples[max(-offset, 0) : len(row) - offset]
            row[max(offset, 0) :][: len(part)] = part
    return values


def next_data_ns(histories: Iterable[History], time_ns: int) -> int:
    """The first time from this one on at which any has a value, or `END_OF_TIME`."""
    starts = (
        next((piece.start_ns for piece in each.pieces if piece.end_ns > time_ns), END_OF_TIME)
        for each in histories
    )
    return max(min(starts, default=END_OF_TIME), time_ns)


def joined(run: list[Block]) -> Block:
    """One block from several that follow each other."""
    if len(run) == 1:
        return run[0]
    first, samples = run[0], np.concatenate([piece.samples for piece in run])
    return Block(first.channel, first.start_ns, first.sampling_rate, samples)
