"""The estimator of the marginal excursion effect (Qian et al., 2021)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.errors import ConvergenceError, SeparationError, SingularMatrixError
from banditinf.inference.arm_rows import rows_by_arm
from banditinf.inference.equations.base import ALL
from banditinf.inference.equations.leave_one_out import Linearized
from banditinf.inference.equations.newton import newton
from banditinf.inference.estimates import Estimates
from banditinf.inference.estimators.excursion_design import Trial
from banditinf.inference.estimators.excursions import ExcursionEstimator
from banditinf.inference.linalg import blocks
from banditinf.inference.targets import Target, require_rewards_within
from banditinf.log import BanditLog
from banditinf.text import listing


@dataclass(frozen=True, kw_only=True)
class Emee(ExcursionEstimator):
    """Solves Σ W exp(−A S'β) X (y − exp(Z'α + A S'β)) = 0, for a 0/1 or count reward.

    S'β is the logarithm of the ratio of the two arms' mean rewards, given the moderators.
    """

    log_ratio = True

    def check(self, target: Target, log: BanditLog) -> None:
        super().check(target, log)
        require_rewards_within(log, 0, np.inf, "estimator=emee")

    def fit(self, log: BanditLog, target: Target) -> Estimates:
        for arm in rows_by_arm(log)[:2]:
            if len(arm.rows) and not arm.rewards.any():
                raise SeparationError(
                    f"every reward in arm {log.arms[arm.arm]!r} is 0, so the log ratio is "
                    "infinite. Use estimator=wcls for the difference."
                )
        try:
            return super().fit(log, target)
        except ConvergenceError:
            raise SeparationError(
                "the log ratio has no finite estimate. The usual cause is a level of "
                f"{_eventless_terms(log)} in which an arm's rewards are all 0. Merge that level "
                "with another, leave its column out, or use estimator=wcls for the difference."
            ) from None

    def solve(self, trial: Trial) -> Linearized:
        equation, start = _LogRatioEquation(trial), np.zeros(trial.design.shape[1])
        start[0] = np.log(np.average(trial.rewards, weights=trial.weights))
        try:
            root = newton(equation, trial.weights, start)
        except SingularMatrixError as error:  # Only treated events bear on β, and some are absent.
            raise ConvergenceError(str(error)) from None
        return Linearized(root, equation.bread(root, trial.weights), partial(equation.parts, root))


@dataclass(frozen=True)
class _LogRatioEquation:
    """g = X (y exp(−A S'β) − exp(Z'α))."""

    trial: Trial

    def scores(self, theta: Vector, rows: slice = ALL) -> Matrix:
        _, baseline, undo = self._factors(theta, rows)
        return self.trial.design[rows] * (self.trial.rewards[rows] * undo - baseline)[:, None]

    def bread(self, theta: Vector, weights: Vector) -> Matrix:
        bread, split = np.zeros((len(theta), len(theta))), self.trial.controls
        for rows in blocks(len(weights)):
            slopes, baseline, undo = self._factors(theta, rows)
            slopes[:, :split] *= baseline[:, None]
            slopes[:, split:] *= (self.trial.rewards[rows] * undo)[:, None]
            bread += (self.trial.design[rows].T * weights[rows]) @ slopes
        return bread

    def parts(self, theta: Vector, rows: Indices | slice) -> tuple[Matrix, Vector, Matrix]:
        """D, r and G, as `Linearized` has them."""
        regressors, baseline, undo = self._factors(theta, rows)
        d = (self.trial.weights[rows] * undo)[:, None] * self.trial.design[rows]
        mean = baseline / undo
        return d, self.trial.rewards[rows] - mean, mean[:, None] * regressors

    def _factors(self, theta: Vector, rows: Indices | slice) -> tuple[Matrix, Vector, Vector]:
        """(Z, A S), the untreated mean exp(Z'α), and exp(−A S'β), which undoes the effect."""
        trial, split = self.trial, self.trial.controls
        x = trial.design[rows].copy()
        x[:, split:] *= (trial.treated[rows] / (1 - trial.numerator))[:, None]
        return x, np.exp(x[:, :split] @ theta[:split]), np.exp(-x[:, split:] @ theta[split:])


def _eventless_terms(log: BanditLog) -> str:
    """The terms that are 0 wherever some arm has an event, or else all of them."""
    columns = log.contexts if log.controls is None else np.hstack([log.contexts, log.controls])
    terms = np.array([*log.terms, *log.control_terms])
    seen = [columns[arm.rows[arm.rewards > 0]].any(axis=0) for arm in rows_by_arm(log)[:2]]
    return listing(terms[~np.all(seen, axis=0)]) or listing(terms[terms != "intercept"])
