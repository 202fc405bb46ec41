"""Arm means by adaptive weights (Hadad, Hirshberg, Zhan, Wager and Athey, 2021)."""

from dataclasses import dataclass

import numpy as np

from banditinf import checks
from banditinf.arrays import Matrix, Vector
from banditinf.errors import SettingError
from banditinf.inference.arm_rows import ArmRows
from banditinf.inference.equations.base import ALL, MeanEquation
from banditinf.inference.equations.solved import SolvedEquation, find_root
from banditinf.inference.estimates import Estimates
from banditinf.inference.estimators.base import ModelledEstimator
from banditinf.inference.estimators.by_arm import pseudo_outcomes, solve_arms
from banditinf.inference.targets import Mean, Target
from banditinf.log import BanditLog


@dataclass(frozen=True, kw_only=True)
class Hadad(ModelledEstimator):
    """A mean of pseudo-outcomes, each weighted by the root of the arm's probability that round.

    The arms are then averaged over different stretches of time, so it assumes that their means
    stay constant. The policy must ignore every context.

    Args:
        weights: `constant`, or `two_point`, which also looks ahead to a decaying floor.
        floor_decay: α in a floor that decays as t^−α, for `two_point` weights.
    """

    weights: str = "constant"
    floor_decay: float | None = None

    provides = ("covariance", "equations")
    assumes_stable_policy = False  # Its weights give every round the same variance.
    assumes_constant_means = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("hadad weights", self.weights, ["constant", "two_point"])
        if self.weights == "two_point" and (
            self.floor_decay is None or checks.number("floor_decay", self.floor_decay, least=0) >= 1
        ):
            raise SettingError(
                "two_point weights need the rate at which the policy's floor decays, below 1. "
                "Give --floor-decay 0.5 for a floor like 1/√t, or use constant weights."
            )

    def check(self, target: Target, log: BanditLog) -> None:
        if not isinstance(target, Mean):
            raise SettingError("estimator=hadad estimates arm means. Use the target mean.")
        if not log.context_free:
            raise SettingError(
                "estimator=hadad is badly biased unless the policy is context-free. Use "
                "estimator=ipwz; or, for a file whose policy ignored every context, say so with "
                "--context-free."
            )
        if log.probabilities is None:
            raise SettingError(
                "estimator=hadad needs every arm's probability in every round. Give "
                "--probabilities, or name the design with policy=NAME."
            )

    def fit_with(self, log: BanditLog, target: Target, predictions: Matrix) -> Estimates:
        def solve(own: ArmRows) -> SolvedEquation:
            assert log.probabilities is not None  # `check` saw to it.
            probabilities = log.probabilities[:, own.arm]
            if self.weights == "two_point":
                probabilities = probabilities * _two_point_shares(
                    probabilities, self.floor_decay or 0.0
                )
            pseudo, weights = pseudo_outcomes(log, predictions, own)
            counted = np.sqrt(probabilities)
            return find_root(MeanEquation(pseudo[:, None]), ALL, counted, counted * weights)

        return solve_arms(log, target, solve)


def _two_point_shares(probabilities: Vector, decay: float) -> Vector:
    """Each round's share of the total variance. A round takes a fraction of what is still left."""
    horizon = len(probabilities)
    t = np.arange(1, horizon + 1)
    if_decaying = (1 - decay) / (1 - decay + horizon * (t / horizon) ** decay - t)
    fractions = (probabilities / (horizon - t + 1) + (1 - probabilities) * if_decaying).clip(0, 1)
    return np.asarray(fractions * np.r_[1, np.cumprod(1 - fractions)[:-1]])
