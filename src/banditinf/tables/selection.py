"""Which rows of a table count, and in what order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from banditinf.arrays import Indices, Mask, Vector
from banditinf.errors import DataError, SettingError
from banditinf.tables.conditions import Condition
from banditinf.tables.labels import Labels
from banditinf.tables.numbers import numbers
from banditinf.tables.roles import Roles
from banditinf.tables.table import Table
from banditinf.text import listing

Values = Vector | Labels


def select(table: Table, roles: Roles) -> tuple[Table, dict[str, int]]:
    """The rows that meet every condition, and how many each condition removed."""
    removed: dict[str, int] = {}
    for text in roles.where:
        condition = Condition.parse(text)
        if role := _role_after_action(table, roles, condition):
            raise SettingError(
                f"--where {text!r} chooses rows by their {role}, which biases the result: the "
                "weights undo the policy's choices only if every row stays. Choose rows only by "
                "what was known before the action. To compare some of the arms, use --arms."
            )
        holds = condition.holds(table)
        if not holds.any():
            shown = listing(table.column(condition.column).text().unique(), most=5)
            raise DataError(f"--where {text!r} leaves no rows. That column holds {shown}.")
        removed[text] = removed.get(text, 0) + int((~holds).sum())
        table = table.take(np.flatnonzero(holds))
    return table, removed


def _role_after_action(table: Table, roles: Roles, condition: Condition) -> str | None:
    # These depend on the action too, except in a row that was not randomized or has no rounds.
    harmless = {"action's propensity": [0, 1], "number of trials": [0]}
    for role, name in [
        ("action", roles.action),
        ("reward", roles.reward),
        ("action's propensity", roles.propensity or roles.weight),
        ("number of trials", roles.trials),
    ]:
        if name is None or not table.has(str(name)):
            continue
        if table.position(str(name)) == table.position(condition.column):
            if role not in harmless:
                return role
            dropped = numbers(table.column(str(name)))[~condition.holds(table)]
            if not np.all(np.isin(dropped, harmless[role]) | np.isnan(dropped)):
                return role
    return None


def gaps(values: Values) -> Mask:
    """Where a value is missing or infinite."""
    return values.codes < 0 if isinstance(values, Labels) else ~np.isfinite(values)


def take(values: Values, rows: Indices | slice) -> Values:
    return Labels(values.codes[rows], values.names) if isinstance(values, Labels) else values[rows]


def incomplete_rows(table: Table, needed: Sequence[tuple[str, Values]], roles: Roles) -> Mask:
    """The rows that lack a value in a needed column. Refused, unless they may be dropped."""
    incomplete = np.zeros(len(table), bool)
    for name, values in needed:
        if _is_surely_complete(values) or not (lacking := gaps(values)).any():
            continue
        if lacking.all() or not roles.drop_missing:
            advice = ". Fill in the values, or leave such rows out with --drop-missing."
            if name == roles.action:
                advice += " If NA is an arm's name, list it in --arms."
            if lacking.all():
                advice = ", which is every row. Check that this is the right column."
            as_written = replace(table, missing=None).column(name)  # Shows a code, not a blank.
            as_written.refuse(lacking, "is missing or infinite", advice)
        incomplete |= lacking
    if incomplete.all():
        raise DataError("every row lacks some value. Leave out the context with the most gaps.")
    return incomplete


def _is_surely_complete(values: Values) -> bool:
    """Quicker than looking for gaps, since any one of them spoils a sum of squares."""
    with np.errstate(all="ignore"):
        return not isinstance(values, Labels) and bool(np.isfinite(values @ values))


def rows_in_order(incomplete: Mask, ranks: Sequence[Vector]) -> Indices | slice:
    """The complete rows, sorted by the first of `ranks`, then by the next. Ties stay in order."""
    if not incomplete.any() and all((each[1:] >= each[:-1]).all() for each in ranks):
        return slice(None)
    rows = np.flatnonzero(~incomplete)
    return rows[np.lexsort([each[rows] for each in reversed(ranks)])] if ranks else rows
