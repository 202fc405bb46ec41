"""Estimators of a policy's value that average over rounds: ipw, snipw and dr."""

from typing import NamedTuple

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.errors import EstimationError
from banditinf.inference.equations.base import ALL, MeanEquation
from banditinf.inference.equations.solved import ArmSolution, find_root, unpulled
from banditinf.inference.method import Method
from banditinf.inference.target_policies import TargetPolicy
from banditinf.log import BanditLog


class DoublyRobust(NamedTuple):
    """The two parts of G_t = direct + correction / p_t."""

    direct: Vector  # Σ_a pe(a | x) m(x, a)
    correction: Vector  # pe(A | x) (y − m(x, A))

    @classmethod
    def of(cls, log: BanditLog, policy: TargetPolicy, predictions: Matrix) -> "DoublyRobust":
        if predictions.strides == (0, 0):  # The zero model.
            return cls(np.zeros(len(log)), policy.logged * log.rewards)
        direct = np.einsum("ta,ta->t", policy.full_table("an outcome model"), predictions)
        residuals = log.rewards - predictions[np.arange(len(log)), log.actions]
        return cls(direct, policy.logged * residuals)

    def scores(self, log: BanditLog) -> Vector:
        return self.direct + self.correction / log.propensities


def average(
    log: BanditLog, policy: TargetPolicy, method: Method, predictions: Matrix
) -> ArmSolution:
    if problem := unsupported(log, policy):
        return problem
    ratios = policy.logged / log.propensities
    if method.estimator == "snipw":
        return find_root(MeanEquation(log.rewards[:, None]), ALL, ratios)
    scores = DoublyRobust.of(log, policy, predictions).scores(log)
    return find_root(MeanEquation(scores[:, None]), ALL, np.ones(len(log)), ratios)


def unsupported(log: BanditLog, policy: TargetPolicy) -> EstimationError | None:
    """Why the log cannot value the policy, if it cannot."""
    pulls = np.bincount(log.actions, minlength=len(log.arms))
    if (absent := (pulls == 0) & (policy.uses(len(log.arms)) > 0)).any():
        return unpulled(log.arms[absent.argmax()])
    if not policy.logged.any():
        return EstimationError(
            "the target policy never chooses the logged action, so the log says nothing about its "
            "value. Check the target policy."
        )
    return None
