"""Find the number of rounds that gives a design the power, or the interval width, that you want.

Power is the chance that the interval lies wholly on the true effect's side of 0.
"""

import argparse
from dataclasses import replace
from typing import Any

import pandas as pd

from banditinf.catalog import Catalog
from banditinf.cli import configs, designs
from banditinf.cli.configs import Composed
from banditinf.cli.terminal import progress, warn_once
from banditinf.inference.results.summary import text_table
from banditinf.reports.design_figures import plan_figure, tradeoff_figure
from banditinf.reports.style import save
from banditinf.studies.design.plan import Goal, Plan, Planner
from banditinf.studies.settings import Analysis, Design
from banditinf.studies.workers.pool import Workers

EXAMPLES = """
  banditinf plan env=nc_hard1 policy=ridge_softmax --arm "1 - 0" --term x0 --power 0.8
  banditinf plan -m env=ms_neural policy.floor=0.02,0.05,0.1,0.2 --width 0.2"""

REPLICATIONS = 4000
MAX_HORIZON = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    designs.add_arguments(parser)
    parser.add_argument("--arm", help='an arm or a contrast, such as "1 - 0" (the default)')
    parser.add_argument("--term", help="a term, if there are several")
    parser.add_argument("--power", type=float, help="the power to reach (default 0.8)")
    parser.add_argument("--width", type=float, help="or the median full width of the interval")
    parser.add_argument("--level", type=float, default=0.95, help="the confidence level")
    parser.add_argument("--max-horizon", type=int, metavar="N", help="give up here (100,000)")


def main(args: argparse.Namespace) -> int:
    catalog = configs.open_catalog(args.config_dir)
    points = configs.compose_all(args.overrides, args.multirun, catalog)
    planners = [_planner(point, args, catalog) for point in points]
    workers, goal = Workers.of(points[0].config["workers"], progress), planners[0].goal
    plans = {p.name: planner.plan(workers) for p, planner in zip(points, planners, strict=True)}
    for plan in plans.values():
        for note in plan.warnings:
            warn_once(note)
    folder, first = designs.output_folder(points), next(iter(plans.values()))
    if len(plans) == 1:
        content, text = _content(first), _text(first, goal)
    else:
        content = {"designs": [{"design": name} | _content(plan) for name, plan in plans.items()]}
        text = _table(plans)
    if drawn := {name: plan for name, plan in plans.items() if not plan.curve.empty}:
        figure = plan_figure(first, goal) if len(plans) == 1 else tradeoff_figure(drawn)
        content["figure"] = str(save(figure, folder, "plan"))
    text += f"\n\n{content.get('figure', folder / 'plan.json')}"
    designs.publish(folder / "plan.json", content, text, args.format)
    return 0


def _planner(point: Composed, args: argparse.Namespace, catalog: Catalog) -> Planner:
    design = Design.of(point.config)
    design = design if point.sets("replications") else replace(design, replications=REPLICATIONS)
    longest = design.horizon if point.sets("horizon") else MAX_HORIZON
    goal = Goal(
        arm=args.arm,
        term=args.term,
        power=0.8 if args.power is None and args.width is None else args.power,
        width=args.width,
        level=args.level,
        max_horizon=longest if args.max_horizon is None else args.max_horizon,
    )
    return Planner(design, Analysis.of(point.config), goal, catalog)


def _content(plan: Plan) -> dict[str, Any]:
    return {
        "horizon": plan.horizon,
        "horizon_se": plan.horizon_se,
        **plan.at(plan.horizon),
        **{"arm": plan.arm, "term": plan.term, "effect": plan.effect, "reason": plan.reason},
        "curve": plan.curve.to_dict("records"),
        "warnings": plan.warnings,
    }


def _text(plan: Plan, goal: Goal) -> str:
    subject = f"Arm {plan.arm}, term {plan.term}: the true value is {plan.effect:.4g}."
    if plan.horizon is None:
        return f"{subject}\n{plan.reason}"
    at = plan.at(plan.horizon)
    return (
        f"{plan.horizon:,} rounds (Monte Carlo error {plan.horizon_se:,.0f})\n{subject}\n\n"
        f"power         {at['power']:.3f} ± {at['power_se']:.3f}\n"
        f"median width  {at['width']:.4g}\n"
        f"coverage      {at['coverage']:.3f} ± {at['coverage_se']:.3f} (nominal {goal.level:g})\n"
        f"reward gain   {at['reward_gain']:.4g} ± {at['reward_gain_se']:.2g} a round over uniform "
        f"allocation, or {at['reward_gain'] * plan.horizon:,.1f} in all"
    )


def _table(plans: dict[str, Plan]) -> str:
    shown = ["horizon", "horizon_se", "power", "width", "coverage", "reward_gain"]
    rows = [
        {"design": name} | {key: _content(plan)[key] for key in shown}
        for name, plan in plans.items()
    ]
    reasons = [f"{name}: {plan.reason}" for name, plan in plans.items() if plan.reason]
    return "\n".join([text_table(pd.DataFrame(rows)), *reasons])
