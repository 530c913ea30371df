"""An explicit SIMD vector type for Numba, on LLVM vector IR.

A vector holds `LANES` float32, float64 or int32 values, or twice as many int16; a comparison gives
a vector of booleans. The usual operators work lane by lane, and a scalar operand is spread over
the lanes. Memory is a C-contiguous array of any shape, or a pointer from `address`, indexed by flat
element offset. Nothing is bounds-checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from volcfast_kernels.simd.jit import inline


def _lane_count() -> int:
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    enabled = features.split(",")
    if "+avx512f" in enabled:
        return 16
    return 8 if "+avx" in enabled or "+avx2" in enabled else 4


LANES = _lane_count()
"""Float32 values per register on the target CPU: 16 (AVX-512), 8 (AVX2) or 4 (SSE, NEON)."""

SHORT_LANES = 2 * LANES
"""Int16 values per register."""

FLAGS = ("contract", "nsz")
_INDEX = ir.IntType(32)


def aligned_zeros(shape: int | tuple[int, ...], dtype: Any = np.float32) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = int(math.prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


class Vector(types.Type):
    """The Numba type of a vector of one scalar type."""

    def __init__(self, dtype: Any, count: int | None = None) -> None:
        self.dtype, self.count = dtype, count or (SHORT_LANES if dtype == types.int16 else LANES)
        super().__init__(f"Vector({dtype} x {self.count})")

    @property
    def mask(self) -> "Vector":
        """What comparing two such vectors gives."""
        return Vector(types.boolean, self.count)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


FLOATS, INTS, SHORTS = Vector(types.float32), Vector(types.int32), Vector(types.int16)


# Emitters: these run at compile time and write LLVM IR.


def emit_shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    """Lanes picked from the concatenation of two vectors."""
    mask = ir.Constant(ir.VectorType(_INDEX, len(picks)), picks)
    return builder.shuffle_vector(first, second, mask)


def emit_splat(builder: Any, scalar: Any, count: int = LANES) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    return emit_shuffle(
        builder, builder.insert_element(blank, scalar, _INDEX(0)), blank, [0] * count
    )


def emit_pointer(context: Any, builder: Any, memory_type: Any, memory: Any) -> Any:
    """The first element's address, for an array or a pointer."""
    if isinstance(memory_type, types.Array):
        return context.make_array(memory_type)(context, builder, memory).data
    return memory


def emit_load(context: Any, builder: Any, vector: Vector, pointer: Any) -> Any:
    value_type = context.get_value_type(vector)
    return builder.load(builder.bitcast(pointer, value_type.as_pointer()), align=4)


def emit_store(builder: Any, value: Any, pointer: Any) -> None:
    builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=4)


def _emit_operand(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    return emit_splat(builder, context.cast(builder, value, given, wanted.dtype), wanted.count)


def emit_call(builder: Any, name: str, *operands: Any) -> Any:
    """An LLVM intrinsic whose operands and result are vectors of one type."""
    vector = operands[0].type
    suffix = {"float": "f32", "double": "f64", "i16": "i16"}[str(vector.element)]
    function_type = ir.FunctionType(vector, [vector] * len(operands))
    function = cgutils.get_or_insert_function(
        builder.module, function_type, f"llvm.{name}.v{vector.count}{suffix}"
    )
    return builder.call(function, operands)


def _emit_compare(builder: Any, dtype: Any, relation: str, left: Any, right: Any) -> Any:
    if not isinstance(dtype, types.Float):
        return builder.icmp_signed(relation, left, right)
    compare = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
    return compare(relation, left, right)


def is_memory(memory: Any) -> bool:
    contiguous = isinstance(memory, types.Array) and memory.layout == "C"
    return contiguous or isinstance(memory, types.CPointer)


def _common_vector(*operands: Any) -> Vector | None:
    vectors = {operand for operand in operands if not isinstance(operand, types.Number)}
    only = vectors.pop() if len(vectors) == 1 else None
    return only if isinstance(only, Vector) else None


# Memory


@intrinsic
def address(typing: Any, memory: Any, offset: Any) -> Any:
    """A pointer to an element. It costs no reference counting, and keeps nothing alive: take it
    only from an array that the kernel's caller holds. `pointer[i]` reads and writes scalars."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(emit_pointer(context, builder, memory, args[0]), [args[1]])

    return (types.CPointer(memory.dtype)(memory, types.intp), emit) if is_memory(memory) else None


@intrinsic
def load(typing: Any, memory: Any, offset: Any) -> Any:
    """The `LANES` elements from `offset` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.gep(emit_pointer(context, builder, memory, args[0]), [args[1]])
        return emit_load(context, builder, signature.return_type, pointer)

    return (Vector(memory.dtype)(memory, types.intp), emit) if is_memory(memory) else None


@intrinsic
def store(typing: Any, memory: Any, offset: Any, value: Any) -> Any:
    """Write a vector to the `LANES` elements from `offset` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.gep(emit_pointer(context, builder, memory, args[0]), [args[1]])
        emit_store(builder, args[2], pointer)

    fits = is_memory(memory) and value == Vector(memory.dtype)
    return (types.void(memory, types.intp, value), emit) if fits else None


@intrinsic
def prefetch(typing: Any, memory: Any, offset: Any) -> Any:
    """Start to fetch an element's cache line. An offset beyond the array does no harm."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.gep(emit_pointer(context, builder, memory, args[0]), [args[1]])
        operands = [builder.bitcast(pointer, cgutils.voidptr_t), _INDEX(0), _INDEX(2), _INDEX(1)]
        function_type = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, operands)

    return (types.void(memory, types.intp), emit) if is_memory(memory) else None


# Making and converting vectors


@intrinsic
def splat(typing: Any, scalar: Any) -> Any:
    """A float32 vector with `scalar` in every lane."""
    return FLOATS(types.float32), lambda context, builder, _, args: emit_splat(builder, args[0])


@intrinsic
def splat_like(typing: Any, vector: Any, scalar: Any) -> Any:
    """A vector of the same type as `vector`, with `scalar` in every lane."""
    return vector(vector, vector.dtype), lambda _, builder, __, args: emit_splat(
        builder, args[1], vector.count
    )


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """The int32 vector 0, 1, 2, ..."""
    return INTS(), lambda *_: ir.Constant(ir.VectorType(_INDEX, LANES), list(range(LANES)))


@intrinsic
def lane(typing: Any, vector: Any, index: Any) -> Any:
    """One lane's value."""
    return vector.dtype(vector, types.int32), lambda _, builder, __, args: builder.extract_element(
        *args
    )


def _conversion(target: Any) -> Any:
    def convert(typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if vector.dtype == target:
                return args[0]
            if vector.dtype == types.int32:
                instruction = builder.sitofp
            elif target == types.int32:
                instruction = builder.fptosi
            else:
                instruction = builder.fpext if target == types.float64 else builder.fptrunc
            return instruction(args[0], context.get_value_type(signature.return_type))

        return Vector(target)(vector), emit

    return intrinsic(convert)


to_float32 = _conversion(types.float32)
to_float64 = _conversion(types.float64)
to_int32 = _conversion(types.int32)  # rounds toward zero


@intrinsic
def reinterpret(typing: Any, vector: Any) -> Any:
    """The same bits as int32 if they were float32, and the other way round."""
    other = {FLOATS: INTS, INTS: FLOATS}[vector]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(other))

    return other(vector), emit


# Lane-wise arithmetic


def _define_binary(function: Any, emit_lanes: Callable[..., Any], compares: bool = False) -> None:
    """Teach Numba a function of two vectors, or of a vector and a scalar."""

    def result_type(left: Any, right: Any) -> Vector | None:
        vector = _common_vector(left, right)
        return vector and (vector.mask if compares else vector)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector: Any = _common_vector(*signature.args)
        operands = [
            _emit_operand(context, builder, value, given, vector)
            for value, given in zip(args, signature.args, strict=True)
        ]
        return emit_lanes(builder, vector.dtype, *operands)

    type_callable(function)(lambda context: result_type)
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *operands)(emit)


def _instruction(for_floats: str | None, for_integers: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if for_floats and isinstance(dtype, types.Float):
            return getattr(builder, for_floats)(left, right, flags=FLAGS)
        return getattr(builder, for_integers)(left, right)

    return emit


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, dtype, left, right: _emit_compare(builder, dtype, relation, left, right)


def _extreme(relation: str) -> Callable[..., Any]:
    return lambda builder, dtype, left, right: builder.select(
        _emit_compare(builder, dtype, relation, left, right), left, right
    )


def maximum(left: Any, right: Any) -> Any:
    """The larger in each lane, or `right` when either is NaN."""
    raise TypeError("only kernels can call this")


def minimum(left: Any, right: Any) -> Any:
    """The smaller in each lane, or `right` when either is NaN."""
    raise TypeError("only kernels can call this")


_define_binary(maximum, _extreme(">"))
_define_binary(minimum, _extreme("<"))
for _name, _emit in {
    "add": _instruction("fadd", "add"),
    "sub": _instruction("fsub", "sub"),
    "mul": _instruction("fmul", "mul"),
    "truediv": _instruction("fdiv", "sdiv"),
    "and": _instruction(None, "and_"),
    "or": _instruction(None, "or_"),
    "lshift": _instruction(None, "shl"),
    "rshift": _instruction(None, "ashr"),
}.items():
    _define_binary(getattr(operator, f"__{_name}__"), _emit)
    _define_binary(getattr(operator, f"__i{_name}__"), _emit)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_binary(getattr(operator, _name), _comparison(_sign), compares=True)


@type_callable(operator.neg)
def _negation_type(context: Any) -> Any:
    return lambda vector: vector if isinstance(vector, Vector) else None


@lower_builtin(operator.neg, Vector)
def _emit_negation(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    floats = isinstance(signature.return_type.dtype, types.Float)
    return builder.fneg(args[0], flags=FLAGS) if floats else builder.neg(args[0])


def _unary(name: str) -> Any:
    def operation(typing: Any, vector: Any) -> Any:
        return vector(vector), lambda _, builder, __, args: emit_call(builder, name, args[0])

    return intrinsic(operation)


sqrt = _unary("sqrt")
absolute = _unary("fabs")


@intrinsic
def saturating_add(typing: Any, left: Any, right: Any) -> Any:
    """The sum of two int16 vectors, which stops at the type's limits."""
    return SHORTS(SHORTS, SHORTS), lambda _, builder, __, args: emit_call(
        builder, "sadd.sat", *args
    )


@intrinsic
def where(typing: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """Choose lane by lane. At least one of the two choices must be a vector."""
    vector = _common_vector(if_true, if_false)
    if vector is None or mask != vector.mask:
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = _emit_operand(context, builder, args[1], if_true, vector)
        otherwise = _emit_operand(context, builder, args[2], if_false, vector)
        return builder.select(args[0], chosen, otherwise)

    return vector(mask, if_true, if_false), emit


# Across lanes


def _reduction(combine: Callable[..., Any]) -> Any:
    def reduce(typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value, width = args[0], vector.count
            while width > 1:
                width //= 2
                low = emit_shuffle(builder, value, value, list(range(width)))
                high = emit_shuffle(builder, value, value, list(range(width, 2 * width)))
                value = combine(builder, vector.dtype, low, high)
            return builder.extract_element(value, _INDEX(0))

        return vector.dtype(vector), emit

    return intrinsic(reduce)


lane_sum = _reduction(_instruction("fadd", "add"))
lane_max = _reduction(_extreme(">"))
any_lane = _reduction(_instruction(None, "or_"))


@intrinsic
def true_lanes(typing: Any, mask: Any) -> Any:
    """A comparison's result as an integer with one bit per lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit


@inline
def round_up(count: int) -> int:
    """The first multiple of `LANES` that is at least `count`."""
    return (count + LANES - 1) // LANES * LANES
