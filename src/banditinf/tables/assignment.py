"""The probability with which each row got its arm."""

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from banditinf.arrays import Mask, Matrix, Vector
from banditinf.errors import DataError, SettingError
from banditinf.tables.arms import Arms
from banditinf.tables.conditions import condition_that_avoids
from banditinf.tables.labels import find_label, meaning, positions
from banditinf.tables.numbers import numbers
from banditinf.tables.roles import Roles
from banditinf.tables.table import Column, Table, warn
from banditinf.text import listing

_CONSTANT = re.compile(r"(-?\d*\.?\d+(?:e-?\d+)?)(%|/[1-9]\d*)?")
_MOST_ROUNDING = 0.02


class Assignment(NamedTuple):
    """NaN marks a missing value."""

    propensities: Vector  # Of the action taken
    probabilities: Matrix | None  # Of every arm, where the table has them


def read_assignment(table: Table, roles: Roles, arms: Arms) -> Assignment:
    """The probabilities, from whichever columns `roles` names. All NaN if it names none."""
    if roles.probabilities:
        return _from_probabilities(table, roles, arms)
    if not roles.probability_sources:
        return Assignment(np.full(len(table), np.nan), None)
    (name,) = roles.probability_sources
    column = source_column(table, name)
    if roles.prob_treated is not None:
        return _from_prob_treated(table, column, arms, roles.treated)
    values = _propensities(column) if roles.weight is None else _inverse_weights(column)
    if not table.has(name):
        _check_constant(table, values[0], len(arms.names))
    certain = values == 1
    if arms.named == 1:
        certain &= arms.actions.codes != 0
    _refuse_no_chance(table, column, certain, "1", "the other arms")
    return Assignment(values, None)


def source_column(table: Table, name: str) -> Column:
    """The column of that name, or else a constant such as 0.6, 60% or 1/3 in every row."""
    if table.has(name) or not (match := _CONSTANT.fullmatch(name.strip())):
        return table.column(name)
    value = float(match[1]) / (100 if match[2] == "%" else int((match[2] or "/1")[1:]))
    if value <= 0 or value == 1:
        raise SettingError(f"a constant probability must lie between 0 and 1, not {name}.")
    index = table.frame.index if table.rows is None else table.frame.index[table.rows]
    return Column(name, pd.Series(value, index))


def _check_constant(table: Table, propensity: float, arms: int) -> None:
    """If every action had the same probability, it was 1 in the number of arms."""
    problem = (
        f"{arms} arms cannot each have had the probability {propensity:.4g}{{}}. If it is one "
        "arm's, give it as --prob-treated, or give each arm's as in --probabilities A=0.6,B=0.4."
    )
    if propensity * arms > 1 + _MOST_ROUNDING:
        raise SettingError("the " + problem.format(""))
    if propensity * arms < 1 - _MOST_ROUNDING:
        message = "The " + problem.format(", unless there were others")
        warn(table.warnings, "constant_propensity", message)


def _propensities(column: Column) -> Vector:
    values = _probability(column)
    column.refuse(
        values == 0,
        "is 0",
        ", but an action that was taken cannot have had no chance. If it was rounded to 0, export "
        "more digits. If the column is P(action = 1), give it as --prob-treated.",
        show=False,
    )
    return values


def _inverse_weights(column: Column) -> Vector:
    values = numbers(column)
    column.refuse(
        np.isfinite(values) & (values < 1),
        "is below 1",
        ", but a weight is 1 / propensity, not rescaled. Give a probability as --propensity.",
    )
    return 1 / np.where(np.isfinite(values), values, np.nan)


def _from_prob_treated(table: Table, column: Column, arms: Arms, treated: object) -> Assignment:
    if len(arms.names) != 2:
        raise DataError(
            f"--prob-treated is for two arms, but the log has {listing(arms.names)}. Use "
            "--propensity or --probabilities."
        )
    if treated is None and {meaning(arm) for arm in arms.names} != {0, 1}:
        raise SettingError(
            f"which of the arms {listing(arms.names)} is {column.name!r} the probability of? Say "
            "so with --treated LABEL."
        )
    arm = find_label(1 if treated is None else treated, arms.names)
    values = _probability(column)
    for value, starved in enumerate([arm, 1 - arm]):
        if starved < arms.named:
            name = f"arm {arms.names[starved]}"
            _refuse_no_chance(table, column, values == value, str(value), name)
    probabilities = np.column_stack([1 - values, values] if arm else [values, 1 - values])
    return _of_actions(probabilities, arms, [column, column])


def _from_probabilities(table: Table, roles: Roles, arms: Arms) -> Assignment:
    by_arm = dict(
        zip(
            positions(roles.probabilities or (), arms.names), roles.probability_sources, strict=True
        )
    )
    columns = [source_column(table, by_arm[arm]) for arm in range(len(arms.names))]
    probabilities = np.column_stack([_probability(column) for column in columns])
    tolerance = _rounding_error(probabilities)
    if np.isnan(others := probabilities[:, arms.named :]).any():
        # An arm that was not running is often left blank.
        accounted_for = np.abs(np.nansum(probabilities, axis=1) - 1) <= tolerance
        others[np.isnan(others) & accounted_for[:, None]] = 0
    totals = probabilities.sum(axis=1)
    if (off := np.abs(totals - 1) > tolerance).any():
        raise DataError(
            f"the probabilities in {listing(column.name for column in columns)} do not sum to 1 "
            f"in {columns[0].place(off)}; the first sums to {totals[off][0]:.6g}. Give every arm "
            "its own column, even one that was never pulled; --arms chooses those to report."
        )
    stopped = probabilities[:, : arms.named] == 0
    always = [arms.names[arm] for arm in np.flatnonzero(~stopped.any(axis=0))]
    for arm, rows in enumerate(stopped.T):
        _refuse_no_chance(table, columns[arm], rows, "0", f"arm {arms.names[arm]}", always)
    return _of_actions(probabilities, arms, columns)


def _of_actions(probabilities: Matrix, arms: Arms, columns: list[Column]) -> Assignment:
    actions = arms.actions.codes
    taken = probabilities[np.arange(len(probabilities)), actions]
    for arm in range(arms.named, len(arms.names)):
        columns[arm].refuse(
            (actions == arm) & (taken == 0),
            f"gives arm {arms.names[arm]} no chance",
            ", where it was pulled. If its probability was rounded to 0, export more digits.",
        )
    return Assignment(np.where(np.isnan(probabilities).any(axis=1), np.nan, taken), probabilities)


def _probability(column: Column) -> Vector:
    values = numbers(column)
    if not (finite := np.isfinite(values)).all():
        values = np.where(finite, values, np.nan)
    column.refuse(
        values < 0,
        "is negative",
        ". Give probabilities, not logarithms. Name a code for a missing one with --missing.",
    )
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
    return min(_MOST_ROUNDING, 0.499 * probabilities.shape[1] * 10.0 ** -next(exact, 6))


def _refuse_no_chance(
    table: Table, column: Column, rows: Mask, value: str, starved: str, always: Sequence[str] = ()
) -> None:
    """Refuse the rows in which `starved` could not be pulled. The arms `always` always could."""
    if not rows.any():
        return
    condition = condition_that_avoids(table, rows) or column.name + (">0" if value == "0" else "<1")
    advice = (
        f", so {starved} had no chance there.\nSuch rows cannot compare arms. If treatment was "
        f"unavailable or forced in them, leave them out, e.g. --where {shlex.quote(condition)}."
    )
    if len(always) > 1:
        names = ",".join(f'"{name}"' if "," in name else name for name in always)
        advice = (
            f", so {starved} had no chance there.\nEither compare the arms that always had one, "
            f"with --arms {shlex.quote(names)}, or keep the rounds in which it ran, with --where "
            f"{shlex.quote(condition)}."
        )
    column.refuse(rows, f"is {value}", advice, show=False)
