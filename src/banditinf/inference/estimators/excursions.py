"""What WCLS and EMEE share: the checks on a two-arm trial, and the covariance."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from banditinf import checks
from banditinf.errors import EstimationError, SettingError, SingularMatrixError
from banditinf.inference.arm_rows import named_arms, rows_by_arm
from banditinf.inference.distributions import Student
from banditinf.inference.equations.leave_one_out import Linearized, by_unit_size, unit_influences
from banditinf.inference.equations.solved import unpulled
from banditinf.inference.estimates import Estimates, LabelledEstimates
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.estimators.excursion_design import Trial
from banditinf.inference.linalg import invert
from banditinf.inference.quantities import Quantities, contrast_name, differences
from banditinf.inference.singular import blame
from banditinf.inference.targets import Mean, Projection, Target
from banditinf.log import BanditLog
from banditinf.tables.labels import find_label, meaning
from banditinf.text import counted, listing


@dataclass(frozen=True, kw_only=True)
class ExcursionEstimator(Estimator):
    """An estimator of the causal excursion effect: the contrast of two arms, given moderators.

    The target's terms are the moderators. The controls are an intercept, the log's contexts and
    the log's controls.

    Args:
        numerator: q, the fixed P(treated) to which the rows are reweighted.
        untreated: The baseline arm, if the log does not say which arm is the treatment.
    """

    numerator: float = 0.5
    untreated: object = None

    needs_time_order = False
    allows_clusters = True
    allows_controls = True
    provides = ("covariance", "equations")
    default_interval = "adjusted"

    def __post_init__(self) -> None:
        checks.fraction("numerator", self.numerator)

    @abstractmethod
    def solve(self, trial: Trial) -> Linearized:
        """The root (α, β), and the equation around it."""

    def default_target(self, log: BanditLog) -> Target:
        return Projection()

    def check(self, target: Target, log: BanditLog) -> None:
        name, arms = type(self).__name__.lower(), named_arms(log)
        if not isinstance(target, Mean | Projection):
            raise SettingError(
                f"estimator={name} estimates an effect that is linear in the contexts. Use the "
                f"target projection or mean, not {target.name}."
            )
        if len(arms) != 2:
            way_on = "Name two with --arms, or use" if log.origin and len(arms) > 2 else "Use"
            raise SettingError(
                f"estimator={name} compares two arms, but there are {len(arms)}: {listing(arms)}. "
                f"{way_on} estimator=ipwz, without controls."
            )

    def quantities(self, target: Target, log: BanditLog) -> Quantities:
        return differences(target.true_quantities(log), [self._pair(log)])

    def describe(self, target: Target, name: str) -> str:
        scale = "log ratio" if self.log_ratio else "effect"
        return f"excursion {scale} by {name}, with numerator {self.numerator:g}"

    def warnings(self, log: BanditLog) -> Iterator[tuple[str, str]]:
        if log.origin is not None and log.clusters is None:
            yield (
                "no_clusters",
                "Every row is taken as a unit of its own. If people have several rows each, as in "
                "a micro-randomized trial, name their column with --cluster.",
            )

    def fit(self, log: BanditLog, target: Target) -> Estimates:
        pair, terms = self._pair(log), target.term_names(log)
        if not (pulls := np.bincount(log.actions, minlength=2)[:2]).all():
            raise unpulled(log.arms[pulls.argmin()])
        moderated = isinstance(target, Projection)
        trial = Trial.of(log, log.arms.index(pair[0]), self.numerator, moderated)
        rows, sizes = by_unit_size(np.flatnonzero(trial.weights), log.clusters)
        df = _degrees_of_freedom(trial, len(sizes), _unit(log))
        try:
            invert(trial.gram)
            equation = self.solve(trial)
        except SingularMatrixError:
            raise _singular(log) from None
        plain, corrected = unit_influences(equation, rows, sizes, wanted=len(terms))
        if corrected is None:
            raise _one_unit_decides(log)
        plain, corrected = plain @ trial.uncentre.T, corrected @ trial.uncentre.T
        return LabelledEstimates(
            trial.uncentre @ equation.root[trial.controls :],
            plain.T @ plain,
            quantities=Quantities.own([(contrast_name(*pair), term) for term in terms]),
            small_sample=partial(Student, corrected.T @ corrected, df),
            contrast=pair,
        )

    def _pair(self, log: BanditLog) -> tuple[str, str]:
        """The treated arm and the untreated one. If nothing says which, the second is treated."""
        arms, treated = log.arms[:2], 1
        if log.origin is not None and log.origin.roles.treated is not None:
            treated = find_label(log.origin.roles.treated, arms)
        elif {meaning(arm) for arm in arms} == {0, 1}:
            treated = int(meaning(arms[1]) == 1)
        elif self.untreated is not None:
            treated = 1 - find_label(self.untreated, arms)
        elif _label_codes(log) == [1, 0]:
            treated = 0
        return arms[treated], arms[1 - treated]


def _label_codes(log: BanditLog) -> list[float | None]:
    """The numbers behind the first two arms, in a file with value labels."""
    origin = log.origin
    if origin is None or not origin.table.frame.attrs.get("label_codes"):
        return []
    codes = origin.table.column(origin.roles.action).label_codes
    return [codes.get(arm) for arm in log.arms[:2]]


def _degrees_of_freedom(trial: Trial, units: int, unit: str) -> int:
    size = int(trial.design.shape[1])
    if units <= size:
        raise EstimationError(
            f"there are too few units for the terms: {counted(units, unit)} leave no degrees of "
            f"freedom for {counted(trial.controls, 'control')} and "
            f"{counted(size - trial.controls, 'moderator')}, the intercepts included. Use fewer "
            "contexts or controls."
        )
    return units - size


def _unit(log: BanditLog) -> str:
    return "row" if log.clusters is None else "cluster"


def _singular(log: BanditLog) -> SingularMatrixError:
    for arm in rows_by_arm(log)[:2]:
        if cause := blame(log, arm.rows):
            return SingularMatrixError(f"in arm {log.arms[arm.arm]!r}, {cause}")
    suspects = [term for term in (*log.control_terms, *log.terms) if term != "intercept"]
    return SingularMatrixError(
        f"the fit is singular, because the terms {listing(suspects)} reveal the action. A control "
        "must be known before randomization: leave out any that is not."
    )


def _one_unit_decides(log: BanditLog) -> SingularMatrixError:
    units = np.arange(len(log)) if log.clusters is None else log.clusters
    lone = [
        term
        for arm in rows_by_arm(log)[:2]
        for term, values in zip(log.terms, log.contexts[arm.rows].T, strict=True)
        if len(np.unique(units[arm.rows][values != 0])) == 1
    ]
    which = listing(dict.fromkeys(lone)) or f"one of {listing(log.terms)}"
    return SingularMatrixError(
        f"in one arm, a single {_unit(log)} decides the effect of {which}, so its variance cannot "
        "be estimated. Merge rare levels, or leave that term out of --context."
    )
