"""The exponential of a float64 vector, for probabilities that float32 cannot span."""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from volcfast_kernels.simd.jit import inline
from volcfast_kernels.simd.vectors import LANES

_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves the biased exponent in the low bits
_LN2 = math.log(2)
_SERIES = tuple(1 / math.factorial(power) for power in range(8, -1, -1))


@intrinsic
def _low_bits_as_exponent(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), LANES)
        bits = builder.shl(builder.bitcast(args[0], integers), ir.Constant(integers, [52] * LANES))
        return builder.bitcast(bits, args[0].type)

    return vector(vector), emit


@inline
def exp(x: Any) -> Any:
    """e to the power of x, for x in [-700, 700], with a relative error under 3e-10."""
    rounded = x * (1 / _LN2) + _ROUNDER
    rest = x - (rounded - _ROUNDER) * _LN2
    series = rest * _SERIES[0] + _SERIES[1]
    for coefficient in _SERIES[2:]:
        series = series * rest + coefficient
    return series * _low_bits_as_exponent(rounded)
