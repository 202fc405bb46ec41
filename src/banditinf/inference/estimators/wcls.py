"""Weighted and centered least squares (Boruvka, Almirall, Witkiewitz and Murphy, 2018)."""

from dataclasses import dataclass

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.inference.equations.leave_one_out import Linearized
from banditinf.inference.estimators.excursion_design import Trial
from banditinf.inference.estimators.excursions import ExcursionEstimator
from banditinf.inference.linalg import invert


@dataclass(frozen=True, kw_only=True)
class Wcls(ExcursionEstimator):
    """Solves Σ W X (y − X'(α, β)) = 0.

    β is the difference of the two arms' projections on the moderators, whether or not the
    controls predict the reward well.
    """

    def solve(self, trial: Trial) -> Linearized:
        x, weights = trial.design, trial.weights
        y = trial.rewards - trial.rewards[0]  # The intercept takes it up, and digits are kept.
        root = invert(trial.gram) @ ((weights * y) @ x)

        def parts(rows: Indices) -> tuple[Matrix, Vector, Matrix]:
            own = x.take(rows, axis=0)
            return weights[rows, None] * own, y[rows] - own @ root, own

        return Linearized(root, trial.gram, parts)
