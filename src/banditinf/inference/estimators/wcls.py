"""Weighted and centered least squares (Boruvka, Almirall, Witkiewitz and Murphy, 2018)."""

from dataclasses import dataclass

from banditinf.arrays import Matrix, Vector
from banditinf.inference.equations.leave_one_out import Linearized
from banditinf.inference.estimators.excursions import ExcursionEstimator, Trial
from banditinf.inference.linalg import invert, weighted_gram


@dataclass(frozen=True, kw_only=True)
class Wcls(ExcursionEstimator):
    """Solves Σ W X (y − X'(α, β)) = 0.

    β is the difference of the two arms' projections on the moderators, whether or not the
    controls predict the reward well.
    """

    def solve(self, trial: Trial) -> Linearized:
        x, weights = trial.design, trial.weights
        y = trial.rewards - trial.rewards[0]  # The intercept takes it up, and digits are kept.
        bread = weighted_gram(x, weights)
        root = invert(bread) @ ((weights * y) @ x)

        def parts(rows: slice) -> tuple[Matrix, Vector, Matrix]:
            return weights[rows, None] * x[rows], y[rows] - x[rows] @ root, x[rows]

        return Linearized(root, bread, parts)
