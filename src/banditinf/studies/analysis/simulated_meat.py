"""`meat=simulated`: the variance behind the paper's HeartSteps figures."""

from collections.abc import Sequence

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.inference.distributions import Normal
from banditinf.inference.equations.base import ALL
from banditinf.inference.equations.solved import SolvedEquation
from banditinf.inference.intervals.base import Solution
from banditinf.inference.linalg import block_diagonal
from banditinf.inference.targets import Target
from banditinf.log import BanditLog
from banditinf.simulation.simulator import Simulator

FRESH_DRAWS = 2000


class SimulatedMeat:
    """M = t × the mean of gg' / π_t(a | x) over fresh rounds, under the policy of round t."""

    def __init__(
        self,
        target: Target,
        log: BanditLog,
        checkpoints: Sequence[int],
        simulator: Simulator,
        rng: np.random.Generator,
    ) -> None:
        contexts, outcomes = simulator.environment.checked_draw(rng, FRESH_DRAWS)
        rounds = np.array(checkpoints)
        probes = contexts[:1] if log.context_free else contexts
        probabilities = simulator.replay(log, probes, rounds - 1).transpose(0, 2, 1)
        self._scales = np.sqrt(rounds[:, None, None] / FRESH_DRAWS / probabilities, order="C")
        fresh = BanditLog(
            contexts=np.asfortranarray(contexts),  # NumPy is quicker along whole columns.
            terms=log.terms,
            actions=np.zeros(FRESH_DRAWS, int),
            arms=log.arms,
            rewards=outcomes[:, 0],
            propensities=np.ones(FRESH_DRAWS),
        )
        equations = target.equations(fresh)
        self._equations = [equations(arm, ALL, y) for arm, y in enumerate(outcomes.T)]

    def covariance(self, checkpoint: int, arm: int, theta: Vector, inverse: Matrix) -> Matrix:
        """B⁻¹ M B⁻ᵀ for one arm, at the checkpoint with this position."""
        influence = inverse @ self._equations[arm].scores(theta).T
        influence *= self._scales[checkpoint, arm]
        return np.asarray(influence @ influence.T)

    def apply(self, checkpoint: int, solution: Solution) -> Solution:
        """`solution` with this meat in place of its own."""
        equations = solution.estimates.equations
        size = len(solution.estimates.values) // len(self._equations)
        blocks = np.zeros((len(self._equations), size, size))
        for arm, solved in enumerate(equations):
            if isinstance(solved, SolvedEquation):
                blocks[arm] = self.covariance(checkpoint, arm, solved.theta, solved.inverse)
        return solution._replace(distribution=Normal(block_diagonal(list(blocks))))
