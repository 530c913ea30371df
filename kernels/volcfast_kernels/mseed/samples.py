"""Decoding the samples of miniSEED records: Steim-1, Steim-2, integers and floats.

A Steim word packs up to seven differences. Branching on its layout mispredicts on almost every
word, so a table gives each lane its own shift instead, and one vector unpacks the whole word.
"""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from volcfast_kernels.mseed.binary import read_int16, read_int32, read_int64, read_uint32
from volcfast_kernels.mseed.headers import FLOAT32, FLOAT64, INT16, INT32, STEIM1, STEIM2
from volcfast_kernels.simd.jit import inline, kernel, subroutine
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    emit_shuffle,
    lane,
    lane_numbers,
    load,
    splat_like,
    store,
)

SCRATCH_SLACK = 128  # a last frame may unpack 105 differences too many, and a vector past them

_FRAME_BYTES = 64
_MOST_PER_WORD = 8
# A layout is a row of the lanes' left shifts, the number of fields, and their right shifts.
_FIELDS, _RIGHT_SHIFTS, _ROW = 15, 16, 32


def _layouts() -> np.ndarray:
    """Rows by (Steim-2?, big-endian?, the word's 2-bit code, the word's own top 2 bits)."""
    nothing = (0, 32)  # an illegal word counts as empty too, which fails the record's checks
    steim1 = [[nothing] * 4, [(4, 8)] * 4, [(2, 16)] * 4, [(1, 32)] * 4]
    steim2 = [*steim1[:2], [nothing, (1, 30), (2, 15), (3, 10)], [(5, 6), (6, 5), (7, 4), nothing]]
    table = np.zeros((2, 2, 4, 4, _ROW), np.int32)
    for level, big, code, top in np.ndindex(table.shape[:-1]):
        row = table[level, big, code, top]
        fields, bits = (steim1, steim2)[level][code][top]
        shifts = 32 - bits * np.arange(fields, 0, -1)
        # Whole bytes and half-words keep their order in memory whatever the byte order.
        row[:fields] = shifts[::-1] if not big and bits % 8 == 0 else shifts
        row[_FIELDS], row[_RIGHT_SHIFTS:] = fields, 32 - bits
    return table.ravel()


_LAYOUTS = _layouts()


@kernel
def decode_run(
    data: np.ndarray,
    records: np.ndarray,
    skip: int,
    out: np.ndarray,
    scratch: np.ndarray,
    failures: np.ndarray,
) -> int:
    """Decode the records of the first one's stream into `out`, from their sample `skip` on.

    `out` is the int32 view of an array of the encoding's own type. `scratch` is int32, with room
    for twice any record's samples and `SCRATCH_SLACK`. Records that are corrupt, or in another
    encoding, leave junk, and are listed in `failures` as (row, index in `out` of its first sample).
    Returns their number.
    """
    memory, decoded = address(data, 0), address(scratch, 0)
    width = 2 if records[0].encoding == FLOAT64 else 1
    wanted = len(out) // width
    failed = 0
    position = -skip
    for row in range(len(records)):
        record = records[row]
        if record.stream != records[0].stream:
            continue
        first, last = max(-position, 0), min(wanted - position, record.count)
        if first < last:
            target = address(out, width * position)
            # What a record spills past its own samples, those after it overwrite.
            direct = position >= 0 and position + record.count + SCRATCH_SLACK <= wanted
            if not _decode_record(memory, record, target if direct else decoded):
                failures[failed, 0], failures[failed, 1] = row, position
                failed += 1
            elif not direct:
                for word in range(width * first, width * last):
                    target[word] = decoded[word]
        position += record.count
        if position >= wanted:
            break
    return failed


@inline
def _decode_record(data: Any, record: Any, out: Any) -> bool:
    encoding, count, big = record.encoding, record.count, record.big_endian != 0
    payload, size = address(data, record.payload), record.end - record.payload
    if STEIM1 <= encoding <= STEIM2:
        layouts = address(_LAYOUTS, (2 * (encoding - STEIM1) + big) * 16 * _ROW)
        unpacked = _unpack_differences(payload, size // _FRAME_BYTES, big, layouts, count, out)
        return unpacked and _integrate(payload, big, count, out)
    if INT32 <= encoding <= FLOAT32 and 4 * count <= size:
        for index in range(count):
            out[index] = read_int32(payload, 4 * index, big)
    elif encoding == INT16 and 2 * count <= size:
        for index in range(count):
            out[index] = read_int16(payload, 2 * index, big)
    elif encoding == FLOAT64 and 8 * count <= size:
        for index in range(count):
            bits = read_int64(payload, 8 * index, big)
            out[2 * index], out[2 * index + 1] = bits, bits >> 32
    else:
        return False
    return True


@subroutine
def _unpack_differences(
    payload: Any, frames: int, big: bool, layouts: Any, count: int, out: Any
) -> bool:
    """Whether the frames held at least `count` differences."""
    found = 0
    for frame in range(frames):
        words = address(payload, frame * _FRAME_BYTES)
        codes = read_uint32(words, 0, big)
        if frame == 0:
            codes &= (1 << 26) - 1  # words 1 and 2 hold the first and last samples
        for index in range(1, 16):
            word = read_uint32(words, 4 * index, big)
            layout = address(layouts, (4 * ((codes >> (30 - 2 * index)) & 3) + (word >> 30)) * _ROW)
            copies = splat_like(lane_numbers(), word)
            for first in range(0, _MOST_PER_WORD, LANES):
                raised = copies << load(layout, first)
                store(out, found + first, raised >> load(layout, _RIGHT_SHIFTS + first))
            found += layout[_FIELDS]
        if found >= count:
            return True
    return False


@intrinsic
def _running_sums(typing: Any, vector: Any) -> Any:
    """Each int32 lane plus all the lanes before it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, step = args[0], 1
        while step < LANES:
            picks = list(range(LANES - step, 2 * LANES - step))
            sums = builder.add(sums, emit_shuffle(builder, sums.type(None), sums, picks))
            step *= 2
        return sums

    return vector(vector), emit


@inline
def _integrate(payload: Any, big: bool, count: int, samples: Any) -> bool:
    """Sum the differences in place; return whether the last sample is the one on record."""
    # The first difference refers to the previous record, so the first sample stands in for it.
    before = splat_like(lane_numbers(), read_int32(payload, 4, big) - samples[0])
    for index in range(0, count, LANES):
        sums = _running_sums(load(samples, index))
        store(samples, index, before + sums)
        before += lane(sums, LANES - 1)
    return samples[count - 1] == read_int32(payload, 8, big)
