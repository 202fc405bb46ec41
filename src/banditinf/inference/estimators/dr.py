"""A policy's value, doubly robust."""

from dataclasses import dataclass

from banditinf.arrays import Matrix
from banditinf.inference.equations.solved import SolvedEquation
from banditinf.inference.estimates import Estimates
from banditinf.inference.estimators.base import ModelledEstimator
from banditinf.inference.estimators.policy_values import (
    DoublyRobust,
    ValueEstimator,
    plain_mean,
    solve_policies,
)
from banditinf.inference.target_policies import TargetPolicy
from banditinf.inference.targets import Target
from banditinf.log import BanditLog


@dataclass(frozen=True, kw_only=True)
class Dr(ModelledEstimator, ValueEstimator):
    """The mean of Σ_a pe(a | x) m(x, a) + pe(A | x) (y − m(x, A)) / p, for an outcome model m."""

    allows_clusters = True
    provides = ("covariance", "equations")

    @property
    def needs_time_order(self) -> bool:
        return self.model != "zero"

    def fit_with(self, log: BanditLog, target: Target, predictions: Matrix) -> Estimates:
        def solve(policy: TargetPolicy) -> SolvedEquation:
            return plain_mean(DoublyRobust.of(log, policy, predictions).scores(log), log, policy)

        return solve_policies(log, target, solve)
