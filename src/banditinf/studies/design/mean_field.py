"""Fixed points of the paper's mean-field equation for ridge, β_a = Σ_a(β)⁻¹ φ_a(β)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, root

from banditinf.arrays import Matrix, Vector
from banditinf.environments.base import Environment
from banditinf.policies.base import Policy
from banditinf.policies.floor import floored

MOST_COEFFICIENTS = 30
_MOST_POINTS = 4000


class FixedPoint(NamedTuple):
    """Ridge coefficients, (K, d), whose policy gives data that lead back to them."""

    coefficients: Matrix
    growth: float
    """The largest real part of the map's eigenvalues. Errors change as t^(growth − 1)."""

    @property
    def attracts(self) -> bool:
        return self.growth < 1


def fixed_points(environment: Environment, policy: Policy) -> list[FixedPoint] | None:
    """Those found from many starts, or None if the equation does not apply or is too large."""
    arms, dim = environment.problem[:2]
    smooth = policy.ridge_rule(np.zeros((arms, dim)), np.zeros((1, dim))) is not None
    if not smooth or arms * dim > MOST_COEFFICIENTS:
        return None
    step, scale = _mean_field_map(environment, policy)
    rng, found = np.random.default_rng(0), list[FixedPoint]()
    for attempt in range(max(12, 120 // (arms * dim))):
        start = scale * rng.standard_normal(arms * dim) * 3.0 ** (attempt % 3 - 1)
        # Following the flow reaches points that attract. Solving at once also finds the others.
        for _ in range(40 if attempt % 2 else 0):
            start += (step(start) - start) / 2
        point = root(lambda beta: step(beta) - beta, start, options={"maxfev": 300}).x
        is_new = all((np.abs(point - p.coefficients.ravel()) > 1e-3 * scale).any() for p in found)
        if is_new and (np.abs(step(point) - point) < 1e-6 * scale).all():
            growth = np.linalg.eigvals(approx_fprime(point, step, 1e-6 * scale)).real.max()
            found.append(FixedPoint(point.reshape(arms, dim), float(growth)))
    return sorted(found, key=lambda point: point.coefficients.ravel().tolist())


def _mean_field_map(
    environment: Environment, policy: Policy
) -> tuple[Callable[[Vector], Vector], Vector]:
    """The ridge fits that a policy with coefficients β leads to, and the typical size of β."""
    population = environment.population()
    x = np.asarray(population.contexts)
    y = np.asarray(population.outcomes)
    shares = population.shares
    if len(x) > _MOST_POINTS:
        picked = np.random.default_rng(0).choice(len(x), _MOST_POINTS, p=shares)
        x, y, shares = x[picked], y[picked], np.full(_MOST_POINTS, 1 / _MOST_POINTS)
    arms = y.shape[1]
    floor = 1e-9 if policy.floor_decay else max(policy.floor, 1e-9)

    def step(beta: Vector) -> Vector:
        probabilities = floored(np.asarray(policy.ridge_rule(beta.reshape(arms, -1), x)), floor)
        weighted = x.T * (shares * probabilities.T)[:, None, :]
        return np.linalg.solve(weighted @ x, weighted @ y.T[:, :, None]).ravel()

    return step, np.tile(np.sqrt((shares @ y**2).max() / (shares @ x**2)) + 1e-12, arms)
