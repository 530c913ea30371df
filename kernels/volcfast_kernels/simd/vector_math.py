"""Polynomial logarithms and powers of float32 vectors, good to a few parts in a million."""

from typing import Any

from volcfast_kernels.simd.jit import inline
from volcfast_kernels.simd.vectors import maximum, minimum, reinterpret, to_float32

_SQRT_HALF_BITS = 0x3F3504F3
_ROUNDER = 12582912.0  # 1.5 * 2**23: adding it leaves the nearest integer in the low bits


@inline
def log2(x: Any) -> Any:
    """The base-2 logarithm of positive numbers. Zero gives -127."""
    exponent = (reinterpret(x) - _SQRT_HALF_BITS) >> 23
    t = reinterpret(reinterpret(x) - (exponent << 23)) - 1.0  # in [-0.293, 0.414]
    series = 0.322154928 + t * -0.206591743
    series = -0.367490014 + t * series
    series = 0.479348008 + t * series
    series = -0.721131856 + t * series
    series = 1.44271348 + t * series
    return to_float32(exponent) + t * series


@inline
def exp2(x: Any) -> Any:
    """Two to the power of x, with x clamped to [-125, 127] so that the result stays normal."""
    x = minimum(maximum(x, -125.0), 127.0)
    rounded = x + _ROUNDER
    t = x - (rounded - _ROUNDER)  # in [-0.5, 0.5]
    series = 0.0559064267 + t * 0.00958285314
    series = 0.240240986 + t * series
    series = 0.693124193 + t * series
    return reinterpret(reinterpret(1.0 + t * series) + (reinterpret(rounded) << 23))


@inline
def power(x: Any, exponent: float) -> Any:
    """Positive numbers to a power."""
    return exp2(log2(x) * exponent)
