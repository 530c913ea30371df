"""Vectors of int8, and their weighted sums in int16.

x86 multiplies two bytes by their weights and adds them in one instruction. With the interleaving,
that takes half of the loads and three quarters of the arithmetic that int16 values would.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from volcfast_kernels.simd.vectors import SHORT_LANES, SHORTS, Vector, emit_shuffle, emit_splat

BYTE_LANES = 2 * SHORT_LANES
"""Int8 values per register."""

BYTES = Vector(types.int8, BYTE_LANES)
_BYTE, _SHORT = ir.IntType(8), ir.IntType(16)
_POINTER, _HALVES = types.CPointer(types.int8), types.UniTuple(SHORTS, 2)
_AVX2_BYTES = 32

# x86 interleaves within 16 bytes, so the first eight of each go to one half and the rest to the
# other. Sums stay in that order until they are complete.
_DEALT = sorted(range(BYTE_LANES), key=lambda lane: lane // 8 % 2)


def _emit_place(builder: Any, pointer: Any, offset: Any, value_type: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), value_type.as_pointer())


@intrinsic
def load_bytes(typing: Any, pointer: Any, offset: Any) -> Any:
    """The `BYTE_LANES` values from `offset` on, of an int8 `address`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _emit_place(builder, args[0], args[1], context.get_value_type(BYTES))
        return builder.load(place, align=1)

    return BYTES(_POINTER, types.intp), emit


@intrinsic
def store_bytes(typing: Any, pointer: Any, offset: Any, value: Any) -> Any:
    """Write what `load_bytes` would read."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _emit_place(builder, args[0], args[1], args[2].type), align=1)

    return types.void(_POINTER, types.intp, BYTES), emit


@intrinsic
def to_bytes(typing: Any, first: Any, second: Any) -> Any:
    """The low bytes of two int16 vectors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        joined = emit_shuffle(builder, args[0], args[1], list(range(BYTE_LANES)))
        return builder.trunc(joined, context.get_value_type(BYTES))

    return BYTES(SHORTS, SHORTS), emit


def _emit_with_avx2(builder: Any, first: Any, second: Any, weights: Any, lanes: list[int]) -> Any:
    operand, count = ir.VectorType(_BYTE, _AVX2_BYTES), _AVX2_BYTES // 2
    function_type = ir.FunctionType(ir.VectorType(_SHORT, count), [operand, operand])
    function = cgutils.get_or_insert_function(
        builder.module, function_type, "llvm.x86.avx2.pmadd.ub.sw"
    )
    both = builder.load(builder.bitcast(weights, _SHORT.as_pointer()), align=1)
    factors = builder.bitcast(emit_splat(builder, both, count), operand)
    picks = [lane + side for lane in lanes for side in (0, BYTE_LANES)]
    parts = [
        builder.call(function, [factors, emit_shuffle(builder, first, second, part)])
        for part in (picks[at : at + _AVX2_BYTES] for at in range(0, BYTE_LANES, _AVX2_BYTES))
    ]
    return emit_shuffle(builder, parts[0], parts[-1], list(range(SHORT_LANES)))


def _emit_portably(builder: Any, first: Any, second: Any, weights: Any, lanes: list[int]) -> Any:
    products = []
    for side, values in enumerate((first, second)):
        weight = builder.load(builder.gep(weights, [_SHORT(side)]))
        factor = emit_splat(builder, builder.sext(weight, _SHORT), SHORT_LANES)
        widened = builder.sext(emit_shuffle(builder, values, values, lanes), factor.type)
        products.append(builder.mul(widened, factor))
    return builder.add(*products)


@intrinsic
def weigh_pair(typing: Any, first: Any, second: Any, weights: Any) -> Any:
    """`weights[0] * first + weights[1] * second`, as two int16 vectors whose lanes are `dealt`.

    `weights` is the `address` of two int8 that are not negative.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        features = context.codegen().magic_tuple()[2].split(",")
        emit_half = _emit_with_avx2 if "+avx2" in features else _emit_portably
        halves = _DEALT[:SHORT_LANES], _DEALT[SHORT_LANES:]
        vectors = [emit_half(builder, args[0], args[1], args[2], half) for half in halves]
        return context.make_tuple(builder, _HALVES, vectors)

    return _HALVES(BYTES, BYTES, _POINTER), emit


def _permutation(lanes: list[int]) -> Any:
    def permute(typing: Any, first: Any, second: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            halves = lanes[:SHORT_LANES], lanes[SHORT_LANES:]
            vectors = [emit_shuffle(builder, args[0], args[1], half) for half in halves]
            return context.make_tuple(builder, _HALVES, vectors)

        return _HALVES(SHORTS, SHORTS), emit

    return intrinsic(permute)


dealt = _permutation(_DEALT)
"""Two int16 vectors, with their lanes in the order that `weigh_pair` gives."""

in_order = _permutation([_DEALT.index(lane) for lane in range(BYTE_LANES)])
"""The inverse of `dealt`."""
