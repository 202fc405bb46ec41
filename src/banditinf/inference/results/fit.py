"""Estimates, labelled by arm and term."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from banditinf import checks
from banditinf.arrays import Matrix, Vector
from banditinf.errors import SettingError
from banditinf.inference.diagnostics.warnings import Diagnosis
from banditinf.inference.diagnostics.weights import arm_diagnostics
from banditinf.inference.distributions import Intervals
from banditinf.inference.intervals.base import Solution
from banditinf.inference.linalg import dense
from banditinf.inference.quantities import (
    Quantities,
    against,
    arms_of,
    contrast_name,
    differences,
    opposite,
    with_contrasts,
)
from banditinf.inference.request import Request
from banditinf.inference.results import joint
from banditinf.inference.results.best import Best, for_picking, pick_best
from banditinf.inference.results.joint import WaldTest
from banditinf.inference.results.summary import Summary, heading
from banditinf.inference.results.text_table import TextTable
from banditinf.log import BanditLog
from banditinf.tables.labels import find_label
from banditinf.text import listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `estimate` returns. Selecting, contrasting and transforming each give a new `Fit`."""

    _log: BanditLog
    _request: Request
    _solution: Solution
    _diagnosis: Diagnosis
    _quantities: Quantities
    _estimates: Vector
    _is_transformed: bool = False

    @property
    def params(self) -> pd.Series:
        """The estimates, indexed by arm and term."""
        return pd.Series(self._estimates, self._index, name="estimate")

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(self._intervals.std_errors, self._index, name="std_error")

    @property
    def cov(self) -> pd.DataFrame:
        """The estimates' joint covariance."""
        return pd.DataFrame(self._covariance, self._index, self._index)

    @property
    def diagnostics(self) -> pd.DataFrame:
        """For each arm: pulls, effective sample size, the largest weight's share, and more."""
        return arm_diagnostics(self._diagnosis.arms, len(self._log))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt these results, in plain words, with the gravest first."""
        return tuple(message for _, message in self._diagnosis.warnings)

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable code for each sentence of `warnings`. docs/warnings.md lists them."""
        return tuple(code for code, _ in self._diagnosis.warnings)

    def conf_int(self, level: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """`ci_low` and `ci_high`. If `simultaneous`, all the intervals hold at once."""
        low, high = self._bounds(level, simultaneous)
        return pd.DataFrame({"ci_low": low, "ci_high": high}, self._index)

    def tidy(self, level: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """A row for each quantity. Its p-value is two-sided, for 0, and for that row alone.

        Estimates of a log ratio come with `ratio`, `ratio_low` and `ratio_high`.
        """
        low, high = self._bounds(level, simultaneous)
        columns = {
            "arm": [arm for arm, _ in self._quantities.labels],
            "term": [term for _, term in self._quantities.labels],
            "estimate": self._estimates,
            "std_error": self._intervals.std_errors,
            "ci_low": low,
            "ci_high": high,
            "p_value": self._intervals.p_values(),
        }
        if self._request.estimator.log_ratio and not self._is_transformed:
            with np.errstate(over="ignore"):
                ratios = np.exp([self._estimates, low, high])
            columns |= zip(["ratio", "ratio_low", "ratio_high"], ratios, strict=True)
        return pd.DataFrame(columns)

    def summary(self, level: float = 0.95, *, simultaneous: bool = False) -> Summary:
        """The estimates, rounded by their standard errors, and the warnings, as `print` shows."""
        title = heading(self._log, self._request, level) + ", simultaneous" * simultaneous
        table = self.tidy(level, simultaneous=simultaneous)
        shown = table.assign(p_value=table["p_value"].mask(self._are_means))
        return Summary(title, table, self.warnings, TextTable.of_estimates(shown))

    def plot(self, level: float = 0.95) -> "Figure":
        """A forest plot, with a panel for each term."""
        from banditinf.inference.results.forest import forest_plot  # Loads matplotlib.

        return forest_plot(self.tidy(level), level)

    def select(self, arm: object = None, term: str | None = None) -> "Fit":
        """Only the quantities of one arm, one term, or both."""
        labels = self._quantities.labels
        arm = None if arm is None else self._arm(arm)
        term = None if term is None else self._term(term)
        rows = [i for i, (a, t) in enumerate(labels) if arm in (None, a) and term in (None, t)]
        quantities = Quantities([labels[i] for i in rows], self._quantities.combinations[rows])
        return replace(self, _quantities=quantities, _estimates=self._estimates[rows])

    def contrast(self, arm: object, baseline: object) -> "Fit":
        """`arm` minus `baseline`, term by term. For several target policies, give their names."""
        if pair := self._contrasted:
            if pair[find_label(arm, pair)] == pair[find_label(baseline, pair)]:
                raise SettingError(f"a contrast needs two different arms: {listing(pair)}.")
            return self.against(baseline)
        pair = self._arm(arm), self._arm(baseline)
        return self._combine(differences(self._own_quantities, [pair]))

    def against(self, baseline: object, *, keep_arms: bool = False) -> "Fit":
        """Every other arm minus `baseline`. With `keep_arms`, after the arms themselves."""
        if pair := self._contrasted:
            is_reversed = find_label(baseline, pair) == 0
            return self._combine(opposite(self._own_quantities, *pair)) if is_reversed else self
        if len(arms_of(self._quantities)) < 2:
            raise SettingError("a baseline needs several arms, or several target policies.")
        choose = with_contrasts if keep_arms else against
        return self._combine(choose(self._own_quantities, self._arm(baseline)))

    def linear(
        self, weights: Mapping[Any, float] | ArrayLike, names: str | Sequence[str] | None = None
    ) -> "Fit":
        """Any linear combinations: a vector or matrix over `params`, or a dict of weights.

        The dict's keys are (arm, term), or arms alone to combine them in each term.
        """
        if isinstance(weights, Mapping):
            terms, matrix = self._weights_by_label(weights)
        else:
            matrix = np.atleast_2d(np.asarray(weights, float))
            terms = ["linear"] * len(matrix)
        if matrix.shape[1:] != self._estimates.shape or not np.isfinite(matrix).all():
            raise SettingError(f"each combination needs {len(self._estimates)} finite weights.")
        return self._combine(Quantities(_labels(names, terms, "combination"), matrix))

    def transform(
        self, function: Callable[[pd.Series], Any], names: str | Sequence[str] | None = None
    ) -> "Fit":
        """The delta method, for a smooth function from `params` to one or more numbers."""
        scales = np.sqrt(np.diag(self._covariance))

        def evaluate(point: Vector) -> Vector:
            return np.ravel(np.asarray(function(pd.Series(point, self._index)), float))

        values = evaluate(self._estimates)
        slopes = joint.gradient(evaluate, self._estimates, scales)
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            raise SettingError("the function must be finite and smooth around the estimates.")
        linear = self._combine(
            Quantities(_labels(names, ["value"] * len(values), "transform"), slopes)
        )
        return replace(linear, _estimates=values, _is_transformed=True)

    def wald_test(
        self, weights: Mapping[Any, float] | ArrayLike | None = None, value: ArrayLike = 0.0
    ) -> WaldTest:
        """Test that every quantity equals `value`, or that the combinations in `weights` do.

        `fit.against("control").wald_test()` tests that the arms do not differ.
        """
        if weights is not None:
            return self.linear(weights).wald_test(value=value)
        combinations = self._quantities.combinations
        rank = int(np.linalg.matrix_rank(dense(combinations @ combinations.T), hermitian=True))
        null = np.asarray(value, float)
        reference = self._solution.distribution.joint_reference(combinations, rank)
        if len(self._estimates) == 1 and np.isfinite(p_value := self._intervals.p_values(null)[0]):
            # One hypothesis is judged by its own interval, which need not be symmetric.
            variance = reference.covariance[0, 0]
            statistic = ((self._estimates - null) ** 2).item() / variance if variance else np.nan
            return WaldTest(float(statistic), 1, float(p_value))
        return joint.wald(self._estimates - null, reference, rank)

    def best(self, level: float = 0.95, lowest: bool = False) -> Best:
        """The arm that leads, with an estimate and an interval that allow for its being picked.

        The usual interval of whichever arm happens to lead is too high. The fit must have one
        quantity for each arm or target policy: use `Mean()`, `PolicyValue` or `select(term=...)`.

        Args:
            level: How often the interval holds the picked arm's true value, and how often
                `contenders` holds the truly best arm.
            lowest: Whether the best arm is the one with the lowest value, as for a cost.
        """
        level = checks.fraction("level", level)
        if len(set(self._are_means)) > 1:
            raise SettingError("this fit mixes arms and contrasts. Call best() before against().")
        distribution = for_picking(self._solution, self._request, self._log)
        return pick_best(self._quantities, self._estimates, distribution, level, lowest)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _bounds(self, level: float, simultaneous: bool) -> tuple[Vector, Vector]:
        level = checks.fraction("level", level)
        if simultaneous and not self._solution.distribution.has_covariance:
            level = 1 - (1 - level) / len(self._estimates)
        elif simultaneous:
            level = joint.simultaneous_level(level, self._covariance)
        return self._intervals.bounds(level)

    @cached_property
    def _index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_tuples(self._quantities.labels, names=["arm", "term"])

    @cached_property
    def _intervals(self) -> Intervals:
        return self._solution.distribution.intervals(self._estimates, self._quantities.combinations)

    @cached_property
    def _covariance(self) -> Matrix:
        return self._solution.distribution.covariance(self._quantities.combinations)

    @property
    def _contrasted(self) -> tuple[str, str] | None:
        """The arm and the baseline, if the estimator gives only their contrast, as `wcls` does."""
        pair = self._solution.estimates.contrast
        orders = [pair, pair[::-1]] if pair else []
        return next((p for p in orders if arms_of(self._quantities) == [contrast_name(*p)]), None)

    @property
    def _are_means(self) -> list[bool]:
        """Which rows are an arm's or a policy's mean reward, which nobody expects to be 0."""
        estimates = self._solution.estimates
        plain = estimates.contrast is None and self._request.target.gives_means(self._log)
        means = set(estimates.quantities.labels) if plain else set()
        return [label in means for label in self._quantities.labels]

    @property
    def _own_quantities(self) -> Quantities:
        return Quantities.own(self._quantities.labels)

    def _combine(self, quantities: Quantities) -> "Fit":
        """Combinations of this fit's own quantities."""
        combined = Quantities(
            quantities.labels, quantities.combinations @ self._quantities.combinations
        )
        return replace(
            self, _quantities=combined, _estimates=quantities.combinations @ self._estimates
        )

    def _arm(self, label: object) -> str:
        arms = arms_of(self._quantities)
        return arms[find_label(label, arms)]

    def _term(self, label: object) -> str:
        terms = list(dict.fromkeys(term for _, term in self._quantities.labels))
        return terms[find_label(label, terms, "term")]

    def _weights_by_label(self, weights: Mapping[Any, float]) -> tuple[list[str], Matrix]:
        labels = self._quantities.labels
        pairs = all(isinstance(key, tuple) for key in weights)
        terms = ["linear"] if pairs else list(dict.fromkeys(term for _, term in labels))
        matrix = np.zeros((len(terms), len(labels)))
        for row, term in enumerate(terms):
            for key, weight in weights.items():
                label = (self._arm(key[0]), self._term(key[1])) if pairs else (self._arm(key), term)
                matrix[row, labels.index(label)] += weight
        return terms, matrix


def _labels(
    names: str | Sequence[str] | None, terms: Sequence[str], default: str
) -> list[tuple[str, str]]:
    if names is None or isinstance(names, str):
        name, repeated = names or default, len(set(terms)) < len(terms)
        names = [f"{name} {i}" if repeated else name for i in range(len(terms))]
    if len(names) != len(terms):
        raise SettingError(f"there are {len(names)} names for {len(terms)} quantities.")
    return list(zip(names, terms, strict=True))
