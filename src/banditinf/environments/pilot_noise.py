"""Models of a pilot's noise around each arm's linear fit, for `env.noise`.

Each takes the pilot's log, the fitted means (rows, K) and `effect_scale`, and gives a population.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.environments.bernoulli import BinaryPopulation
from banditinf.environments.population import Population
from banditinf.environments.resampled import ResidualPopulation
from banditinf.log import BanditLog

_ROWS_PER_FEATURE = 15
_MOST_CELLS = 30_000_000  # Of a matrix of features.
_PENALTY = 4.0  # On each standardized feature of a variance model, in rows' worth of information.


def pooled(log: BanditLog, fitted: Matrix, effect_scale: float) -> Population:
    """Each arm's residuals, drawn without regard to the context."""
    residuals = []
    for arm in range(fitted.shape[1]):
        own = (log.rewards - fitted[:, arm])[log.actions == arm]
        residuals.append((own - own.mean()) * _for_degrees_of_freedom(len(own), len(log.terms)))
    return ResidualPopulation(
        log.contexts, _scaled(fitted, effect_scale), residuals=tuple(residuals)
    )


def by_context(log: BanditLog, fitted: Matrix, effect_scale: float) -> Population:
    """Residuals whose mean and variance follow the context; or 0 and 1, if the pilot's rewards are.

    Each arm's best linear approximation stays `fitted`, unless a rate must be cut off at 0 or 1.
    """
    arms = [_Arm(log, arm, fitted[:, arm]) for arm in range(fitted.shape[1])]
    if np.isin(log.rewards, (0, 1)).all():
        rates = np.column_stack([arm.success_rates() for arm in arms])
        return BinaryPopulation(log.contexts, _scaled(rates, effect_scale).clip(0, 1))
    means, scales, residuals = zip(*(arm.location_and_scale() for arm in arms), strict=True)
    outcomes = _scaled(np.column_stack(means), effect_scale)
    return ResidualPopulation(
        log.contexts, outcomes, residuals=residuals, scales=np.column_stack(scales)
    )


MODELS: dict[str, Callable[[BanditLog, Matrix, float], Population]] = {
    "pooled": pooled,
    "by_context": by_context,
}


class _Arm:
    """Weighted regressions on one arm's rows, which predict at every row of the pilot."""

    def __init__(self, log: BanditLog, arm: int, fitted: Vector) -> None:
        self.contexts, self.fitted, self.own = log.contexts, fitted, log.actions == arm
        self.rewards, weights = log.rewards[self.own], 1 / log.propensities[self.own]
        # Scaled to sum to the effective number of rows, which is what a penalty is set against.
        self.weights = weights * weights.sum() / (weights**2).sum()
        self.rows = float(self.weights.sum())

    def location_and_scale(self) -> tuple[Vector, Vector, Vector]:
        """The mean and standard deviation at every row, and the arm's standardized residuals."""
        features = self._features(self.rows)
        means = self._with_linear_part(self._curvature(features))
        residuals = self.rewards - means[self.own]
        if not residuals.any():
            return means, np.zeros(len(means)), residuals
        scales = np.sqrt(self._variances(features, residuals**2))
        correction = _for_degrees_of_freedom(len(residuals), self.contexts.shape[1])
        return means, correction * scales, _standardized(residuals / scales[self.own])

    def success_rates(self) -> Vector:
        """The probability of a 1 at every row, from a logistic regression."""
        from sklearn.linear_model import LogisticRegression  # Slow to import.

        rate = np.average(self.rewards, weights=self.weights)
        features = self._features(self.rows * min(rate, 1 - rate))
        if not features.shape[1] or np.ptp(self.rewards) == 0:
            return self.fitted.clip(0, 1)
        model = LogisticRegression(solver="newton-cholesky", tol=1e-8)
        model.fit(features[self.own], self.rewards, self.weights)
        return self._with_linear_part(model.predict_proba(features)[:, 1]).clip(0, 1)

    def _curvature(self, features: Matrix) -> Vector:
        """What the linear fit leaves in the mean, shrunk towards 0 as by James and Stein."""
        columns, root = np.c_[np.ones(len(features)), features], np.sqrt(self.weights)
        residuals = root * (self.rewards - self.fitted[self.own])
        design = root[:, None] * columns[self.own]
        slopes, _, rank, _ = np.linalg.lstsq(design, residuals, rcond=1e-6)
        curve, extra = columns @ slopes, rank - self.contexts.shape[1]
        explained = np.sum((design @ slopes) ** 2)
        if extra <= 0 or explained == 0:
            return np.zeros(len(curve))
        by_chance = extra * (residuals @ residuals - explained) / max(self.rows - rank, 1)
        within = curve.clip(curve[self.own].min(), curve[self.own].max())
        return np.asarray(max(0, 1 - by_chance / explained) * within)

    def _variances(self, features: Matrix, squares: Vector) -> Vector:
        """A log-linear regression of the squared residuals.

        The Poisson score makes Σ w f (r² − variance) vanish for each feature f, but for the
        penalty. With the products of the contexts as features, that keeps the sandwich's meat.
        """
        from sklearn.linear_model import PoissonRegressor  # Slow to import.

        overall = np.average(squares, weights=self.weights)
        if not features.shape[1]:
            return np.full(len(features), overall)
        model = PoissonRegressor(alpha=_PENALTY / self.rows, solver="newton-cholesky", tol=1e-8)
        logs = features @ model.fit(features[self.own], squares / overall, self.weights).coef_
        # Other arms' rows may lie further out, where an exponential would explode.
        return np.asarray(
            overall * np.exp(model.intercept_ + logs.clip(None, logs[self.own].max()))
        )

    def _with_linear_part(self, means: Vector) -> Vector:
        """`means`, tilted so that their best linear approximation is the arm's fit."""
        tilt = np.linalg.lstsq(self.contexts, self.fitted - means)[0]
        return np.asarray(means + self.contexts @ tilt)

    def _features(self, rows: float) -> Matrix:
        most = min(rows // _ROWS_PER_FEATURE, _MOST_CELLS // len(self.contexts))
        return _features(self.contexts, int(most))


def _features(contexts: Matrix, most: int) -> Matrix:
    """The contexts; then their squares, products and linear splines, as far as `most` allows."""
    linear = [_standardized(x) for x in contexts.T if np.ptp(x) > 0]
    graded = [x for x in linear if len(np.unique(x)) > 2]
    kinds = [
        (len(graded), (x**2 for x in graded)),
        (len(linear) * (len(linear) - 1) // 2, (x * y for x, y in combinations(linear, 2))),
        (3 * len(graded), (abs(x - np.quantile(x, q)) for x in graded for q in (0.25, 0.5, 0.75))),
    ]
    features = list(linear)
    for count, columns in kinds:
        if len(features) + count <= most:
            features += map(_standardized, columns)
    return np.reshape(features, (len(features), len(contexts))).T


def _standardized(values: Vector) -> Vector:
    return np.asarray((values - values.mean()) / (values.std() or 1))


def _for_degrees_of_freedom(rows: int, terms: int) -> float:
    """Residuals are smaller than the noise, by the degrees of freedom that the fit used."""
    return float(np.sqrt(rows / (rows - terms)))


def _scaled(means: Matrix, effect_scale: float) -> Matrix:
    return np.asarray(means[:, :1] + effect_scale * (means - means[:, :1]))
