"""Reading an experiment out of a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from banditinf.arrays import Indices, Vector
from banditinf.errors import DataError, SettingError
from banditinf.tables import counts
from banditinf.tables.arms import Arms, read_arms
from banditinf.tables.assignment import read_assignment
from banditinf.tables.contexts import context_matrix, control_matrix, read_context
from banditinf.tables.numbers import is_blank, numbers, warn_of_codes
from banditinf.tables.roles import Roles as Roles
from banditinf.tables.selection import Values, gaps, incomplete_rows, rows_in_order, select, take
from banditinf.tables.table import Table
from banditinf.tables.times import time_ranks
from banditinf.tables.units import read_units
from banditinf.text import counted, listing

Named = list[tuple[str, Values]]


@dataclass(frozen=True)
class Origin:
    """Where a log's rows came from, and what was left behind."""

    table: Table
    """The table's row for each round of the log."""
    roles: Roles
    removed: dict[str, int]
    """The table's rows removed by each condition, and for a missing value."""
    lost: dict[str, int]
    """The table's rows dropped for a value missing after randomization, by what was missing."""
    tied: bool
    """Whether the order column has ties."""
    warnings: tuple[tuple[str, str], ...] = ()
    """The code and the message of each warning that reading raised."""


def read_experiment(table: Table, roles: Roles) -> dict[str, Any]:
    """The fields of a `BanditLog`."""
    if not 0 < len(table) <= counts.MAX_ROUNDS:
        raise DataError(f"the table has {len(table):,} rows. It needs 1 to {counts.MAX_ROUNDS:,}.")
    _refuse_double_roles(table, roles)
    table, removed = select(table, roles)
    if roles.trials is not None:
        table = counts.rows_with_trials(table, roles)
    columns = _Columns(table, roles)

    incomplete = incomplete_rows(table, columns.needed(), roles)
    if roles.drop_missing:
        removed["missing values"] = int(incomplete.sum())
    lost = columns.lost() if incomplete.any() else {}
    rows = rows_in_order(incomplete, [r for r in (columns.batches, columns.times) if r is not None])
    table = table if isinstance(rows, slice) else table.take(rows)
    tied = _check_times(table, columns, rows)

    fields = columns.fields(rows, len(table))
    if columns.trials is not None:
        fields, table = counts.as_rounds(fields, table, columns.trials[rows])
    origin = Origin(table, roles, removed, lost, tied, tuple(table.warnings))
    return fields | {"origin": origin}


class _Columns:
    """Every column that has a role, read in the table's order with its gaps."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self.table, self.roles = table, roles
        self.arms: Arms = read_arms(table.column(roles.action), roles)
        self.assignment = read_assignment(table, roles, self.arms)
        self.rewards = numbers(reward := table.column(roles.reward))
        warn_of_codes(reward, self.rewards)
        self.trials = None if roles.trials is None else numbers(table.column(roles.trials))
        self.contexts = self._covariates(roles.context, "--context")
        self.controls = self._covariates(roles.controls, "--controls")
        self.clusters = None if roles.cluster is None else read_units(table.column(roles.cluster))
        self.times = None if roles.order is None else time_ranks(table.column(roles.order))
        self.batches = None if roles.batch is None else time_ranks(table.column(roles.batch))

    def _covariates(self, names: Sequence[str], flag: str) -> Named:
        table = self.table
        rounds = len(table) if self.trials is None else float(np.nansum(self.trials))
        coded = set(map(table.position, self.roles.categorical))
        return [
            (column.name, read_context(column, flag, rounds, table.position(column.name) in coded))
            for column in map(table.column, names)
        ]

    def needed(self) -> Named:
        """The columns that need a value in every row."""
        table, roles = self.table, self.roles
        needed: Named = [(roles.action, self.arms.actions), (roles.reward, self.rewards)]
        needed += self.contexts + self.controls
        for name in roles.required:
            blank = is_blank(table.column(name), self.arms.names)
            needed.append((name, np.where(blank, np.nan, 0.0)))
        if (unknown := np.isnan(self.assignment.propensities)).any():
            for name in filter(table.has, roles.probability_sources):
                needed.append((name, np.where(unknown, numbers(table.column(name)), 0.0)))
        optional: list[tuple[str | None, Values | None]] = [
            (roles.cluster, self.clusters),
            (roles.order, self.times),
            (roles.batch, self.batches),
            (roles.trials, self.trials),
        ]
        return needed + [(str(name), values) for name, values in optional if values is not None]

    def lost(self) -> dict[str, int]:
        """How many rows lack each value that arises after randomization."""
        after: dict[str, Values] = {"reward": self.rewards, "action": self.arms.actions}
        if self.roles.probability_sources:
            after["propensity"] = self.assignment.propensities
        if self.trials is not None:
            after["number of trials"] = self.trials
        return {name: count for name, values in after.items() if (count := int(gaps(values).sum()))}

    def fields(self, rows: Indices | slice, count: int) -> dict[str, Any]:
        """The log's fields in the `count` chosen rows."""
        roles, (propensities, probabilities) = self.roles, self.assignment
        contexts = [(name, take(values, rows)) for name, values in self.contexts]
        matrix, terms = context_matrix(contexts, count, roles.intercept)
        if len(self.arms.names) < 2:
            raise DataError(
                f"column {roles.action!r} shows only the arm {listing(self.arms.names)}. Use the "
                "whole log, with the rows of every arm."
            )
        fields = {
            "contexts": matrix,
            "terms": terms,
            "actions": self.arms.actions.codes[rows],
            "arms": self.arms.names,
            "other_arms": len(self.arms.names) - self.arms.named,
            "rewards": np.ascontiguousarray(self.rewards[rows]),
            "propensities": np.ascontiguousarray(propensities[rows]),
            "probabilities": None if probabilities is None else probabilities[rows],
        }
        if self.controls:
            controls = [(name, take(values, rows)) for name, values in self.controls]
            fields["controls"], fields["control_terms"] = control_matrix(controls, count)
        if self.clusters is not None:
            fields["clusters"] = _cluster_codes(self.clusters.codes[rows], roles)
        if self.batches is not None:
            fields["batches"] = renumbered(self.batches[rows])
        return fields


def renumbered(codes: Indices | Vector) -> Indices:
    """Codes from 0 without gaps, in the same order."""
    if codes.dtype.kind == "i":  # Counting is much quicker than sorting.
        whole = np.asarray(codes, np.intp)
        return np.asarray((np.cumsum(np.bincount(whole) > 0) - 1)[whole])
    return np.asarray(pd.factorize(codes, sort=True)[0])


def _refuse_double_roles(table: Table, roles: Roles) -> None:
    observed = {table.position(roles.action): "action", table.position(roles.reward): "reward"}
    if len(observed) == 1:
        raise SettingError("--action and --reward name the same column. Give each its own.")
    others: dict[str, Sequence[str | None]] = {
        "--context": roles.context,
        "--controls": roles.controls,
        "--order": [roles.order],
        "--batch": [roles.batch],
        "--cluster": [roles.cluster],
        "--trials": [roles.trials],
        "the propensity": [name for name in roles.probability_sources if table.has(name)],
    }
    for flag, names in others.items():
        for name in filter(None, names):
            if role := observed.get(table.position(name)):
                why = "" if flag == "--trials" else ", which must be known before the action"
                raise SettingError(
                    f"column {name!r} is the {role}, so it cannot also be used for {flag}{why}."
                )
    covariates = set(map(table.position, [*roles.context, *roles.controls]))
    for name in map(str, filter(None, [roles.propensity, roles.weight])):
        if table.has(name) and table.position(name) in covariates:
            raise SettingError(
                f"column {name!r} is for the action that was taken, so it reveals that action, and "
                "a context or a control must be known before it. Leave it out of them. One fixed "
                "arm's probability would do."
            )
    for name in roles.categorical:
        if table.position(name) not in covariates:
            raise SettingError(
                f"--categorical names {name!r}, which is not a context or a control. Add it to "
                "--context, or leave it out of --categorical."
            )


def _check_times(table: Table, columns: _Columns, rows: Indices | slice) -> bool:
    """Refuse an order that contradicts the batches, and say whether it has ties."""
    if columns.times is None:
        return False
    steps = np.diff(columns.times[rows], prepend=-np.inf)
    if columns.batches is None:
        return bool((steps == 0).any())
    table.column(str(columns.roles.order)).refuse(
        steps < 0,
        f"puts a row before one of an earlier batch of {columns.roles.batch!r}",
        ". If it starts again in each batch, leave out --order: the batches order the rows.",
    )
    return bool(((steps == 0) & (np.diff(columns.batches[rows], prepend=-1) == 0)).any())


def _cluster_codes(codes: Indices, roles: Roles) -> Indices:
    recoded = renumbered(codes)
    if not recoded.any():
        raise DataError(
            f"column {roles.cluster!r} has a single cluster in {counted(len(codes), 'row')}, and "
            "a variance needs several. Leave out --cluster, or name another column."
        )
    return recoded
