"""Tuples of points for `frame_fft`: kept in two planes of memory, multiplied, and transposed.

A *square* is n points by n lanes, where n is 4 or 8. With 16 lanes, a tuple holds two of them.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from volcfast_kernels.fft.butterfly import (
    POINT_TYPE,
    Complex,
    Real,
    emit_loads,
    emit_stores,
    on_points,
    pack,
    unpack,
)
from volcfast_kernels.simd.vectors import LANES, emit_shuffle

_POINTER = types.CPointer(types.float32)


@intrinsic(prefer_literal=True)
def load_planes(typing: Any, real: Any, imag: Any, stride: Any, count: Any) -> Any:
    """As `load_points`, with the real and the imaginary parts each at a pointer of their own."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    points = types.UniTuple(POINT_TYPE, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit_loads(context, builder, args[:2], args[2], points.count)

    return points(_POINTER, _POINTER, types.intp, count), emit


@intrinsic
def store_planes(typing: Any, real: Any, imag: Any, stride: Any, points: Any) -> Any:
    """The reverse of `load_planes`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        emit_stores(builder, args[:2], args[2], unpack(builder, args[3], points.count))

    return types.void(_POINTER, _POINTER, types.intp, points), emit


def _product(conjugate: bool) -> Any:
    def multiply(typing: Any, points: Any, factors: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            x = unpack(builder, args[0], points.count)
            first = points.count - factors.count
            for k, factor in enumerate(unpack(builder, args[1], factors.count), first):
                x[k] = (x[k].swapped() * factor).swapped() if conjugate else x[k] * factor
            return pack(context, builder, x)

        return points(points, factors), emit

    return intrinsic(multiply)


# Multiply two tuples of points. If the second is shorter, the leading points stay as they are.
times = _product(conjugate=False)
times_conjugate = _product(conjugate=True)


def _exchanged(a: Complex, b: Complex, width: int) -> tuple[Complex, Complex]:
    """Swap the odd runs of `width` lanes in `a` with the even runs in `b`."""
    builder = a.real.builder

    def mixed(picks: list[int]) -> Complex:
        real = emit_shuffle(builder, a.real.value, b.real.value, picks)
        imag = emit_shuffle(builder, a.imag.value, b.imag.value, picks)
        return Complex(Real(builder, real), Real(builder, imag))

    return (
        mixed([LANES + i - width if i & width else i for i in range(LANES)]),
        mixed([LANES + i if i & width else i + width for i in range(LANES)]),
    )


@on_points
def transposed(x: list[Complex]) -> list[Complex]:
    """Each square's columns as its rows."""
    for width in (1, 2, 4):
        for k in range(len(x) - width):
            if not k & width:
                x[k], x[k + width] = _exchanged(x[k], x[k + width], width)
    return x


@on_points
def side_by_side(x: list[Complex]) -> list[Complex]:
    """Squares that lay one after the other in memory, with row k of each now in point k."""
    if len(x) == LANES:
        return x
    half = len(x) // 2
    return [z for k in range(half) for z in _exchanged(x[k], x[half + k], len(x))]


@on_points
def end_to_end(x: list[Complex]) -> list[Complex]:
    """The reverse of `side_by_side`."""
    if len(x) == LANES:
        return x
    pairs = [_exchanged(x[k], x[k + 1], len(x)) for k in range(0, len(x), 2)]
    return [pair[square] for square in (0, 1) for pair in pairs]
