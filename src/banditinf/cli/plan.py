"""Find the number of rounds that gives a design a power, an interval width or the best arm.

Power is the probability that the interval lies wholly on the true effect's side of 0. Every plan
also gives the type I error, with every arm given the first arm's rewards.
"""

import argparse
from dataclasses import fields

import pandas as pd

from banditinf.api.plan import PlanResult, prepare
from banditinf.cli import configs, designs
from banditinf.cli.terminal import progress, warn_once
from banditinf.inference.results.text_table import text_table
from banditinf.reports.design_figures import tradeoff_figure
from banditinf.reports.style import save
from banditinf.studies.design.goal import Goal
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
    goal = {field.name: getattr(args, field.name) for field in fields(Goal)}
    planners = {point.name: prepare(point.config, point.sets, goal, catalog) for point in points}
    workers = Workers.of(points[0].config["workers"], progress)
    plans = {name: PlanResult.of(planner, workers) for name, planner in planners.items()}
    for plan in plans.values():
        for note in plan.warnings:
            warn_once(note)
    folder, first = designs.output_folder(points), next(iter(plans.values()))
    if len(plans) == 1:
        content, text = first.to_dict(), first.text()
    else:
        content = {"designs": [{"design": name} | plan.to_dict() for name, plan in plans.items()]}
        text = _table(plans)
    if drawn := {name: plan for name, plan in plans.items() if not plan.curve.empty}:
        figure = first.plot() if len(plans) == 1 else tradeoff_figure(drawn)
        content["figure"] = str(save(figure, folder, "plan"))
    text += f"\n\n{content.get('figure', folder / 'plan.json')}"
    designs.publish(folder / "plan.json", content, text, args.format)
    return 0


def _table(plans: dict[str, PlanResult]) -> str:
    measure = next(iter(plans.values())).goal.measure
    measures = dict.fromkeys([measure, "power", "width", "coverage", "type_1_error", "reward_gain"])
    shown = ["horizon", "horizon_se", *measures]
    rows = [
        {"design": name} | {key: plan.to_dict().get(key) for key in shown}
        for name, plan in plans.items()
    ]
    reasons = [f"{name}: {plan.reason}" for name, plan in plans.items() if plan.reason]
    return "\n".join([text_table(pd.DataFrame(rows)), *reasons])
