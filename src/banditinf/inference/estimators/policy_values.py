"""What the estimators of a policy's value share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.errors import EstimationError, SettingError
from banditinf.inference.equations.base import ALL, MeanEquation
from banditinf.inference.equations.solved import SolvedEquation, find_root, unpulled
from banditinf.inference.estimates import LabelledEstimates
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.estimators.by_arm import from_solutions
from banditinf.inference.quantities import Quantities
from banditinf.inference.target_policies import TargetPolicy
from banditinf.inference.targets import PolicyValue, Target
from banditinf.log import BanditLog


class ValueEstimator(Estimator):
    """An estimator for the target `ope` alone."""

    def check(self, target: Target, log: BanditLog) -> None:
        if not isinstance(target, PolicyValue):
            name = type(self).__name__.lower()
            raise SettingError(f"estimator={name} estimates a policy's value. Use the target ope.")

    def default_target(self, log: BanditLog) -> Target:
        return PolicyValue()


class DoublyRobust(NamedTuple):
    """The two parts of each round's doubly robust score, G = direct + correction / p."""

    direct: Vector  # Σ_a pe(a | x) m(x, a)
    correction: Vector  # pe(A | x) (y − m(x, A))

    @classmethod
    def of(cls, log: BanditLog, policy: TargetPolicy, predictions: Matrix) -> "DoublyRobust":
        if predictions.strides == (0, 0):  # The zero model, which is one 0, broadcast.
            return cls(np.zeros(len(log)), policy.logged * log.rewards)
        direct = np.einsum("ta,ta->t", policy.full_table("an outcome model"), predictions)
        residuals = log.rewards - predictions[np.arange(len(log)), log.actions]
        return cls(direct, policy.logged * residuals)

    def scores(self, log: BanditLog) -> Vector:
        return self.direct + self.correction / log.propensities


def solve_policies(
    log: BanditLog, target: Target, solve: Callable[[TargetPolicy], SolvedEquation]
) -> LabelledEstimates:
    """Call `solve` for each target policy that the log can value."""
    assert isinstance(target, PolicyValue)  # `ValueEstimator.check` saw to it.
    policies = target.policies(log)
    solutions = [unsupported(log, policy) or solve(policy) for policy in policies.values()]
    quantities = Quantities.own([(name, "value") for name in policies])
    return from_solutions(solutions, list(policies), 1, quantities, log)


def plain_mean(scores: Vector, log: BanditLog, policy: TargetPolicy) -> SolvedEquation:
    """The mean of each round's score, in which its own reward counts by pe / p."""
    ratios = policy.logged / log.propensities
    return find_root(MeanEquation(scores[:, None]), ALL, np.ones(len(log)), ratios)


def unsupported(log: BanditLog, policy: TargetPolicy) -> EstimationError | None:
    """Why the log cannot value the policy, if it cannot."""
    pulls = np.bincount(log.actions, minlength=len(log.arms))
    if (absent := (pulls == 0) & (policy.uses(log) > 0)).any():
        return unpulled(log.arms[absent.argmax()])
    if not policy.logged.any():
        return EstimationError(
            "the target policy never chooses the logged action, so the log says nothing about its "
            "value. Check the target policy."
        )
    return None
