"""Denoising recorded waveforms of any length."""

from collections.abc import Iterator

import numpy as np

from volcfast._core.block import Block, half_sample_ns
from volcfast._core.errors import InputError
from volcfast._core.progress import progress
from volcfast._denoise.denoiser import Denoiser
from volcfast._sources.waveforms import Waveforms


def denoise_waveforms(
    waveforms: Waveforms, method: str, noise: Waveforms | None
) -> Iterator[Block]:
    """Denoised blocks, channel after channel, in bounded memory."""
    total = sum(segment.length for segment in waveforms.segments)
    with progress("Denoising", total, "samples") as advance:
        for channel in waveforms.channels:
            blocks = (b for _, batch in waveforms.batches(channels=[channel]) for b in batch)
            for block in _denoise_channel(blocks, method, noise):
                advance(len(block.samples))
                yield block


def _denoise_channel(
    blocks: Iterator[Block], method: str, noise: Waveforms | None
) -> Iterator[Block]:
    denoisers: dict[int, Denoiser] = {}  # by rate, so that the noise outlives a gap
    block = next(blocks, None)
    while block is not None:
        first, taken, given = block, 0, 0
        if (rate := round(first.sampling_rate * 100)) not in denoisers:
            denoisers[rate] = _make_denoiser(first, method, noise)
        while block is not None and _continues(first, taken, block):
            taken += len(block.samples)
            samples = denoisers[rate].push(block.samples)
            yield Block(first.channel, first.time_of(given), first.sampling_rate, samples)
            given += len(samples)
            block = next(blocks, None)
        samples = denoisers[rate].flush()
        yield Block(first.channel, first.time_of(given), first.sampling_rate, samples)


def _continues(first: Block, count: int, block: Block) -> bool:
    stray_ns = abs(block.start_ns - first.time_of(count))
    return block.sampling_rate == first.sampling_rate and stray_ns < half_sample_ns(first)


def _make_denoiser(block: Block, method: str, noise: Waveforms | None) -> Denoiser:
    if noise is None:
        return Denoiser(block.sampling_rate, method=method)
    parts = [
        np.append(part.samples, np.nan)  # the gap keeps frames from spanning two parts
        for part in noise.read(channels=[block.channel])
        if np.isclose(part.sampling_rate, block.sampling_rate, rtol=1e-3)
    ]
    if not parts:
        raise InputError(f"the noise has no {block.channel} at {block.sampling_rate:g} Hz")
    return Denoiser(block.sampling_rate, method=method, noise=np.concatenate(parts))
