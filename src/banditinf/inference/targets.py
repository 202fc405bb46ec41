"""Targets: the quantities that a score defines."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from banditinf import checks
from banditinf.arrays import Indices, Matrix, Vector
from banditinf.errors import DataError, SettingError
from banditinf.inference.arm_rows import named_arms
from banditinf.inference.equations.base import Equation, MeanEquation
from banditinf.inference.equations.glm import LogisticEquation, PoissonEquation
from banditinf.inference.equations.regression import RegressionEquation
from banditinf.inference.linalg import identity, take_rows
from banditinf.inference.quantities import Quantities
from banditinf.inference.target_policies import PolicySpec, TargetPolicy, columns_of, resolve
from banditinf.log import BanditLog
from banditinf.tables.labels import find_label

Equations = Callable[[int, Indices | slice, Vector], Equation]
"""Makes one arm's equation, given the arm, the rows to use and the rewards to use for them."""


class Target(ABC):
    """What to estimate for each arm. For one of your own, use `Score`."""

    name: ClassVar[str]
    is_linear: ClassVar[bool] = True
    """Whether the score is known to be linear in the reward."""

    @abstractmethod
    def equations(self, log: BanditLog) -> Equations:
        """A function that makes any arm's estimating equation on this log."""

    def term_names(self, log: BanditLog) -> tuple[str, ...]:
        """The names of one arm's parameters."""
        if not log.terms:
            raise SettingError(f"{self.name} needs a term. Give --context, or keep the intercept.")
        return log.terms

    def quantities(self, log: BanditLog) -> Quantities:
        """What to report, as combinations of every arm's parameters."""
        terms = self.term_names(log)
        labels = [(arm, term) for arm in named_arms(log) for term in terms]
        return Quantities(labels, identity(len(log.arms) * len(terms))[: len(labels)])

    def true_quantities(self, log: BanditLog) -> Quantities:
        """The same quantities, as combinations of the parameters of the whole population."""
        return self.quantities(log)

    def columns(self) -> list[str]:
        """The columns of a real log's table that it reads, besides those of the log itself."""
        return []

    def gives_means(self, log: BanditLog) -> bool:
        """Whether each quantity is a mean reward, perhaps on another scale."""
        return self.term_names(log) in [("mean",), ("intercept",)]

    def check(self, log: BanditLog) -> None:
        """Refuse a log on which this target has no meaning."""
        self.term_names(log)


@dataclass(frozen=True)
class Mean(Target):
    """Each arm's mean reward: g = y − θ."""

    name = "mean"

    def term_names(self, log: BanditLog) -> tuple[str, ...]:
        return ("mean",)

    def equations(self, log: BanditLog) -> Equations:
        return lambda arm, rows, y: MeanEquation(y[:, None])


@dataclass(frozen=True)
class Projection(Target):
    """Each arm's best linear approximation, whether or not it is linear: g = x (y − x'θ)."""

    name = "projection"

    def equations(self, log: BanditLog) -> Equations:
        return lambda arm, rows, y: RegressionEquation(log.contexts, rows, y)


@dataclass(frozen=True, eq=False)
class NoisyContext(Target):
    """Each arm's coefficients on contexts that are seen with error: g = xy − (xx' − E)θ.

    `error_covariance` is E over all the terms, or a dict of variances by term, or a DataFrame
    labelled by term. Terms that it does not name are exact.
    """

    error_covariance: ArrayLike | Mapping[str, float] | Any

    name = "noisy_context"

    def __post_init__(self) -> None:
        if self.error_covariance is None:
            raise SettingError(
                "noisy_context needs the covariance of the contexts' errors. In a simulation, use "
                "an environment that has one, such as nc_gaussian; for a file, --error-variance."
            )

    def matrix(self, terms: tuple[str, ...]) -> Matrix:
        given: Any = self.error_covariance
        if isinstance(given, Mapping):
            rows = columns = list(given)
            values = np.diag([checks.number("an error variance", v) for v in given.values()])
        elif hasattr(given, "columns"):
            rows, columns, values = list(given.index), list(given.columns), np.asarray(given, float)
        else:
            values = np.atleast_2d(np.asarray(given, float))
            measured = [term for term in terms if term != "intercept"]
            rows = columns = measured if len(values) == len(measured) else list(terms)
        if values.shape != (len(rows), len(columns)):
            raise SettingError(f"the error covariance must be square, over the terms {terms}.")
        matrix = np.zeros((len(terms), len(terms)))
        places = [[find_label(name, terms, "context") for name in axis] for axis in (rows, columns)]
        matrix[np.ix_(*places)] = values
        return matrix

    def check(self, log: BanditLog) -> None:
        matrix = self.matrix(self.term_names(log))
        symmetric = np.isfinite(matrix).all() and np.allclose(matrix, matrix.T, atol=0)
        if not symmetric or np.linalg.eigvalsh(matrix)[0] < -1e-10 * np.abs(matrix).max():
            raise SettingError(
                "the error covariance must be symmetric and positive semi-definite, with no "
                "negative variance. Check its entries."
            )
        if log.origin is None:  # A short simulated log can fall below it by chance.
            return
        for term, error, total in zip(log.terms, np.diag(matrix), log.contexts.var(0), strict=True):
            if error > 0 and error >= total:
                raise DataError(
                    f"the error variance of {term!r}, {error:g}, is not below the column's own "
                    f"variance, {total:.4g}, which includes it. Check its units."
                )

    def equations(self, log: BanditLog) -> Equations:
        matrix = self.matrix(log.terms)
        return lambda arm, rows, y: RegressionEquation(log.contexts, rows, y, matrix)


@dataclass(frozen=True)
class Logistic(Target):
    """Each arm's logistic regression, right or wrong: g = x (y − expit(x'θ))."""

    name = "logistic"

    def check(self, log: BanditLog) -> None:
        super().check(log)
        require_rewards_within(log, 0, 1, self.name)

    def equations(self, log: BanditLog) -> Equations:
        return lambda arm, rows, y: LogisticEquation(take_rows(log.contexts, rows), y)


@dataclass(frozen=True)
class Poisson(Target):
    """Each arm's Poisson regression, right or wrong: g = x (y − exp(x'θ))."""

    name = "poisson"

    def check(self, log: BanditLog) -> None:
        super().check(log)
        require_rewards_within(log, 0, np.inf, self.name)

    def equations(self, log: BanditLog) -> Equations:
        return lambda arm, rows, y: PoissonEquation(take_rows(log.contexts, rows), y)


@dataclass(frozen=True, eq=False)
class PolicyValue(Target):
    """The mean reward under another policy: the sum over arms of θ, for g = pe(a | x) y − θ.

    `policy` is `"uniform"`, `"arm:LABEL"`, `"mix:[0.3,0.7]"`, `"softmax:[[...],[...]]"` or
    `"argmax:[[...],[...]]"` of linear scores, `"action:COL"` with the arm that it would choose in
    each row, `"column:COL"` with its probability of the action that each row took, or a function
    from the contexts (T, d) to probabilities (T, K). A dict names several policies, which
    `Fit.contrast` then compares.
    """

    policy: PolicySpec | Mapping[str, PolicySpec] = "uniform"

    name = "ope"

    def policies(self, log: BanditLog) -> dict[str, TargetPolicy]:
        if not self._specs:
            raise SettingError("PolicyValue needs at least one policy.")
        return {str(name): resolve(spec, log) for name, spec in self._specs.items()}

    def columns(self) -> list[str]:
        return columns_of(self._specs.values())

    def term_names(self, log: BanditLog) -> tuple[str, ...]:
        return tuple(map(str, self._specs))

    def quantities(self, log: BanditLog) -> Quantities:
        """Sums over the arms that each policy uses, so that an unused arm's failure is harmless."""
        return self._sums(log, np.array([p.uses(log) for p in self.policies(log).values()]))

    def true_quantities(self, log: BanditLog) -> Quantities:
        # A policy may use an arm in the population that it never chose in this log.
        return self._sums(log, np.ones((len(self.term_names(log)), len(log.arms))))

    def gives_means(self, log: BanditLog) -> bool:
        return True

    @property
    def _specs(self) -> Mapping[str, PolicySpec]:
        return self.policy if isinstance(self.policy, Mapping) else {"policy": self.policy}

    def _sums(self, log: BanditLog, uses: Matrix) -> Quantities:
        sums = np.einsum("pa,pq->paq", uses, np.eye(len(uses))).reshape(len(uses), -1)
        return Quantities([(name, "value") for name in self.term_names(log)], sums)

    def equations(self, log: BanditLog) -> Equations:
        policies = self.policies(log).values()

        def equation(arm: int, rows: Indices | slice, y: Vector) -> Equation:
            probabilities = [
                p.logged[rows] if p.table is None else p.table[rows, arm] for p in policies
            ]
            factors = np.column_stack(probabilities)
            return MeanEquation(factors * y[:, None], factors)

        return equation


def require_rewards_within(log: BanditLog, low: float, high: float, purpose: str) -> None:
    outside = (log.rewards < low) | (log.rewards > high)
    if outside.any():
        place = f"round {outside.argmax() + 1} ({log.rewards[outside][0]:g})"
        if log.origin is not None:
            place = log.origin.table.column(log.origin.roles.reward).place(outside, show=True)
        span = f"of {low:g} or more" if np.isinf(high) else f"from {low:g} to {high:g}"
        raise DataError(
            f"{purpose} needs rewards {span}, but they lie outside that in "
            f"{place}. Rewards are never clipped: correct them, or choose a method or range that "
            "allows them."
        )
