"""Standard normal draws, which are most of the time that a simulated round takes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from banditinf.arrays import Vector
from banditinf.jit import single_kernel

_WORTH_A_CALL = 4000  # Handing numba the generator costs about as much as 2,000 draws save.


def standard_normal(rng: np.random.Generator, *shape: int) -> NDArray[Any]:
    """The very numbers of `rng.standard_normal(shape)`. numba draws them twice as fast."""
    if math.prod(shape) < _WORTH_A_CALL or type(rng) is not np.random.Generator:
        return rng.standard_normal(shape)
    draws = np.empty(shape)
    single_kernel(_fill)(rng, draws.ravel())
    return draws


def _fill(rng: np.random.Generator, out: Vector) -> None:
    for i in range(len(out)):
        out[i] = rng.standard_normal()
