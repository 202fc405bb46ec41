"""A Beta policy's probabilities for many histories at once, as the exact test needs them.

Short histories share most of their posteriors, so each distinct one is evaluated once, on one
grid. `beta_posterior` integrates the histories for which that would be slower or less accurate.
"""

import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from banditinf.arrays import Matrix, Vector
from banditinf.jit import kernel, single_kernel
from banditinf.policies.beta_posterior import log_probability_of_best
from banditinf.policies.binary import BetaPolicy, best_and_rivals, mix_with_uniform
from banditinf.policies.floor import apply_floor

Counts = NDArray[np.int64]

_NODES_WORTH_AN_INTEGRAL = 40  # Evaluations of a posterior on the grid, in the same time.
_LOG_UNDERFLOW = -500.0


def probabilities(
    policy: BetaPolicy, successes: Counts, trials: Counts, floor: float, threads: int = 1
) -> Matrix:
    """What `policy` gives each arm after each row of `successes` and `trials`, all (n, K)."""
    logs = _on_a_grid(successes, trials)
    # The rules depend on the losers' shares of the runner-up's b, so that must not underflow.
    hard = ~(np.sort(logs, axis=1)[:, -2] > _LOG_UNDERFLOW)
    if hard.any():
        logs[hard] = _one_by_one(successes[hard], trials[hard], threads)
    found = np.empty(logs.shape)
    _rule_for_rows(policy.rule)(logs, float(policy.mix), float(floor), found)
    return found


def _on_a_grid(successes: Counts, trials: Counts) -> Matrix:
    """Each log b_k by Gauss-Legendre quadrature, or NaN throughout if that would not pay."""
    # An integrand from N trials is at least as wide as a Beta density from N, which this many
    # nodes integrate to 1e-7 wherever it lies.
    size = 8 + math.ceil(2.9 * math.sqrt(trials.sum(axis=1).max()))
    base = int(trials.max()) + 1
    distinct, which = np.unique(trials * base + successes, return_inverse=True)
    if len(distinct) * size > _NODES_WORTH_AN_INTEGRAL * trials.size:
        return np.full(trials.shape, np.nan)
    pulls, wins = np.divmod(distinct[:, None], base)
    a, b, (x, weights) = 1.0 + wins, 1.0 + pulls - wins, _nodes(size)
    below = np.maximum(special.betainc(a, b, x), 1e-300)
    density = np.exp((a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b))
    best = np.empty(trials.shape)
    combine = single_kernel(_combine, reorder=True)
    combine(which.reshape(trials.shape), below, density / below, weights, best)
    with np.errstate(divide="ignore"):
        return np.log(best)


@functools.lru_cache(256)
def _nodes(size: int) -> tuple[Vector, Vector]:
    x, weights = special.roots_sh_legendre(size)
    return np.array(x), np.array(weights)


def _combine(which: Counts, below: Matrix, hazards: Matrix, weights: Vector, out: Matrix) -> None:
    """b_k = ∫ (f_k / F_k) Π F_j, where `which` gives each arm's row of `below` and `hazards`."""
    product = np.empty(len(weights))
    for row in range(len(which)):
        for node in range(len(weights)):
            product[node] = weights[node]
        for posterior in which[row]:
            own = below[posterior]
            for node in range(len(weights)):
                product[node] *= own[node]
        for arm in range(which.shape[1]):
            own, total = hazards[which[row, arm]], 0.0
            for node in range(len(weights)):
                total += own[node] * product[node]
            out[row, arm] = total


def _one_by_one(successes: Counts, trials: Counts, threads: int) -> Matrix:
    logs = np.empty(trials.shape)
    integrate, arrays = single_kernel(_integrate_rows), (successes * 1.0, trials * 1.0, logs)
    if threads == 1:
        integrate(*arrays)
        return logs
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(integrate, *(np.array_split(each, threads) for each in arrays)))
    return logs


def _integrate_rows(successes: Matrix, trials: Matrix, out: Matrix) -> None:
    for row in range(len(out)):
        log_probability_of_best(successes[row], trials[row], out[row])


@functools.cache
def _rule_for_rows(rule: Any) -> Callable[[Matrix, float, float, Matrix], None]:
    def apply(logs: Matrix, mix: float, floor: float, out: Matrix) -> None:
        best = np.empty(logs.shape[1])
        for row in range(len(logs)):
            rivals = logs[row]
            rule(best, rivals, best_and_rivals(best, rivals), out[row])
            mix_with_uniform(out[row], mix)
            apply_floor(out[row], floor)

    return kernel(apply)
