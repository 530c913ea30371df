"""Table look-ups with a different index in each lane."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from volcfast_kernels.simd.jit import inline
from volcfast_kernels.simd.vectors import (
    FLOATS,
    INTS,
    LANES,
    address,
    emit_pointer,
    is_memory,
    lane,
    load,
    true_lanes,
)


def _emit_lanes(context: Any, builder: Any, indices: Any, element_at: Any) -> Any:
    """The vector of `element_at(index)` for each lane's index."""
    result = ir.Constant(context.get_value_type(FLOATS), ir.Undefined)
    for position in map(ir.IntType(32), range(LANES)):
        element = element_at(builder.extract_element(indices, position))
        result = builder.insert_element(result, element, position)
    return result


@intrinsic
def gather(typing: Any, memory: Any, offsets: Any) -> Any:
    """The float32 elements at an int32 vector of offsets."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # Plain loads work on every CPU, and are no slower than the gather instruction of x86.
        base = emit_pointer(context, builder, memory, args[0])
        return _emit_lanes(
            context, builder, args[1], lambda i: builder.load(builder.gep(base, [i]))
        )

    fits = is_memory(memory) and memory.dtype == types.float32 and offsets == INTS
    return (FLOATS(memory, offsets), emit) if fits else None


@intrinsic
def permute(typing: Any, values: Any, lanes: Any) -> Any:
    """The `lanes` of a vector. LLVM makes one instruction of this where the CPU has it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _emit_lanes(context, builder, args[1], lambda i: builder.extract_element(args[0], i))

    return FLOATS(FLOATS, INTS), emit


@inline
def gather_between(memory: Any, offsets: Any, fractions: Any) -> Any:
    """Interpolate from the elements at `offsets` toward the next ones."""
    low = gather(memory, offsets)
    return low + fractions * (gather(address(memory, 1), offsets) - low)


@inline
def _window_around(offsets: Any) -> tuple[int, Any, bool]:
    """Where a vector centred on one lane's offset starts, the offsets in it, and if all are."""
    first = lane(offsets, LANES // 2) - LANES // 2
    inside = offsets - first
    return first, inside, LANES > 4 and not true_lanes((inside & -LANES) != 0)


@inline
def gather_near(memory: Any, offsets: Any) -> Any:
    """`gather`, several times faster when the offsets are so close that one vector holds them.

    Memory must be readable for `LANES` elements on each side of every offset.
    """
    first, inside, fits = _window_around(offsets)
    return permute(load(memory, first), inside) if fits else gather(memory, offsets)


@inline
def gather_between_near(memory: Any, offsets: Any, fractions: Any) -> Any:
    """What `gather_near` is to `gather`, for `gather_between`."""
    first, inside, fits = _window_around(offsets)
    if not fits:
        return gather_between(memory, offsets, fractions)
    low = permute(load(memory, first), inside)
    return low + fractions * (permute(load(memory, first + 1), inside) - low)
