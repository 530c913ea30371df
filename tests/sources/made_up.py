"""Made-up waveforms, and a way to compare blocks."""

import numpy as np

from volcfast._core.block import Block
from volcfast._core.time import SECOND
from volcfast._sources.writing import encode_records

START = 1_600_000_000 * SECOND
CHANNEL = "XX.ONE..HHZ"


def noise(length=5000, *, channel=CHANNEL, start_ns=START, rate=100.0, seed=0):
    samples = np.random.default_rng(seed).integers(1, 2000, length, dtype=np.int32)
    return Block(channel, start_ns, rate, samples)


def part(block, first, last=None):
    return Block(
        block.channel, block.time_of(first), block.sampling_rate, block.samples[first:last]
    )


def records(block):
    return list(encode_records(block, record_length=512))


def save(path, *records):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(records))
    return path


def joined(blocks):
    """(channel, start, samples) of each stretch, however it was cut into blocks."""
    stretches, end_ns = [], None
    for block in sorted(blocks, key=lambda block: (block.channel, block.start_ns)):
        if stretches and stretches[-1][0] == block.channel and abs(block.start_ns - end_ns) < 10:
            stretches[-1][2].extend(block.samples.tolist())
        else:
            stretches.append((block.channel, round(block.start_ns, -2), block.samples.tolist()))
        end_ns = block.end_ns
    return stretches


def assert_blocks(found, expected):
    assert len(found) == len(expected)
    assert joined(found) == joined(expected)
