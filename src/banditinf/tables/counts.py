"""Rows that count trials and successes, and the rounds that they stand for."""

from typing import Any

import numpy as np

from banditinf.arrays import Indices, Mask, Vector
from banditinf.errors import DataError
from banditinf.tables.arms import read_arms
from banditinf.tables.numbers import numbers, try_numbers
from banditinf.tables.roles import Roles
from banditinf.tables.table import Column, Table
from banditinf.text import size

MAX_ROUNDS = 100_000_000
_COPIES_IN_A_FIT = 3


def rows_with_trials(table: Table, roles: Roles) -> Table:
    """Check the counts, and leave out the rows that stand for no round."""
    columns = table.column(str(roles.trials)), table.column(roles.reward)
    trials, successes = map(numbers, columns)
    for column, values, what in zip(
        columns, [trials, successes], ["rounds", "successes, not a rate or a sum"], strict=True
    ):
        advice = f". With --trials, it must be the row's number of {what}."
        column.refuse(values < 0, "is negative", advice)
        column.refuse(values > np.floor(values), "is not a whole number", advice)
    columns[0].refuse(
        trials < successes,
        f"is below the successes in {roles.reward!r}",
        ". Check that the two columns are not swapped.",
    )
    if (empty := trials == 0).all():
        raise DataError(f"column {roles.trials!r} is 0 in every row. Check that it is the trials.")
    if roles.propensity is not None and table.has(name := str(roles.propensity)):
        _warn_of_idle_arms(table, roles, table.column(name), empty)
    return table.take(np.flatnonzero(~empty)) if empty.any() else table


def _warn_of_idle_arms(table: Table, roles: Roles, propensity: Column, empty: Mask) -> None:
    """Warn of the rows that give no chance to an arm that will be reported."""
    if not (idle := empty & (try_numbers(propensity)[0] == 0)).any():
        return
    arms = read_arms(table.column(roles.action), roles)
    actions = arms.actions.codes
    reported = np.arange(arms.named) if roles.arms else actions[~empty]
    propensity.warn(
        "arm_not_running",
        idle & np.isin(actions, reported),
        "is 0",
        ", so an arm had no chance then, and its estimate is for other rounds than the rest. Name "
        "only the other arms in --arms, or keep the rounds in which all ran with --where.",
    )


def as_rounds(fields: dict[str, Any], table: Table, trials: Vector) -> tuple[dict[str, Any], Table]:
    """A log's fields and its table, with each row repeated once for each of its trials."""
    arrays = {name: values for name, values in fields.items() if isinstance(values, np.ndarray)}
    _refuse_too_many(trials.sum(), 8 + sum(values[:1].nbytes for values in arrays.values()))
    counts = trials.astype(np.int64)
    # Transposed, so that each term's column stays contiguous.
    rounds = {name: np.repeat(values.T, counts, axis=-1).T for name, values in arrays.items()}
    rounds["rewards"] = _spread(counts, fields["rewards"].astype(np.int64))
    table = table.take(np.repeat(np.arange(len(counts)), counts))
    return fields | rounds | {"from_counts": True}, table


def _spread(trials: Indices, successes: Indices) -> Vector:
    """Rewards of 0 and 1, with each row's successes evenly spaced so that they show no trend."""
    row = np.repeat(np.arange(len(trials)), successes)
    rank = np.arange(len(row)) - (np.cumsum(successes) - successes)[row]
    offset = (2 * rank + 1) * trials[row] // (2 * successes[row])
    rewards = np.zeros(trials.sum())
    rewards[(np.cumsum(trials) - trials)[row] + offset] = 1
    return rewards


def _refuse_too_many(rounds: float, bytes_each: int) -> None:
    import psutil

    needed, memory = _COPIES_IN_A_FIT * rounds * bytes_each, psutil.virtual_memory().total
    if rounds > MAX_ROUNDS or needed > memory:
        raise DataError(
            f"the counts add up to {rounds:,.0f} rounds, which need about {size(needed)} of "
            f"memory. The limits are {MAX_ROUNDS:,} rounds and this machine's {size(memory)}. "
            "Analyze a shorter period with --where, or use fewer contexts."
        )
