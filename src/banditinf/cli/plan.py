"""Find the number of rounds that gives a design a power, an interval width or the best arm.

Power is the probability that the interval lies wholly on the true effect's side of 0. Every plan
also gives the type I error, with every arm given the first arm's rewards.
"""

import argparse
from dataclasses import replace
from typing import Any

import pandas as pd

from banditinf.catalog import Catalog
from banditinf.cli import configs, designs
from banditinf.cli.configs import Composed
from banditinf.cli.terminal import progress, warn_once
from banditinf.inference.results.text_table import text_table
from banditinf.reports.design_figures import plan_figure, tradeoff_figure
from banditinf.reports.style import save
from banditinf.studies.design.goal import Goal
from banditinf.studies.design.plan import REPLICATIONS, Plan, Planner
from banditinf.studies.settings import Analysis, Design
from banditinf.studies.workers.pool import Workers

EXAMPLES = """
  banditinf plan env=nc_hard1 policy=ridge_softmax --arm "1 - 0" --term x0 --power 0.8
  banditinf plan env=rates env.rates=[0.3,0.3,0.4] policy=exploration target=mean --pick-best 0.9
  banditinf plan -m env=ms_neural policy.floor=0.02,0.05,0.1,0.2 --width 0.2"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    designs.add_arguments(parser)
    parser.add_argument("--arm", help='an arm or a contrast, such as "1 - 0" (the default)')
    parser.add_argument("--term", help="a term, if there are several")
    parser.add_argument("--power", type=float, help="the power to reach (default 0.8)")
    parser.add_argument("--width", type=float, help="or the median full width of the interval")
    parser.add_argument(
        "--pick-best",
        type=float,
        metavar="P",
        help="or the probability that the arm with the highest estimate is truly the best",
    )
    parser.add_argument("--level", type=float, default=0.95, help="the confidence level")
    parser.add_argument("--max-horizon", type=int, metavar="N", help="give up here (100,000)")


def main(args: argparse.Namespace) -> int:
    catalog = configs.open_catalog(args.config_dir)
    points = configs.compose_all(args.overrides, args.multirun, catalog)
    planners = [_planner(point, args, catalog) for point in points]
    workers = Workers.of(points[0].config["workers"], progress)
    plans = {p.name: planner.plan(workers) for p, planner in zip(points, planners, strict=True)}
    for plan in plans.values():
        for note in plan.warnings:
            warn_once(note)
    folder, first = designs.output_folder(points), next(iter(plans.values()))
    if len(plans) == 1:
        content, text = _content(first), _text(first)
    else:
        content = {"designs": [{"design": name} | _content(plan) for name, plan in plans.items()]}
        text = _table(plans)
    if drawn := {name: plan for name, plan in plans.items() if not plan.curve.empty}:
        figure = plan_figure(first) if len(plans) == 1 else tradeoff_figure(drawn)
        content["figure"] = str(save(figure, folder, "plan"))
    text += f"\n\n{content.get('figure', folder / 'plan.json')}"
    designs.publish(folder / "plan.json", content, text, args.format)
    return 0


def _planner(point: Composed, args: argparse.Namespace, catalog: Catalog) -> Planner:
    design = Design.of(point.config)
    design = design if point.sets("replications") else replace(design, replications=REPLICATIONS)
    longest = design.horizon if point.sets("horizon") else Goal.max_horizon
    goal = Goal(
        arm=args.arm,
        term=args.term,
        power=args.power,
        pick_best=args.pick_best,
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
        "type_1_error": plan.type_1_error,
        "type_1_error_se": plan.type_1_error_se,
        "type_1_error_horizon": plan.type_1_error_horizon,
        **{"arm": plan.arm, "term": plan.term, "effect": plan.effect, "reason": plan.reason},
        **({"best_arms": plan.best_arms} if plan.best_arms else {}),
        "curve": plan.curve.to_dict("records"),
        "warnings": plan.warnings,
    }


def _text(plan: Plan) -> str:
    subject = f"Arm {plan.arm}, term {plan.term}: the true value is {plan.effect:.4g}."
    level = plan.goal.level
    errors = f"{plan.type_1_error:.3f} ± {plan.type_1_error_se:.3f} (nominal {1 - level:g})"
    if plan.horizon is None:
        where = f"At {plan.type_1_error_horizon:,} rounds"
        return f"{subject}\n{plan.reason}\n{where} the type I error is {errors}."
    at = plan.at(plan.horizon)
    heading = f"{plan.horizon:,} rounds (Monte Carlo error {plan.horizon_se:,.0f})"
    if plan.best_arms:
        heading += (
            f"\nArm {' or '.join(plan.best_arms)} is truly the best, and is picked with "
            f"probability {at['pick_best']:.3f} ± {at['pick_best_se']:.3f}.\n"
        )
    return (
        f"{heading}\n{subject}\n\n"
        f"power         {at['power']:.3f} ± {at['power_se']:.3f}\n"
        f"type I error  {errors}\n"
        f"median width  {at['width']:.4g}\n"
        f"coverage      {at['coverage']:.3f} ± {at['coverage_se']:.3f} (nominal {level:g})\n"
        f"reward gain   {at['reward_gain']:.4g} ± {at['reward_gain_se']:.2g} a round over uniform "
        f"allocation, or {at['reward_gain'] * plan.horizon:,.1f} in all"
    )


def _table(plans: dict[str, Plan]) -> str:
    measure = next(iter(plans.values())).goal.measure
    measures = dict.fromkeys([measure, "power", "width", "coverage", "type_1_error", "reward_gain"])
    shown = ["horizon", "horizon_se", *measures]
    rows = [
        {"design": name} | {key: _content(plan).get(key) for key in shown}
        for name, plan in plans.items()
    ]
    reasons = [f"{name}: {plan.reason}" for name, plan in plans.items() if plan.reason]
    return "\n".join([text_table(pd.DataFrame(rows)), *reasons])
