"""Reading integers and checksums from raw bytes. Nothing is bounds-checked."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from volcfast_kernels.simd.jit import inline, subroutine
from volcfast_kernels.simd.vectors import emit_pointer


def _reader(integer: Any) -> Any:
    """An unaligned load of one integer type, widened to int64."""

    def read(typing: Any, memory: Any, offset: Any, big_endian: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            byte = builder.gep(emit_pointer(context, builder, memory, args[0]), [args[1]])
            pointer = builder.bitcast(byte, ir.IntType(integer.bitwidth).as_pointer())
            value = builder.load(pointer, align=1)  # every CPU that Numba targets is little-endian
            value = builder.select(args[2], builder.bswap(value), value)
            return context.cast(builder, value, integer, types.int64)

        return types.int64(memory, types.intp, types.boolean), emit

    return intrinsic(read)


# Each is called as (bytes, offset, big_endian).
read_int16 = _reader(types.int16)
read_uint16 = _reader(types.uint16)
read_int32 = _reader(types.int32)
read_uint32 = _reader(types.uint32)
read_int64 = _reader(types.int64)


def _crc_tables() -> np.ndarray:
    """Row k holds the CRC-32C of each byte followed by k zeros."""
    remainders = np.arange(256, dtype=np.uint32)
    rows = []
    for _ in range(8):
        for _ in range(8):
            remainders = (remainders >> 1) ^ (remainders & 1) * np.uint32(0x82F63B78)
        rows.append(remainders)
    return np.array(rows)


_CRC_TABLES = _crc_tables()


@inline
def crc32c_word(state: int, word: int) -> int:
    """Advance a CRC-32C over the eight bytes of a little-endian word."""
    word ^= state
    state = 0
    for byte in range(8):
        state ^= _CRC_TABLES[7 - byte, (word >> 8 * byte) & 255]
    return state


@subroutine
def crc32c(state: int, data: Any, start: int, end: int) -> int:
    """Advance a CRC-32C over data[start:end]. The caller inverts its first and last states."""
    while start + 8 <= end:
        state = crc32c_word(state, read_int64(data, start, False))
        start += 8
    for at in range(start, end):
        state = (state >> 8) ^ _CRC_TABLES[0, (state ^ data[at]) & 255]
    return state
