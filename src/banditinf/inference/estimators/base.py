"""The contract of an estimator, for the built-in ones and for a user's own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from banditinf import checks
from banditinf.arrays import Matrix
from banditinf.inference.estimates import Estimates
from banditinf.inference.estimators.kernels import Kernel
from banditinf.inference.estimators.shared import SharedWork
from banditinf.inference.estimators.validation import fit_of_users_estimator
from banditinf.inference.outcome_models.predictions import MODELS, predict
from banditinf.inference.quantities import Quantities
from banditinf.inference.targets import Mean, Projection, Target
from banditinf.log import BanditLog


class Estimator(ABC):
    """A way to estimate a target from a log. Subclass it, and write `fit`.

    Make the subclass a frozen dataclass: its fields are then the keys of its YAML file. It is
    refused on any log that it has not claimed with these class attributes.

    Attributes:
        needs_time_order: Whether `fit` relies on the rows being in time order. If so, which is
            the default, a table must have `--order` or `--in-order`, and may not hold counts.
        allows_clusters: Whether the covariance allows for `log.clusters`. By default a log
            with clusters is refused.
        allows_controls: Whether `fit` uses `log.controls`. By default a log with controls is
            refused.
    """

    allows_clusters: ClassVar[bool] = False
    allows_controls: ClassVar[bool] = False

    @property
    def needs_time_order(self) -> bool:
        return True

    @abstractmethod
    def fit(self, log: BanditLog, target: Target) -> Estimates:
        """Estimate `target` for each arm.

        Args:
            log: T rounds: `contexts` (T, d) with a column for each of `terms`; `actions` (T,),
                which are positions in `arms`; `rewards` (T,); and `propensities` (T,), the
                probability of each action taken. Its arrays are read-only.
            target: What to estimate, such as `Mean()` or `Projection()`.

        Raises:
            EstimationError: This log gives no estimate. A study counts that replication as
                failed and goes on. Any other exception stops it.
        """

    def check(self, target: Target, log: BanditLog) -> None:  # noqa: B027
        """Raise `SettingError` for a target or a log that `fit` cannot serve. Optional."""

    # The rest is for the built-in estimators, and may change between releases.

    provides: ClassVar[tuple[str, ...]] = ("covariance",)
    """What intervals can take from it: a "covariance"; solved "equations", or its own correction
    of them; and "ratios", if it is a plain inverse-weighted mean."""
    default_interval: ClassVar[str] = "sandwich"
    needs_history: ClassVar[bool] = False
    """Whether it replays the policy, so that a study must rebuild the simulator."""
    assumes_stable_policy: ClassVar[bool] = True
    assumes_constant_means: ClassVar[bool] = False
    allows_simulated_meat: ClassVar[bool] = False
    """Whether its covariance is the paper's sandwich, whose meat a study can simulate."""
    log_ratio: ClassVar[bool] = False
    """Whether it estimates the logarithm of a ratio, and so not the target's own quantities."""

    def describe(self, target: Target, name: str) -> str:
        """What was estimated and how, for a table's heading."""
        return f"{target.name} by {name}"

    def default_target(self, log: BanditLog) -> Target:
        return Projection() if set(log.terms) - {"intercept"} else Mean()

    def quantities(self, target: Target, log: BanditLog) -> Quantities:
        """What it reports, as combinations of every arm's true parameters."""
        return target.true_quantities(log)

    def check_interval(self, name: str) -> None:  # noqa: B027
        """Refuse an interval that its settings do not go with."""

    def warnings(self, log: BanditLog) -> Iterator[tuple[str, str]]:
        """A code and a sentence for each reason to doubt this estimator on `log`."""
        yield from ()

    def fit_checkpoints(
        self, work: SharedWork, target: Target
    ) -> Iterable[Callable[[], Estimates]]:
        """A function for each checkpoint that gives its estimates.

        All the estimators of a study are asked before any of these functions is called, so that
        they can share one replay of the policy.
        """
        if type(self).__module__.startswith("banditinf."):  # A built-in one changes no log.
            return [partial(self.fit, head, target) for head in work.heads]
        guarded = partial(fit_of_users_estimator, self.fit)
        return [partial(guarded, head, target) for head in work.read_only_heads]

    def study_kernel(self, target: Target, terms: tuple[str, ...]) -> Kernel | None:
        """A compiled shortcut to the sandwich intervals at all checkpoints, if there is one."""
        return None


@dataclass(frozen=True, kw_only=True)
class ModelledEstimator(Estimator):
    """An estimator with an outcome model, which predicts each round from the earlier ones.

    Args:
        model: `zero`, `linear`, `tree` or `spline`.
    """

    model: str = "zero"

    def __post_init__(self) -> None:
        checks.choice("model", self.model, ["zero", *MODELS])

    @abstractmethod
    def fit_with(self, log: BanditLog, target: Target, predictions: Matrix) -> Estimates:
        """`fit`, given the model's prediction for every round and arm, (T, K)."""

    def fit(self, log: BanditLog, target: Target) -> Estimates:
        return self.fit_with(log, target, predict(log, self.model))

    def fit_checkpoints(
        self, work: SharedWork, target: Target
    ) -> Iterable[Callable[[], Estimates]]:
        # No prediction looks ahead, so those for the whole log serve every checkpoint.
        predictions = work.predictions(self.model)
        return [
            partial(self.fit_with, head, target, predictions[: len(head)]) for head in work.heads
        ]

    def describe(self, target: Target, name: str) -> str:
        model = "" if self.model == "zero" else f" with a {self.model} model"
        return super().describe(target, name) + model
