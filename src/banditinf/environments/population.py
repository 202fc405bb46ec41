"""A population as weighted points, and a target's true value in it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import scipy.special

from banditinf.arrays import Matrix, Vector
from banditinf.inference.equations.base import Equation
from banditinf.inference.linalg import blocks
from banditinf.inference.targets import Target
from banditinf.log import BanditLog

_MOST_POINTS = 1_000_000
_SAMPLE = 20_000


@dataclass(frozen=True)
class Population:
    """Points that stand for an environment: its whole support, a quadrature rule or a sample.

    At point i the context is `contexts[i]` and arm a's reward is `outcomes[i, a]`, plus normal
    noise with standard deviation `noise_sd`. Points are equally likely unless `weights` is given.
    """

    contexts: Matrix
    outcomes: Matrix
    weights: Vector | None = None
    noise_sd: float | Vector = 0.0

    @property
    def shares(self) -> Vector:
        weights = np.ones(len(self.contexts)) if self.weights is None else np.asarray(self.weights)
        return np.asarray(weights / weights.sum())

    @property
    def mean_rewards(self) -> Vector:
        return np.asarray(self.shares @ self.outcomes)

    def could_draw(self, contexts: Matrix, outcomes: Matrix) -> bool:
        """Whether a sample's means of (1, x) × (x, y) lie within 8 standard errors of these."""
        shapes = self.contexts.shape[1:], self.outcomes.shape[1:]
        if shapes != (contexts.shape[1:], outcomes.shape[1:]):
            return False
        equal = np.full(len(contexts), 1 / len(contexts))
        seen = _products(contexts, outcomes, equal)
        squares = _products(contexts**2, outcomes**2, equal)
        # A sample understates the spread of what it rarely draws, and may not draw it at all.
        spread = np.maximum(squares, _products(self.contexts**2, self.outcomes**2, self.shares))
        errors = np.sqrt((spread - seen**2).clip(0) / len(contexts)) + 1e-3 * np.sqrt(spread)
        gaps = np.abs(seen - _products(self.contexts, self.outcomes, self.shares))
        return bool(np.all((gaps <= 8 * errors) | (squares == 0)))

    def rewards(self, arm: int, most: int) -> tuple[Matrix, Matrix]:
        """Up to `most` values of the arm's reward at each point, and their probabilities."""
        sd = np.broadcast_to(self.noise_sd, self.outcomes.shape[1])[arm]
        nodes, weights = normal_nodes(most if sd else 1)
        return self.outcomes[:, [arm]] + sd * nodes, weights[None, :]

    def truth(self, target: Target, terms: tuple[str, ...]) -> Matrix:
        """The root of E g(X, Y(a); θ) = 0 for each arm, (K, d)."""
        arms = tuple(map(str, range(self.outcomes.shape[1])))
        nodes = 1 if target.is_linear else int(np.clip(_MOST_POINTS // len(self.contexts), 12, 64))
        roots = []
        for arm in range(len(arms)):
            rewards, probabilities = self.rewards(arm, nodes)
            weights = (self.shares[:, None] * probabilities).ravel()
            points = BanditLog(
                contexts=np.repeat(np.asarray(self.contexts, float), rewards.shape[1], axis=0),
                terms=terms,
                actions=np.full(len(weights), arm),
                arms=arms,
                rewards=rewards.ravel(),
                propensities=np.ones(len(weights)),
            )
            equations = partial(target.equations(points), arm)
            if target.is_linear or len(weights) < 4 * _SAMPLE:
                roots.append(equations(slice(None), points.rewards).solve(weights))
            else:
                roots.append(_refined_root(equations, points.rewards, weights))
        return np.array(roots)


def _products(contexts: Matrix, outcomes: Matrix, shares: Vector) -> Matrix:
    return np.asarray(np.c_[shares, shares[:, None] * contexts].T @ np.c_[contexts, outcomes])


def _refined_root(equations: Callable[..., Equation], rewards: Vector, weights: Vector) -> Vector:
    """Solve on a sample, then correct with its Jacobian, which is slow to take on all points."""
    picked = np.random.default_rng(0).choice(len(weights), _SAMPLE, p=weights / weights.sum())
    sample, whole = equations(picked, rewards[picked]), equations(slice(None), rewards)
    theta, _, inverse = sample.solve_fully(np.full(_SAMPLE, 1 / _SAMPLE))
    for _ in range(20):
        step = inverse @ sum(
            weights[rows] @ whole.scores(theta, rows) for rows in blocks(len(weights))
        )
        theta = theta + step
        if np.abs(step).max() <= 1e-8 * np.abs(theta).max():
            return theta
    return whole.solve(weights)


@cache
def normal_nodes(count: int) -> tuple[Vector, Vector]:
    """The Gauss-Hermite rule for N(0, 1), exact for polynomials of degree below 2 × `count`."""
    nodes, weights = scipy.special.roots_hermitenorm(count)
    return nodes, weights / weights.sum()


def normal_points(dim: int) -> tuple[Matrix, Vector]:
    """Points and weights for N(0, I), with exact odd moments and an exact covariance."""
    if dim == 1:
        # Panels meet at 0, where ReLU rewards and argmax policies have their kinks.
        nodes, weights = np.polynomial.legendre.leggauss(10)
        half = (np.arange(40)[:, None] + (nodes + 1) / 2).ravel() / 4
        points = np.r_[-half, half]
        density = np.tile(np.tile(weights, 40) * np.exp(-(half**2) / 2), 2)
        return points[:, None], density / density.sum()
    from scipy.stats import qmc  # Slow to import, and needed only here.

    sobol = qmc.Sobol(dim, rng=np.random.default_rng(0)).random(2**16)
    half = scipy.special.ndtri(sobol + 2.0**-31)
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.vstack([-half, half]), np.full(2 * len(half), 0.5 / len(half))
