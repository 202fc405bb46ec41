"""A policy's value by plain inverse probability weighting."""

from dataclasses import dataclass

from banditinf.inference.equations.solved import SolvedEquation
from banditinf.inference.estimates import Estimates
from banditinf.inference.estimators.policy_values import (
    ValueEstimator,
    plain_mean,
    solve_policies,
)
from banditinf.inference.target_policies import TargetPolicy
from banditinf.inference.targets import Target
from banditinf.log import BanditLog


@dataclass(frozen=True)
class Ipw(ValueEstimator):
    """The mean over all rounds of y pe(A | x) / p, where pe is the target policy."""

    needs_time_order = False
    allows_clusters = True
    provides = ("covariance", "equations", "ratios")

    def fit(self, log: BanditLog, target: Target) -> Estimates:
        def solve(policy: TargetPolicy) -> SolvedEquation:
            return plain_mean(policy.logged * log.rewards / log.propensities, log, policy)

        return solve_policies(log, target, solve)
