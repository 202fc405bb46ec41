"""`check`, for Python and for the command."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from banditinf.api.configs import Folder, compose, object_catalog, workers_for_call
from banditinf.api.display import Block, Displayed, for_notebook
from banditinf.api.options import Option
from banditinf.catalog import Catalog
from banditinf.environments.base import Environment
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.targets import Target
from banditinf.policies.base import Policy
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.design.check import Check, check_design, default_size
from banditinf.studies.design.mean_field import FixedPoint
from banditinf.studies.settings import Analysis, Config, Design

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 9


def check(
    environment: Environment | Option,
    policy: Policy | Option,
    *,
    target: Target | Option = "projection",
    estimator: Estimator | Option = "ipwz",
    interval: str | None = None,
    horizon: int | None = None,
    replications: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> "CheckResult":
    """Say whether a design is stable, as `banditinf check` does: whether its weights settle.

    The arguments are those of `study`, each with one value. By default it simulates 400
    replications of 100,000 rounds, and fewer for a large problem or a policy in plain Python.

    Returns:
        A result with `verdict`, `kind`, `reason`, `remedy`, the tables `arms` and `cost`,
        `warnings`, `plot()` and `to_dict()`.
    """
    catalog = object_catalog(config_dir)
    settings |= {"env": environment, "policy": policy, "target": target, "estimator": estimator}
    settings |= {
        "interval": interval,
        "horizon": horizon,
        "replications": replications,
        "seed": seed,
    }
    config = compose(settings, catalog)
    design, analysis = prepare(config, lambda key: settings[key] is not None, catalog)
    with workers_for_call(workers) as pool:
        return CheckResult(check_design(design, analysis, catalog, pool))


def prepare(
    config: Config, is_chosen: Callable[[str], bool], catalog: Catalog
) -> tuple[Design, Analysis]:
    """Refuse what cannot be checked. A size that the user has not chosen gets `check`'s own."""
    design, analysis = Design.of(config), Analysis.of(config)
    BoundAnalysis.about(analysis, *design.parts(catalog), catalog)
    sizes = zip(("horizon", "replications"), default_size(design, catalog), strict=True)
    defaults: dict[str, Any] = {key: size for key, size in sizes if not is_chosen(key)}
    return replace(design, **defaults), analysis


@dataclass(frozen=True, eq=False, repr=False)
class CheckResult(Displayed):
    """Whether a design is stable, with the evidence."""

    _check: Check

    @property
    def verdict(self) -> str:
        """One of "stable", "unstable" and "undecided"."""
        return self._check.verdict.verdict

    @property
    def kind(self) -> str | None:
        """How it is unstable, if it is: "several limits" or "switching"."""
        return self._check.verdict.kind

    @property
    def reason(self) -> str:
        """The verdict's grounds, in words."""
        return self._check.verdict.reason

    @property
    def remedy(self) -> str | None:
        """For an unstable design, settings with which the same check finds it stable."""
        return self._check.remedy

    @property
    def arms(self) -> pd.DataFrame:
        """For each arm, how its inverse propensity spreads and moves, and the rate of its fall."""
        return pd.DataFrame(
            {
                "arm": str(number),
                "spread_early": arm.spread.early,
                "spread_late": arm.spread.late,
                "movement_early": arm.movement.early,
                "movement_late": arm.movement.late,
                "rate_exponent": round(arm.rate, 2),
                "meets_rate_conditions": arm.meets_rate_conditions,
            }
            for number, arm in enumerate(self._check.arms)
        )

    @property
    def cost(self) -> pd.DataFrame:
        """Coverage and distance from normal, for each quantity at three horizons."""
        return self._check.cost

    @property
    def warnings(self) -> tuple[str, ...]:
        """How the environment may differ from the real trial."""
        return self._check.notes

    def plot(self) -> "Figure":
        """The command's figure."""
        from banditinf.reports.design_figures import check_figure  # Loads matplotlib.

        return for_notebook(check_figure(self._check))

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON."""
        design, points = self._check.design, self._check.fixed_points
        return self._check.verdict._asdict() | {
            "remedy": self.remedy,
            "horizon": design.horizon,
            "replications": design.replications,
            "arms": self.arms.to_dict("records"),
            "cost": self.cost.to_dict("records"),
            "fixed_points": None if points is None else list(map(_as_record, points)),
            "warnings": list(self.warnings),
        }

    def _blocks(self) -> list[Block]:
        horizon = self._check.design.horizon
        remedy = f"\nThis check finds it stable with: {self.remedy}" if self.remedy else ""
        return [
            f"{self.verdict}\n{self.reason}{remedy}",
            f"Scaled inverse propensities near round {horizon // 10:,} (early) and {horizon:,} "
            "(late). An arm's probability falls as t^-rate_exponent.",
            self.arms,
            *self._fixed_point_blocks(),
            *self._cost_blocks(),
        ]

    def _fixed_point_blocks(self) -> list[Block]:
        if (points := self._check.fixed_points) is None:
            return []
        lines = [
            f"  {'attracts' if p.attracts else 'repels  '}  {p.coefficients.round(3).tolist()}"
            for p in points
        ]
        return ["\n".join(["Fixed points of the ridge coefficients:", *(lines or ["  none"])])]

    def _cost_blocks(self) -> list[Block]:
        cost, count = self.cost, self._check.design.replications
        coverage = cost.groupby(["arm", "term"])["coverage"].mean()
        worst = coverage.nsmallest(_MOST_SHOWN).index
        shown = cost[cost.set_index(["arm", "term"]).index.isin(worst)]
        heading = f"95% intervals over {count:,} replications, and the distance from normal"
        if len(shown) < len(cost):
            heading += (
                f"\n(the {_MOST_SHOWN} of {len(coverage):,} that cover least; `cost` has all)"
            )
        return [f"{heading}:", shown]


def _as_record(point: FixedPoint) -> dict[str, Any]:
    coefficients = point.coefficients.tolist()
    return {"coefficients": coefficients, "growth": point.growth, "attracts": point.attracts}
