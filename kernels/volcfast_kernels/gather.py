"""Table look-ups with a different index in each lane."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from volcfast_kernels.jit import inline
from volcfast_kernels.simd import FLOATS, INTS, LANES, address, emit_pointer, is_memory


@intrinsic
def gather(typing: Any, memory: Any, offsets: Any) -> Any:
    """The float32 elements at an int32 vector of offsets."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # Plain loads work on every CPU, and are no slower than the gather instruction of x86.
        base = emit_pointer(context, builder, memory, args[0])
        result = ir.Constant(context.get_value_type(FLOATS), ir.Undefined)
        for position in map(ir.IntType(32), range(LANES)):
            element = builder.load(builder.gep(base, [builder.extract_element(args[1], position)]))
            result = builder.insert_element(result, element, position)
        return result

    fits = is_memory(memory) and memory.dtype == types.float32 and offsets == INTS
    return (FLOATS(memory, offsets), emit) if fits else None


@inline
def gather_between(memory: Any, offsets: Any, fractions: Any) -> Any:
    """Interpolate from the elements at `offsets` toward the next ones."""
    low = gather(memory, offsets)
    return low + fractions * (gather(address(memory, 1), offsets) - low)
