"""The Z-estimator without weights, which the paper shows to be inconsistent."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from banditinf.inference.arm_rows import ArmRows
from banditinf.inference.equations.solved import SolvedEquation, find_root
from banditinf.inference.estimates import Estimates
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.estimators.by_arm import solve_arms
from banditinf.inference.targets import Target
from banditinf.log import BanditLog


@dataclass(frozen=True)
class Unweighted(Estimator):
    """Solves Σ g(x, y; θ) = 0 over each arm's rounds, as if the arms had been drawn blindly."""

    needs_time_order = False
    allows_clusters = True
    provides = ("covariance", "equations")

    def fit(self, log: BanditLog, target: Target) -> Estimates:
        equations = target.equations(log)

        def solve(own: ArmRows) -> SolvedEquation:
            equation = equations(own.arm, own.rows, own.rewards)
            return find_root(equation, own.rows, np.ones(len(own.rows)))

        return solve_arms(log, target, solve)

    def warnings(self, log: BanditLog) -> Iterator[tuple[str, str]]:
        yield (
            "unweighted",
            "The unweighted estimator ignores the propensities, so it is biased in general. Use "
            "--estimator ipwz.",
        )
