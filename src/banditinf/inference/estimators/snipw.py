"""A policy's value by self-normalized inverse probability weighting."""

from dataclasses import dataclass

from banditinf.inference.equations.base import ALL, MeanEquation
from banditinf.inference.equations.solved import SolvedEquation, find_root
from banditinf.inference.estimates import Estimates
from banditinf.inference.estimators.policy_values import (
    ValueEstimator,
    solve_policies,
)
from banditinf.inference.target_policies import TargetPolicy
from banditinf.inference.targets import Target
from banditinf.log import BanditLog


@dataclass(frozen=True)
class Snipw(ValueEstimator):
    """Σ r y / Σ r, with the importance ratios r = pe(A | x) / p of the target policy pe."""

    needs_time_order = False
    allows_clusters = True
    provides = ("covariance", "equations")

    def fit(self, log: BanditLog, target: Target) -> Estimates:
        def solve(policy: TargetPolicy) -> SolvedEquation:
            ratios = policy.logged / log.propensities
            return find_root(MeanEquation(log.rewards[:, None]), ALL, ratios)

        return solve_policies(log, target, solve)
