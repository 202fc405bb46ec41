"""IPW-Z with an outcome model."""

from dataclasses import dataclass

import numpy as np

from banditinf.arrays import Matrix
from banditinf.errors import SettingError
from banditinf.inference.arm_rows import ArmRows
from banditinf.inference.equations.base import ALL
from banditinf.inference.equations.solved import SolvedEquation, find_root
from banditinf.inference.estimates import Estimates
from banditinf.inference.estimators.base import ModelledEstimator
from banditinf.inference.estimators.by_arm import pseudo_outcomes, solve_arms
from banditinf.inference.targets import PolicyValue, Target
from banditinf.log import BanditLog


@dataclass(frozen=True, kw_only=True)
class Augmented(ModelledEstimator):
    """Solves Σ g = 0 over all rounds, with m + 1{A = a} (y − m) / p in place of the reward.

    The model m sees only earlier rounds, so a wrong model costs width but not coverage.
    """

    model: str = "spline"

    allows_clusters = True
    provides = ("covariance", "equations")

    def check(self, target: Target, log: BanditLog) -> None:
        if isinstance(target, PolicyValue):
            for policy in target.policies(log).values():
                policy.full_table("estimator=augmented")

    def fit_with(self, log: BanditLog, target: Target, predictions: Matrix) -> Estimates:
        equations, counted = target.equations(log), np.ones(len(log))
        if self.model != "zero":
            # Nothing predicts round 1. With rewards far from 0, it alone could double the error.
            counted[0] = 0

        def solve(own: ArmRows) -> SolvedEquation:
            observed = equations(own.arm, own.rows, own.rewards)
            # Solve on observed rows first, so that imputed outcomes cannot hide a singular design.
            if not observed.is_linear_in_reward(observed.solve(own.weights)):
                raise SettingError(
                    "estimator=augmented needs a score that is linear in the reward. Use "
                    "estimator=ipwz."
                )
            pseudo, weights = pseudo_outcomes(log, predictions, own)
            return find_root(equations(own.arm, ALL, pseudo), ALL, counted, counted * weights)

        return solve_arms(log, target, solve)
