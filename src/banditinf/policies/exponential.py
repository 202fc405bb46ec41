"""An exponential that the compiler can inline and vectorize, which it cannot do with libm's.

It is within two units in the last place.
"""

import math

import numpy as np

from banditinf.jit import compiled

_LOG2_E = 1 / math.log(2)
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06  # The first times k is exact.
_ROUNDER = 1.5 * 2.0**52 + 1023  # Adding it leaves k plus the exponent's bias in the low bits.
_C = tuple(1 / math.factorial(n) for n in range(14))


@compiled
def exp(x: float) -> float:
    """eˣ = 2ᵏ eʳ with |r| ≤ ln(2) / 2, for x held within ±700. NaN stays NaN."""
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    shifted = x * _LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    # Estrin's scheme: its independent products keep the chain of dependent steps short.
    low = (_C[2] + _C[3] * r) + (_C[4] + _C[5] * r) * r2
    middle = (_C[6] + _C[7] * r) + (_C[8] + _C[9] * r) * r2
    high = (_C[10] + _C[11] * r) + (_C[12] + _C[13] * r) * r2
    series = 1.0 + (r + r2 * (low + middle * r4 + high * (r4 * r4)))
    return float(series * np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64))
