"""Which arm each row got, and with what probability."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Mask, Matrix, Vector
from banditinf.errors import DataError, SettingError
from banditinf.tables.conditions import condition_that_avoids
from banditinf.tables.labels import Labels, find_label, labels, meaning
from banditinf.tables.numbers import numbers
from banditinf.tables.table import Column, Table
from banditinf.text import listing

MAX_ARMS = 10_000


class Chances(NamedTuple):
    """NaN marks a missing value."""

    propensities: Vector  # Of the action taken
    probabilities: Matrix | None  # Of every arm, where the table has them


def read_actions(column: Column, arms: Sequence[object] | None) -> Labels:
    """Each row's arm. `arms`, if given, is the full set, in the order to report them."""
    declared = tuple(str(arm).strip() for arm in arms or ())

    def check_count(shown: int) -> None:
        if (count := max(shown, len(declared))) > MAX_ARMS:
            raise DataError(
                f"column {column.name!r} has {count:,} different values, and the limit is "
                f"{MAX_ARMS:,} arms. Check that --action names the arm, not an id or a measurement."
            )

    found = labels(column, declared, check_count)
    if not declared:
        return found
    positions = {meaning(arm): position for position, arm in enumerate(declared)}
    if len(positions) < len(declared):
        raise SettingError(f"the arms {listing(declared)} name one arm twice. List each once.")
    recode = np.array([*(positions.get(meaning(name), -2) for name in found.names), -1], np.int32)
    codes = recode[found.codes]
    column.refuse(
        codes == -2,
        f"has an arm other than {listing(declared)}",
        ". List every arm in --arms, or in --probabilities.",
    )
    return Labels(codes, declared)


def from_propensity(table: Table, name: str) -> Chances:
    column = table.column(name)
    values = _probability(column)
    column.refuse(
        values == 0,
        "is 0",
        ", but an action that was taken cannot have had no chance. If it was rounded to 0, export "
        "more digits. If the column is P(action = 1), give it as --prob-treated.",
        show=False,
    )
    _refuse_no_chance(table, column, values == 1, "is 1", "the other arms")
    return Chances(values, None)


def from_weight(table: Table, name: str) -> Chances:
    column = table.column(name)
    values = numbers(column)
    column.refuse(
        np.isfinite(values) & (values < 1),
        "is below 1",
        ", but a weight is 1 / propensity, not rescaled. Give a probability as --propensity.",
    )
    _refuse_no_chance(table, column, values == 1, "is 1", "the other arms")
    return Chances(1 / np.where(np.isfinite(values), values, np.nan), None)


def from_prob_treated(table: Table, name: str, actions: Labels, treated: object) -> Chances:
    if len(actions.names) != 2:
        raise DataError(
            f"--prob-treated is for two arms, but the log has {listing(actions.names)}. Use "
            "--propensity or --probabilities."
        )
    if treated is None and {meaning(arm) for arm in actions.names} != {0, 1}:
        raise SettingError(
            f"which of the arms {listing(actions.names)} is {name!r} the probability of? Say so "
            "with --treated LABEL."
        )
    arm = find_label(1 if treated is None else treated, actions.names)
    column = table.column(name)
    values = _probability(column)
    for value, starved in enumerate([actions.names[arm], actions.names[1 - arm]]):
        _refuse_no_chance(table, column, values == value, f"is {value}", f"arm {starved}")
    probabilities = np.column_stack([1 - values, values] if arm else [values, 1 - values])
    return _of_actions(probabilities, actions)


def from_probabilities(table: Table, names: Mapping[object, str], actions: Labels) -> Chances:
    by_arm = {find_label(label, actions.names): name for label, name in names.items()}
    if absent := [label for arm, label in enumerate(actions.names) if arm not in by_arm]:
        raise SettingError(
            f"--probabilities has no column for {listing(absent)}. Give each arm one."
        )
    columns = [table.column(by_arm[arm]) for arm in range(len(actions.names))]
    probabilities = np.column_stack([_probability(column) for column in columns])
    totals = probabilities.sum(axis=1)
    if (off := np.abs(totals - 1) > _rounding_error(probabilities)).any():
        raise DataError(
            f"the probabilities in {listing(column.name for column in columns)} do not sum to 1 "
            f"in {columns[0].place(off)}; the first sums to {totals[off][0]:.6g}. Check that every "
            "arm has its own column."
        )
    for arm, column in enumerate(columns):
        starved = f"arm {actions.names[arm]}"
        _refuse_no_chance(table, column, probabilities[:, arm] == 0, "is 0", starved)
    return _of_actions(probabilities, actions)


def _of_actions(probabilities: Matrix, actions: Labels) -> Chances:
    taken = probabilities[np.arange(len(probabilities)), actions.codes]
    return Chances(np.where(np.isnan(probabilities).any(axis=1), np.nan, taken), probabilities)


def _probability(column: Column) -> Vector:
    values = numbers(column)
    if not (finite := np.isfinite(values)).all():
        values = np.where(finite, values, np.nan)
    column.refuse(values < 0, "is negative", ". Give probabilities, not logarithms or codes.")
    column.refuse(
        values > 1,
        "is above 1",
        ". If these are weights (1 / propensity), give them as --weight. If they are "
        "percentages, divide them by 100 or write them like 25%.",
    )
    return values


def _rounding_error(probabilities: Matrix) -> float:
    """How far from 1 rounding can take a row's sum, as with 0.33, 0.33 and 0.33."""
    known = probabilities[~np.isnan(probabilities)]
    exact = (d for d in range(2, 7) if np.abs(known - known.round(d)).max(initial=0) < 1e-12)
    return min(0.02, 0.499 * probabilities.shape[1] * 10.0 ** -next(exact, 6))


def _refuse_no_chance(table: Table, column: Column, rows: Mask, problem: str, arms: str) -> None:
    if rows.any():
        example = condition_that_avoids(table, rows) or f"'{column.name}!={problem[-1]}'"
        advice = (
            f", so {arms} had no chance there.\nSuch rows cannot compare arms. If treatment was "
            f"unavailable or forced in them, leave them out, e.g. --where {example}."
        )
        column.refuse(rows, problem, advice, show=False)
