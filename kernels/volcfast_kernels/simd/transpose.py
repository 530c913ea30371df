"""Moving between rows (one signal after another) and lanes (one signal per lane)."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from volcfast_kernels.simd.jit import subroutine
from volcfast_kernels.simd.vectors import (
    FLOATS,
    LANES,
    address,
    emit_load,
    emit_pointer,
    emit_shuffle,
    emit_store,
    is_memory,
)


def _emit_transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose within each group of four lanes, then swap whole groups: every step is one
    cheap instruction on SSE, AVX2, AVX-512 and NEON alike."""

    def in_fours(first: Any, second: Any, pattern: tuple[int, ...]) -> Any:
        picks = [group + pick for group in range(0, LANES, 4) for pick in pattern]
        return emit_shuffle(builder, first, second, picks)

    other = LANES  # where the second operand's lanes start
    for top in range(0, LANES, 4):
        a, b, c, d = rows[top : top + 4]
        rows[top : top + 4] = [
            in_fours(in_fours(a, b, zipped), in_fours(c, d, zipped), halves)
            for zipped in ((0, other, 1, other + 1), (2, other + 2, 3, other + 3))
            for halves in ((0, 1, other, other + 1), (2, 3, other + 2, other + 3))
        ]
    width = 4
    while width < LANES:
        low = [other + i - width if i & width else i for i in range(LANES)]
        high = [other + i if i & width else i + width for i in range(LANES)]
        for top in (row for row in range(LANES) if not row & width):
            pair = rows[top], rows[top + width]
            rows[top] = emit_shuffle(builder, *pair, low)
            rows[top + width] = emit_shuffle(builder, *pair, high)
        width *= 2
    return rows


@intrinsic
def load_transposed(typing: Any, memory: Any, stride: Any, factors: Any) -> Any:
    """Read a square tile whose rows are `stride` floats apart, as a tuple of its columns.

    Each row is first multiplied by `factors`, unless that is None.
    """
    columns = types.UniTuple(FLOATS, LANES)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, rows = emit_pointer(context, builder, memory, args[0]), []
        for _ in range(LANES):
            rows.append(emit_load(context, builder, FLOATS, pointer))
            pointer = builder.gep(pointer, [args[1]])
        if factors == FLOATS:
            rows = [builder.fmul(row, args[2]) for row in rows]
        return context.make_tuple(builder, columns, _emit_transpose(builder, rows))

    fits = is_memory(memory) and memory.dtype == types.float32
    return (columns(memory, types.intp, factors), emit) if fits else None


@intrinsic
def store_rows(typing: Any, memory: Any, stride: Any, rows: Any) -> Any:
    """Write a tuple of vectors `stride` elements apart."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = emit_pointer(context, builder, memory, args[0])
        for row in range(rows.count):
            emit_store(builder, builder.extract_value(args[2], row), pointer)
            pointer = builder.gep(pointer, [args[1]])

    return (types.void(memory, types.intp, rows), emit) if is_memory(memory) else None


@subroutine
def rows_to_lanes(rows: Any, row_stride: int, count: int, lanes: Any) -> None:
    """Set `lanes[i * LANES + r] = rows[r * row_stride + i]` for `LANES` rows.

    Both are pointers, and `count`, the number of values per row, is a multiple of `LANES`.
    """
    for i in range(0, count, LANES):
        tile = load_transposed(address(rows, i), row_stride, None)
        store_rows(address(lanes, i * LANES), LANES, tile)


@subroutine
def lanes_to_rows(lanes: Any, count: int, rows: Any, row_stride: int) -> None:
    """The inverse of `rows_to_lanes`."""
    for i in range(0, count, LANES):
        tile = load_transposed(address(lanes, i * LANES), LANES, None)
        store_rows(address(rows, i), row_stride, tile)
