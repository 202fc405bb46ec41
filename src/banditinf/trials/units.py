"""The table of a next batch: its units' contexts, and the columns that let it join the log."""

import warnings
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from banditinf import checks
from banditinf.arrays import Indices, Matrix, Vector
from banditinf.errors import BanditWarning, DataError, SettingError
from banditinf.log import BanditLog
from banditinf.policies.base import Policy
from banditinf.tables.contexts import context_matrix, read_context
from banditinf.tables.counts import MAX_ROUNDS
from banditinf.tables.labels import Labels, find_label, labels, positions
from banditinf.tables.missing import MissingCodes
from banditinf.tables.numbers import is_blank, numbers, try_numbers
from banditinf.tables.roles import Roles
from banditinf.tables.selection import Values, gaps
from banditinf.tables.table import Column, Table, fold
from banditinf.tables.times import time_ranks
from banditinf.text import listing
from banditinf.trials.assigned import ARM_PREFIX

SomeValues = TypeVar("SomeValues", bound=Values)


def units_of(units: pd.DataFrame | None, size: int | None) -> pd.DataFrame | None:
    """A row for each unit of the next batch, or None if only its probabilities are wanted."""
    if size is None:
        if units is not None and not (isinstance(units, pd.DataFrame) and len(units)):
            raise SettingError("units must be a DataFrame with a row for each. Or give size.")
        return units
    if units is not None:
        raise SettingError("give either --units or --size, not both.")
    if (size := checks.whole("--size", size)) > MAX_ROUNDS:
        raise SettingError(f"--size must be at most {MAX_ROUNDS:,}, not {size:,}.")
    return pd.DataFrame(index=pd.RangeIndex(size))


def with_contexts(
    log: BanditLog, units: pd.DataFrame | None, roles: Roles, policy: Policy
) -> tuple[BanditLog, Matrix]:
    """The log, and the units' contexts, in the terms that they will have once they are joined."""
    count = 1 if units is None else len(units)
    if not roles.context or policy.context_free:
        return log, np.ones((count, len(log.terms)))
    table = Table(pd.DataFrame() if units is None else units, missing=MissingCodes(roles.missing))
    if lacking := [name for name in roles.context if not table.has(name)]:
        raise SettingError(
            "the probabilities depend on each unit's context. Give --units FILE, with a row for "
            f"each unit and its {listing(lacking)}."
        )
    if log.origin is None and len(log):  # A simulated log's terms are its columns.
        columns = [
            _numbers(table.column(term)) if term in roles.context else np.ones(count)
            for term in log.terms
        ]
        return log, np.column_stack(columns)
    contexts = [(name, _joined(log, table.column(name), roles)) for name in roles.context]
    matrix, terms = context_matrix(contexts, len(log) + count, roles.intercept)
    return replace(log, contexts=matrix[: len(log)], terms=terms), matrix[len(log) :]


def as_log_rows(
    units: pd.DataFrame, actions: Indices, probabilities: Matrix, log: BanditLog, roles: Roles
) -> pd.DataFrame:
    """The units with their arms, their probabilities and an empty reward, in the log's columns."""
    table, past = Table(units), None if log.origin is None else log.origin.table
    drawn = {
        roles.action: np.array(log.arms, object)[actions],
        roles.reward: np.nan,
        **_probability_columns(actions, probabilities, log, roles),
    }
    for name in filter(table.has, drawn):
        if not is_blank(table.column(name), log.arms).all():
            raise DataError(
                f"the units already have values in column {name!r}, which assign writes. If they "
                "are new units, remove or rename that column."
            )
    if roles.trials is not None:
        drawn[roles.trials] = 1
    if roles.batch is not None and table.has(roles.batch):
        _check_batch(table.column(roles.batch), past)
    elif roles.batch is not None:
        drawn[roles.batch] = _next_number(roles.batch, past)
    if roles.order is not None and not table.has(roles.order):
        drawn[roles.order] = _next_number(roles.order, past) + np.arange(len(units))
    rows = units.copy()
    for name, values in drawn.items():
        rows[units.columns[table.position(name)] if table.has(name) else name] = values
    return rows if past is None else _in_columns_of(past.frame, rows)


def _joined(log: BanditLog, new: Column, roles: Roles) -> Values:
    """One context's values in the log, and then in the units."""
    coded = fold(new.name) in map(fold, roles.categorical)
    first = new if log.origin is None else log.origin.table.column(new.name)
    rounds = len(log) + len(new.values)
    values = _complete(first, read_context(first, "--context", rounds, coded))
    if first is new:
        return values
    if not isinstance(values, Labels):
        return np.concatenate([values, _numbers(new)])
    parts = [values, _complete(new, labels(new))]
    text = np.concatenate([np.array(part.names, object)[part.codes] for part in parts])
    joined = labels(Column(new.name, pd.Series(text)))
    if joined.names[0] not in values.names and roles.intercept:
        message = (
            f"The new level {joined.names[0]!r} of {new.name!r} sorts first, so it becomes the "
            "one that the intercept stands for. An audit would then not match the earlier "
            "batches. To avoid that, give it a name that sorts later."
        )
        warnings.warn(message, BanditWarning, stacklevel=2)
    return joined


def _numbers(column: Column) -> Vector:
    return _complete(column, numbers(column))


def _complete(column: Column, values: SomeValues) -> SomeValues:
    column.refuse(gaps(values), "is missing", ". The policy needs every context, so fill it in.")
    return values


def _probability_columns(
    actions: Indices, probabilities: Matrix, log: BanditLog, roles: Roles
) -> dict[str, Any]:
    """The action's probability and every arm's, under the log's own names where it has them."""
    taken: Vector = probabilities[np.arange(len(actions)), actions]
    names = [ARM_PREFIX + arm for arm in log.arms]
    own = roles.probabilities or {}
    for arm, source in zip(positions(own, log.arms), own.values(), strict=True):
        names[arm] = _column_name(source, log) or names[arm]
    columns: dict[str, Any] = {_column_name(roles.propensity, log) or "propensity": taken}
    if name := _column_name(roles.weight, log):
        columns[name] = 1 / taken
    columns |= dict(zip(names, probabilities.T, strict=True))
    if name := _column_name(roles.prob_treated, log):
        treated = find_label(1 if roles.treated is None else roles.treated, log.arms)
        columns[name] = probabilities[:, treated]
    return columns


def _column_name(source: str | float | None, log: BanditLog) -> str | None:
    """None if the log's probability was given as a number, or not at all."""
    is_column = source is not None and (log.origin is None or log.origin.table.has(str(source)))
    return str(source) if is_column else None


def _next_number(name: str, past: Table | None) -> int:
    if past is None:
        return 1
    column = past.column(name)
    values, is_text = try_numbers(column)
    if is_text.any() or column.values.dtype.kind in "Mm":
        raise SettingError(
            f"column {name!r} holds dates, so its next value is unknown. Give --units FILE, with "
            "that column in it."
        )
    # A row that --where leaves out still has its number, which must not be given twice.
    in_file, _ = try_numbers(replace(past, rows=None).column(name))
    return int(np.floor(in_file[np.isfinite(in_file)].max(initial=values.max()))) + 1


def _check_batch(column: Column, past: Table | None) -> None:
    """The units' own batch must be a single, new one, or a later audit would replay it wrongly."""
    earlier = [] if past is None else [past.column(column.name).text().drop_duplicates()]
    values = pd.concat([*earlier, column.text()])
    ranks = time_ranks(replace(column, values=values, label_codes={}, rows=None))
    before, own = np.split(ranks, [len(ranks) - len(column.values)])
    column.refuse(
        ~(own > before.max(initial=-1)) | (own != own[0]),
        "does not hold one new batch",
        ". Give all the units the same value, later than the log's, or leave the column out.",
    )


def _in_columns_of(frame: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """`rows` with the log's columns first, spelt and ordered as there."""
    spelling = {fold(name): name for name in frame.columns if str(name).strip()}
    rows = rows.rename(
        columns=lambda name: name if name in frame.columns else spelling.get(fold(name), name)
    )
    shared = [name for name in dict.fromkeys(frame.columns) if str(name).strip()]
    if blank := [name for name in shared if name not in rows.columns]:
        message = (
            f"The log's {listing(blank)} stay blank in the new rows. If one of them holds the "
            "batch or the propensity, name it in --batch or --propensity."
        )
        warnings.warn(message, BanditWarning, stacklevel=4)
    rows = rows.assign(**dict.fromkeys(map(str, blank), np.nan))
    return rows[[*shared, *(name for name in dict.fromkeys(rows.columns) if name not in shared)]]
