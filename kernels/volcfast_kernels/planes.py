"""Tuples of points whose real and imaginary parts lie in two separate planes of memory."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from volcfast_kernels.butterfly import _POINT_TYPE, _Complex, _pack, _Real, _unpack
from volcfast_kernels.simd import FLOATS, emit_load, emit_store
from volcfast_kernels.transpose import _emit_transpose

_POINTER = types.CPointer(types.float32)


@intrinsic(prefer_literal=True)
def load_planes(typing: Any, real: Any, imag: Any, stride: Any, count: Any) -> Any:
    """A tuple of `count` points that lie `stride` floats apart. `count` is a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        planes, points = args[:2], []
        for _ in range(count.literal_value):
            parts = (_Real(builder, emit_load(context, builder, FLOATS, at)) for at in planes)
            points.append(_Complex(*parts))
            planes = [builder.gep(at, [args[2]]) for at in planes]
        return _pack(context, builder, points)

    points = types.UniTuple(_POINT_TYPE, count.literal_value)
    return points(_POINTER, _POINTER, types.intp, count), emit


@intrinsic
def store_planes(typing: Any, real: Any, imag: Any, stride: Any, points: Any) -> Any:
    """Write a tuple of points `stride` floats apart."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        planes = args[:2]
        for z in _unpack(builder, args[3], points.count):
            emit_store(builder, z.real.value, planes[0])
            emit_store(builder, z.imag.value, planes[1])
            planes = [builder.gep(at, [args[2]]) for at in planes]

    return types.void(_POINTER, _POINTER, types.intp, points), emit


def _product(conjugate: bool) -> Any:
    def multiply(typing: Any, points: Any, factors: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            x = _unpack(builder, args[0], points.count)
            first = points.count - factors.count
            for k, factor in enumerate(_unpack(builder, args[1], factors.count), first):
                x[k] = (x[k].swapped() * factor).swapped() if conjugate else x[k] * factor
            return _pack(context, builder, x)

        return points(points, factors), emit

    return intrinsic(multiply)


# Multiply two tuples of points. If the second is shorter, the leading points stay as they are.
times = _product(conjugate=False)
times_conjugate = _product(conjugate=True)


@intrinsic
def transposed(typing: Any, points: Any) -> Any:
    """`LANES` points, with lane j of point k moved to lane k of point j."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x = _unpack(builder, args[0], points.count)
        real = _emit_transpose(builder, [z.real.value for z in x])
        imag = _emit_transpose(builder, [z.imag.value for z in x])
        columns = zip(real, imag, strict=True)
        return _pack(
            context, builder, [_Complex(_Real(builder, a), _Real(builder, b)) for a, b in columns]
        )

    return points(points), emit
