"""How often a 95% interval or a 5% test is wrong on hard logs, and whether a warning says so.

It prints the table of docs/choosing.md, and exits with 1 if any row fails.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import hard_logs as logs
import numpy as np

import banditinf as bi

MOST_WRONG = 0.075
"""Of all logs, those that may get a wrong answer without the warning that explains it."""
MOST_FALSE_ALARMS = 0.03
ALARMS = {"imbalance", "few_events", "reward_trend", "sparse_term", "few_clusters", "late_arm"}
"""The warnings that a clean log must not raise."""


class Cell(NamedTuple):
    draw: Callable[[np.random.Generator], logs.Case]
    warning: str | None = None
    """The code that must go with a wrong answer. `any` marks a clean log, which must raise none."""
    method: Mapping[str, Any] = {"interval": "adjusted"}


HADAD, ANYTIME = {"estimator": "hadad"}, {"interval": "anytime", "reward_range": (0, 1)}
rare = partial(logs.clicks, rounds=10_000, rate=0.01, floor=0.01)
mistaken, rising = logs.logged_propensities, partial(logs.trend, first=0.2, last=0.4)

CELLS = {
    "Clicks at 1%, floor 0.01: an arm": Cell(partial(rare, asked="arm")),
    "Clicks at 1%, floor 0.01: a contrast": Cell(partial(rare, asked="contrast")),
    "Clicks at 1%, floor 0.01: a policy's value": Cell(partial(rare, asked="policy")),
    "Clicks at 1%, floor 0.05: an arm": Cell(partial(rare, rounds=5000, floor=0.05, asked="arm")),
    "Clicks at 2%, 40 clusters: an arm": Cell(partial(logs.clicks_by_user, users=40, rate=0.02)),
    "Joint test, clicks at 2% on 8 arms": Cell(
        partial(logs.clicks_on_many_arms, rounds=3000, rate=0.02, arms=8)
    ),
    "Joint test, 12 terms, 40 clusters": Cell(
        partial(logs.many_hypotheses, arms=4, contexts=3, users=40)
    ),
    "Joint test, 9 terms, 20 clusters": Cell(
        partial(logs.many_hypotheses, arms=10, contexts=0, users=20)
    ),
    "Leader of 8 arms, all at 0.5": Cell(partial(logs.leader, rates=[0.5] * 8)),
    "Leader of 8 arms, all at 0.874": Cell(partial(logs.leader, rates=[0.874] * 8)),
    "Leader of 8 arms, 0.7 against 0.3": Cell(partial(logs.leader, rates=[0.3] * 7 + [0.7])),
    "Contenders of 8 arms, 0.51 against 0.5": Cell(
        partial(logs.contenders, rates=[0.5] * 7 + [0.51])
    ),
    "A category with about 4 rows in an arm": Cell(
        partial(logs.category, share=0.02, treated=0.1), "sparse_term"
    ),
    "50 clusters, one with a quarter of the rows": Cell(
        partial(logs.uneven_users, users=50, spread=1.5), "few_clusters"
    ),
    "Purchases of any amount, at 2%": Cell(logs.purchases, "few_events"),
    "P(treated) given as the propensity": Cell(partial(mistaken, mistake="treated"), "imbalance"),
    "Propensities one row late": Cell(partial(mistaken, mistake="late"), "imbalance"),
    "Overall shares as propensities": Cell(partial(mistaken, mistake="shares"), "imbalance"),
    "An arm added a third of the way in": Cell(partial(logs.late_arm, absent=100), "late_arm"),
    "Rates rising from 0.2 to 0.4, `hadad`": Cell(rising, "reward_trend", HADAD),
    "Rates rising from 0.2 to 0.4, `anytime`": Cell(rising, "reward_trend", ANYTIME),
    "Clean: the right propensities": Cell(partial(mistaken, mistake=None), "any"),
    "Clean: steady rates, `hadad`": Cell(partial(logs.trend, first=0.3, last=0.3), "any", HADAD),
    "Clean: a common category": Cell(partial(logs.category, share=0.3, treated=0.4), "any"),
    "Clean: 80 even clusters": Cell(partial(logs.uneven_users, users=80, spread=0.2), "any"),
    "Clean: no late arm": Cell(partial(logs.late_arm, absent=0), "any"),
}


class Result(NamedTuple):
    """Shares of the logs that gave an estimate."""

    usual_wrong: float
    wrong: float
    warned: float
    wrong_unwarned: float
    holds: bool


def measure(cell: Cell, replications: int, seed: int = 0) -> Result:
    rng, outcomes = np.random.default_rng(seed), []
    for _ in range(replications):
        with warnings.catch_warnings(action="ignore"), suppress(bi.EstimationError):
            outcomes.append(_judge(cell, cell.draw(rng)))
    usual, wrong, warned = np.transpose(outcomes)

    def at_most(limit: float, happened: Any) -> bool:
        """To within two Monte Carlo standard errors."""
        return bool(happened.mean() <= limit + 2 * np.sqrt(limit * (1 - limit) / len(happened)))

    if cell.warning == "any":
        holds = at_most(MOST_WRONG, wrong) and at_most(MOST_FALSE_ALARMS, warned)
    else:
        holds = at_most(MOST_WRONG, wrong & ~warned)
    answered = len(outcomes) > 0.9 * replications
    shares = np.mean([usual, wrong, warned, wrong & ~warned], axis=1).tolist()
    return Result._make([*shares, holds and answered])


def _judge(cell: Cell, case: logs.Case) -> tuple[bool, bool, bool]:
    """Whether the default fit is wrong, whether the cell's method is, and whether that warns."""
    fit = bi.estimate(case.log, case.target, **cell.method)
    try:
        usual = (case.usual_is_wrong or case.is_wrong)(bi.estimate(case.log, case.target))
    except bi.SingularMatrixError:  # The default refuses the joint test, which is no wrong answer.
        usual = False
    codes = ALARMS if cell.warning == "any" else {cell.warning}
    warned = cell.warning is not None and not codes.isdisjoint(fit.warning_codes)
    return usual, case.is_wrong(fit), warned


def table_row(name: str, cell: Cell, result: Result) -> str:
    cells = [name + " FAILS" * (not result.holds), *(f"{share:.3f}" for share in result[:2])]
    if cell.warning is None:
        return f"| {' | '.join(cells)} | | | |"
    code = "any of these" if cell.warning == "any" else f"`{cell.warning}`"
    return f"| {' | '.join(cells)} | {code} | {result.warned:.3f} | {result.wrong_unwarned:.3f} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the rows that hold one of these")
    parser.add_argument("--replications", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    names = [name for name in CELLS if any(word in name for word in args.words or [""])]
    if not names:
        parser.error(f"no row holds those words. The rows are: {'; '.join(CELLS)}")
    print("| Log | Default wrong | Wrong | Warning | Raised | Wrong without it |")
    print("|---|---|---|---|---|---|")
    holds = []
    for name in names:
        result = measure(CELLS[name], args.replications, args.seed)
        print(table_row(name, CELLS[name], result), flush=True)
        holds.append(result.holds)
    return int(not all(holds))


if __name__ == "__main__":
    sys.exit(main())
