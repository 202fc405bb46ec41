"""The figures of `check` and `plan`."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from banditinf.reports.style import (
    GUIDE,
    PALETTE,
    add_legend,
    add_notes,
    log_axis,
    looks,
    plot_against_normal,
    styled,
)
from banditinf.studies.design.check import Check
from banditinf.studies.design.plan import Plan

_PATHS = 20
_MOST_ARMS = 9
_GOALS = {"power": "Power", "width": "Median width", "pick_best": "Probability of picking the best"}


@styled
def check_figure(check: Check) -> Figure:
    figure, design = Figure(figsize=(10, 3.1)), check.design
    paths, spread, movement, qq = figure.subplots(1, 4)
    figure.suptitle(f"{design.policy['name']} on {design.env['name']}: {check.verdict.verdict}")
    worst = int(np.argmax([arm.spread.late + arm.movement.late for arm in check.arms]))
    scaled = check.arms[worst].scaled
    probe = scaled[:, -1].std(axis=0).argmax()
    paths.plot(
        check.rounds,
        scaled[:_PATHS, :, probe].T,
        color=PALETTE[worst % 9],
        alpha=0.5,
        linewidth=0.7,
    )
    where = f"x = {check.probes[probe, 0]:.2g}" if check.probes.shape[1] == 1 else "one context"
    paths.set(
        title=f"Arm {worst} at {where}",
        ylabel=f"Scaled 1/p, {min(_PATHS, len(scaled))} replications",
    )
    log_axis(paths, "y")
    for number, (arm, color) in enumerate(zip(check.arms[:_MOST_ARMS], PALETTE, strict=False)):
        spread.plot(check.rounds, arm.spread.curve, color=color, label=f"arm {number}")
        movement.plot(check.rounds[-len(arm.movement.curve) :], arm.movement.curve, color=color)
    spread.set(title="Spread across replications", ylim=(0, 1.3 * spread.get_ylim()[1]))
    movement.set(title="Movement within a replication", ylim=(0, None))
    spread.legend(ncols=2 + (len(check.arms) > 4), loc="upper center", handlelength=1)
    for axis in (paths, spread, movement):
        axis.set(xlabel="Round", xscale="log")
        axis.xaxis.set_major_formatter(EngFormatter(sep=""))
    _least_normal(qq, check)
    add_notes(figure, check.notes)
    return figure


def _least_normal(axis: Axes, check: Check) -> None:
    last = check.cost[check.cost["t"] == check.cost["t"].max()].reset_index()
    row = last["ks_distance"].fillna(0).argmax()
    plot_against_normal(axis, check.errors[:, row], marker="o", markersize=2, color="0.2")
    axis.axline((0, 0), slope=1, **GUIDE)
    title = f"Estimate of arm {last['arm'][row]}, {last['term'][row]}"
    axis.set(title=title, xlabel="Normal quantile", ylabel="Standardized estimate")


@styled
def plan_figure(plan: Plan) -> Figure:
    figure, curve = Figure(figsize=(9, 3)), plan.curve.replace(np.inf, np.nan)
    subject = f"Picking arm {' or '.join(plan.best_arms)}" if plan.best_arms else f"Arm {plan.arm}"
    figure.suptitle(
        f"{subject}, {plan.term}" + (f": {plan.horizon:,} rounds" if plan.horizon else "")
    )
    goal = plan.goal
    panels = [
        (goal.measure, _GOALS[goal.measure], goal.value),
        ("coverage", "Coverage", goal.level),
        ("reward_gain", "Reward a round, above uniform", 0.0),
    ]
    for axis, (column, label, guide) in zip(figure.subplots(1, 3), panels, strict=True):
        errors = 2 * curve.get(f"{column}_se", 0)
        axis.plot(curve["horizon"], curve[column], color=PALETTE[0])
        band = curve[column] - errors, curve[column] + errors
        axis.fill_between(curve["horizon"], *band, color=PALETTE[0], alpha=0.2, linewidth=0)
        axis.axhline(guide, **GUIDE)
        if plan.horizon:
            axis.axvline(plan.horizon, color=PALETTE[3], linewidth=0.9)
        axis.set(xlabel="Rounds", ylabel=label)
    add_notes(figure, plan.caveats)
    return figure


@styled
def tradeoff_figure(plans: Mapping[str, Plan]) -> Figure:
    """Reward against precision: at one horizon for all designs, and at each one's own."""
    figure = Figure(figsize=(8, 3.6))
    common, own = figure.subplots(1, 2)
    shared = (
        set.intersection(*(set(name.split(",")) for name in plans)) if len(plans) > 1 else set()
    )
    series = looks(
        " ".join(part for part in name.split(",") if part not in shared) for name in plans
    )
    rounds = min(plan.curve["horizon"].iloc[-1] for plan in plans.values())
    for plan, look in zip(plans.values(), series.values(), strict=True):
        style = look._asdict() | {"markersize": 6, "elinewidth": 0.8}
        at = plan.at(rounds)
        common.errorbar(at["width"], at["reward_gain"], 2 * at["reward_gain_se"], **style)
        if plan.horizon:
            at, error = plan.at(plan.horizon), 2 * (plan.horizon_se or 0)
            own.errorbar(plan.horizon, at["reward_gain"], 2 * at["reward_gain_se"], error, **style)
    common.set(
        xlabel=f"Median interval width at {rounds:,} rounds", ylabel="Reward a round, above uniform"
    )
    own.set(xlabel="Rounds needed", ylabel="Reward a round, above uniform")
    add_legend(figure, series)
    add_notes(figure, list(dict.fromkeys(note for plan in plans.values() for note in plan.caveats)))
    return figure
