"""miniSEED that arrives live: SeedLink packets, or bytes from a pipe."""

import numpy as np

from volcfast._core.block import Block
from volcfast._sources.miniseed import RecordFinder
from volcfast._sources.pieces import Request
from volcfast._sources.problems import Problems


class PacketDecoder:
    """Turns miniSEED bytes into Blocks, in order of arrival.

    Damage is logged and stepped over. Missing samples, and those of a record that cannot be
    decoded, are still in the blocks: pass each channel's through a `MissingFilter`.
    """

    def __init__(self, name: str) -> None:
        """`name` says in messages where the bytes come from."""
        self.problems = Problems()
        self._finder = RecordFinder(name, self.problems)

    def decode(self, data: bytes, *, final: bool = True) -> list[Block]:
        """The blocks in a packet of whole records.

        For a pipe, pass `final=False` until it ends: a partial record then waits for its rest.
        """
        blocks = []
        for _, records in self._finder.push(bytes(data), final=final):
            for piece in records.pieces(records, self.problems):
                samples = np.empty(piece.length, piece.dtype)
                piece.source.fill([Request(piece, 0, samples)], self.problems)
                blocks.append(Block(piece.channel, piece.start_ns, piece.sampling_rate, samples))
        return blocks
