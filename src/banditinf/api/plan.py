"""`plan`, for Python and for the command."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from banditinf.api.configs import Folder, compose, object_catalog, workers_for_call
from banditinf.api.display import Block, Displayed, for_notebook
from banditinf.api.options import Option
from banditinf.catalog import Catalog
from banditinf.environments.base import Environment
from banditinf.errors import SettingError
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.targets import Target
from banditinf.policies.base import Policy
from banditinf.studies.design.goal import Goal
from banditinf.studies.design.plan import REPLICATIONS, Plan, Planner
from banditinf.studies.settings import Analysis, Config, Design
from banditinf.studies.workers.pool import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plan(
    environment: Environment | Option,
    policy: Policy | Option,
    *,
    power: float | None = None,
    width: float | None = None,
    pick_best: float | None = None,
    arm: str | int | None = None,
    term: str | None = None,
    level: float = 0.95,
    max_horizon: int | None = None,
    target: Target | Option = "projection",
    estimator: Estimator | Option = "ipwz",
    interval: str | None = None,
    replications: int = REPLICATIONS,
    seed: int = 0,
    workers: int | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> "PlanResult":
    """Find the number of rounds that meets a goal, as `banditinf plan` does.

    Give one of `power`, `width` and `pick_best`; by default the goal is power 0.8. The arguments
    that are not listed here are those of `study`, each with one value.

    Args:
        power: The probability that the interval lies wholly on the true effect's side of 0.
        width: The interval's median full width.
        pick_best: The probability that the arm with the highest estimate is truly the best.
        arm: An arm or a contrast, such as `"1 - 0"`, if there are several contrasts.
        term: A term, if there are several.
        level: The interval's confidence level.
        max_horizon: Where to give up. By default, at 100,000 rounds.

    Returns:
        A result with `horizon`, which is None if there is a `reason` that none will do; the
        `power`, `type_1_error`, `width`, `coverage` and `reward_gain` there; the table `curve`;
        `warnings`, `plot()` and `to_dict()`.
    """
    catalog = object_catalog(config_dir)
    settings |= {"env": environment, "policy": policy, "target": target, "estimator": estimator}
    settings |= {"interval": interval, "replications": replications, "seed": seed}
    config = compose(settings, catalog)
    goal = {"power": power, "width": width, "pick_best": pick_best, "arm": arm, "term": term}
    goal |= {"level": level, "max_horizon": max_horizon}
    planner = prepare(config, lambda key: settings.get(key) is not None, goal, catalog)
    with workers_for_call(workers) as pool:
        return PlanResult.of(planner, pool)


def prepare(
    config: Config, is_chosen: Callable[[str], bool], goal: Config, catalog: Catalog
) -> Planner:
    """Refuse what cannot be planned. A chosen `horizon` is the default for `max_horizon`."""
    design = Design.of(config)
    design = design if is_chosen("replications") else replace(design, replications=REPLICATIONS)
    given: dict[str, Any] = {"max_horizon": design.horizon} if is_chosen("horizon") else {}
    given |= {key: value for key, value in goal.items() if value is not None}
    return Planner(design, Analysis.of(config), Goal(**given), catalog)


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(Plan, Displayed):
    """A plan. With no `horizon`, its figures are those at the end of the `curve`, if any."""

    @classmethod
    def of(cls, planner: Planner, workers: Workers) -> "PlanResult":
        return cls(**vars(planner.plan(workers)))

    @property
    def power(self) -> float:
        """The probability that the interval lies wholly on the true effect's side of 0."""
        return self.at(self.horizon)["power"]

    @property
    def width(self) -> float:
        """The interval's median full width."""
        return self.at(self.horizon)["width"]

    @property
    def pick_best(self) -> float | None:
        """The probability of picking the best arm, if that was the goal."""
        return self.at(self.horizon).get("pick_best")

    @property
    def coverage(self) -> float:
        """The probability that the interval holds the true value."""
        return self.at(self.horizon)["coverage"]

    @property
    def reward_gain(self) -> float:
        """The mean reward of a round, above that of uniform allocation."""
        return self.at(self.horizon)["reward_gain"]

    def plot(self) -> "Figure":
        """The command's figure: the goal, the coverage and the reward against the rounds."""
        from banditinf.reports.design_figures import plan_figure  # Loads matplotlib.

        if self.curve.empty:
            raise SettingError(f"this plan has no curve to draw. {self.reason}")
        return for_notebook(plan_figure(self))

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON."""
        errors = ("type_1_error", "type_1_error_se", "type_1_error_horizon")
        return {
            "horizon": self.horizon,
            "horizon_se": self.horizon_se,
            **self.at(self.horizon),
            **{key: getattr(self, key) for key in (*errors, "arm", "term", "effect", "reason")},
            **({"best_arms": list(self.best_arms)} if self.best_arms else {}),
            "curve": self.curve.to_dict("records"),
            "warnings": list(self.warnings),
        }

    def _blocks(self) -> list[Block]:
        subject = f"Arm {self.arm}, term {self.term}: the true value is {self.effect:.4g}."
        at, level = self.at(self.horizon), self.goal.level
        errors = f"{self.type_1_error:.3f} ± {self.type_1_error_se:.3f} (nominal {1 - level:g})"
        if self.horizon is None:
            where = f"At {self.type_1_error_horizon:,} rounds"
            return [f"{subject}\n{self.reason}\n{where} the type I error is {errors}."]
        heading = f"{self.horizon:,} rounds (Monte Carlo error {self.horizon_se:,.0f})"
        if self.best_arms:
            heading += (
                f"\nArm {' or '.join(self.best_arms)} is truly the best, and is picked with "
                f"probability {at['pick_best']:.3f} ± {at['pick_best_se']:.3f}."
            )
        figures = {
            "power": f"{self.power:.3f} ± {at['power_se']:.3f}",
            "type I error": errors,
            "median width": f"{self.width:.4g}",
            "coverage": f"{self.coverage:.3f} ± {at['coverage_se']:.3f} (nominal {level:g})",
            "reward gain": f"{self.reward_gain:.4g} ± {at['reward_gain_se']:.2g} a round over "
            f"uniform allocation, or {self.reward_gain * self.horizon:,.1f} in all",
        }
        return [f"{heading}\n{subject}", figures]
