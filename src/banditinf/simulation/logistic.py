"""A logistic function that the compiler can inline and vectorize, as it cannot libm's `exp`.

It is within four units in the last place, and gives the same bits on every processor.
"""

import math
from typing import Any

import numpy as np
from numba import float64
from numba.extending import intrinsic

from banditinf.jit import compiled

_LOG2_E = 1 / math.log(2)
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06  # The first times k is exact.
_ROUNDER = 1.5 * 2.0**52 + 1023  # Adding it leaves k plus the exponent's bias in the low bits.


@compiled
def logistic(x: float) -> tuple[float, float]:
    """1 / (1 + eˣ) and eˣ / (1 + eˣ), for x held within ±700. NaN stays NaN.

    eˣ = 2ᵏ eʳ with |r| ≤ ln(2) / 2, and eʳ is its Padé approximant of degree 6.
    """
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    shifted = _fma(x, _LOG2_E, _ROUNDER)
    k = shifted - _ROUNDER
    r = _fma(k, -_LN2_LOW, _fma(k, -_LN2_HIGH, x))
    r2 = r * r
    even = _fma(_fma(_fma(1 / 665280, r2, 1 / 792), r2, 5 / 44), r2, 1.0)
    odd = _fma(_fma(1 / 15840, r2, 1 / 66), r2, 1 / 2)
    two_to_k = np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64)
    below, above = _fma(odd, -r, even), _fma(odd, r, even) * two_to_k
    share = 1.0 / (below + above)
    return below * share, above * share


@intrinsic  # type: ignore[untyped-decorator]
def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, rounded once."""
    return float64(float64, float64, float64), lambda _, builder, __, values: builder.fma(*values)
