"""Waveforms that are already in memory: Blocks and ObsPy traces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from volcfast._core.arrays import as_samples, check_rate
from volcfast._core.block import Block
from volcfast._core.errors import InputError
from volcfast._sources.missing import missing_value
from volcfast._sources.pieces import Piece, Request, channel_name, is_waveform
from volcfast._sources.problems import Problems


def is_trace(given: Any) -> bool:
    """Whether this is one Block or one ObsPy Trace."""
    return isinstance(given, Block) or hasattr(given, "stats")


def as_block(trace: Any) -> Block:
    """A Block as it is, or a view of an ObsPy Trace, missing samples and all."""
    if isinstance(trace, Block):
        return trace
    if not is_trace(trace):
        raise InputError(f"expected a Block or an ObsPy Trace, not {type(trace).__name__}")
    stats = trace.stats
    channel = channel_name((stats.network, stats.station, stats.location, stats.channel))
    return Block(channel, stats.starttime.ns, float(stats.sampling_rate), trace.data)


def own_copy(block: Block) -> Block:
    """A checked copy that its sender can no longer change, with NaN for missing samples."""
    samples = as_samples(block.samples, f"{block.channel}: samples")
    if samples.ndim != 1:
        raise InputError(f"{block.channel}: samples must have shape (n,), not {samples.shape}")
    rate, copy = check_rate(block.sampling_rate), np.array(samples, working_dtype(samples.dtype))
    return Block(block.channel.upper(), int(block.start_ns), rate, copy)


def working_dtype(dtype: np.dtype) -> np.dtype:
    """The narrowest of int32, float32 and float64 that holds such numbers; text stays text."""
    if dtype.kind not in "iuf":
        return dtype
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.dtype(np.int32 if np.can_cast(dtype, np.int32) else np.float64)


def copy_samples(samples: np.ndarray, request: Request) -> None:
    """Serve a request from an array, which may be masked."""
    part = samples[request.skip : request.skip + len(request.out)]
    request.out[:] = np.asarray(part)
    if np.ma.is_masked(part):
        request.out[np.ma.getmask(part)] = missing_value(request.out.dtype)


@dataclass(frozen=True, eq=False)
class _Array:
    name: str
    samples: np.ndarray

    def fill(self, requests: Sequence[Request], problems: Problems) -> None:
        for request in requests:
            copy_samples(self.samples, request)


def index_block(block: Block, problems: Problems) -> Iterator[Piece]:
    """The waveform in a block, if there is any."""
    codes, samples = block.channel.split("."), np.asanyarray(block.samples)
    if len(codes) != 4:
        raise InputError(f"channel {block.channel!r} is not NETWORK.STATION.LOCATION.CHANNEL")
    if samples.ndim != 1:
        raise InputError(f"{block.channel}: samples must have shape (n,), not {samples.shape}")
    channel, rate = channel_name(codes), float(block.sampling_rate)
    dtype, source = working_dtype(samples.dtype), _Array(channel, samples)
    piece = Piece(channel, int(block.start_ns), rate, len(samples), dtype, source)
    if len(samples) and is_waveform(piece, problems):
        yield piece
