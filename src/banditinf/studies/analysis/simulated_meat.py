"""`meat=simulated`: the variance behind the paper's HeartSteps figures."""

from collections.abc import Sequence

import numpy as np

from banditinf.inference.distributions import Normal
from banditinf.inference.equations.base import ALL
from banditinf.inference.equations.solved import SolvedEquation
from banditinf.inference.intervals.base import Solution
from banditinf.inference.linalg import block_diagonal
from banditinf.inference.targets import Target
from banditinf.log import BanditLog
from banditinf.simulation.simulator import Simulator

FRESH_DRAWS = 2000


def with_simulated_meat(
    solutions: Sequence[Solution],
    target: Target,
    log: BanditLog,
    checkpoints: Sequence[int],
    simulator: Simulator,
    rng: np.random.Generator,
) -> list[Solution]:
    """M = t × the mean of gg' / π_t(a | x) over fresh rounds, under the policy of round t."""
    contexts, outcomes = simulator.environment.checked_draw(rng, FRESH_DRAWS)
    probabilities = simulator.replay(log, contexts, np.array(checkpoints) - 1)
    fresh = BanditLog(
        contexts=contexts,
        terms=log.terms,
        actions=np.zeros(FRESH_DRAWS, int),
        arms=log.arms,
        rewards=outcomes[:, 0],
        propensities=np.ones(FRESH_DRAWS),
    )
    equations = [target.equations(fresh)(arm, ALL, y) for arm, y in enumerate(outcomes.T)]
    size, changed = len(target.term_names(log)), []
    for solution, rounds, policy in zip(solutions, checkpoints, probabilities, strict=True):
        blocks = np.zeros((len(log.arms), size, size))
        for arm, root in enumerate(solution.estimates.equations):
            if isinstance(root, SolvedEquation):
                influence = equations[arm].scores(root.theta) @ root.inverse.T
                blocks[arm] = (influence.T / policy[:, arm]) @ influence * rounds / FRESH_DRAWS
        changed.append(solution._replace(distribution=Normal(block_diagonal(list(blocks)))))
    return changed
