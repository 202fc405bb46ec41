"""Reading an experiment out of a table: which column is what, and which rows count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from banditinf.arrays import Indices, Mask, Vector
from banditinf.errors import DataError, SettingError
from banditinf.tables import assignment
from banditinf.tables.conditions import Condition
from banditinf.tables.contexts import context_matrix, read_context
from banditinf.tables.labels import Labels, labels
from banditinf.tables.numbers import numbers
from banditinf.tables.table import Table
from banditinf.tables.times import time_ranks
from banditinf.text import counted, listing

MAX_ROWS = 100_000_000


@dataclass(frozen=True, kw_only=True)
class Roles:
    """The arguments of `BanditLog.from_frame`, and `required`: more columns that need a value."""

    action: str
    reward: str
    propensity: str | None = None
    prob_treated: str | None = None
    probabilities: Mapping[Any, str] | None = None
    weight: str | None = None
    treated: object = None
    context: Sequence[str] = ()
    intercept: bool = True
    arms: Sequence[object] | None = None
    cluster: str | None = None
    order: str | None = None
    where: Sequence[str] = ()
    drop_missing: bool = False
    required: Sequence[str] = ()

    def __post_init__(self) -> None:
        ways = [self.propensity, self.prob_treated, self.probabilities, self.weight]
        flags = "--propensity, --prob-treated, --probabilities or --weight"
        if all(way is None for way in ways):
            raise SettingError(
                "no propensity was given. An adaptive policy picks arms by context and by past "
                "rewards, and only the probability that it gave each action can undo that bias. "
                f"It must come from the policy's own records. Give one of {flags}."
            )
        if sum(way is not None for way in ways) > 1:
            raise SettingError(f"give only one of {flags}.")
        if self.treated is not None and self.prob_treated is None:
            raise SettingError("--treated goes with --prob-treated. Leave it out.")

    @property
    def chance_columns(self) -> list[str]:
        single = [self.propensity, self.prob_treated, self.weight]
        return [
            *(name for name in single if name is not None),
            *(self.probabilities or {}).values(),
        ]


@dataclass(frozen=True)
class Origin:
    """Where a log's rows came from, and what was left behind."""

    table: Table
    reward: str
    removed: dict[str, int]
    """Rows removed by each condition, and for a missing value."""
    lost: dict[str, int]
    """Rows dropped for a value missing after randomization, by what was missing."""
    tied: bool
    """Whether the order column has ties."""


def read_experiment(table: Table, roles: Roles) -> dict[str, Any]:
    """The fields of a `BanditLog`."""
    if not 0 < len(table) <= MAX_ROWS:
        raise DataError(f"the table has {len(table):,} rows. It needs 1 to {MAX_ROWS:,}.")
    _refuse_double_roles(table, roles)
    table, removed = _select(table, roles)
    actions = assignment.read_actions(
        table.column(roles.action), roles.arms or list(roles.probabilities or ()) or None
    )
    chances = _chances(table, roles, actions)
    rewards = numbers(table.column(roles.reward))
    contexts = [(str(name).strip(), read_context(table.column(name))) for name in roles.context]
    clusters = None if roles.cluster is None else labels(table.column(roles.cluster))
    ranks = None if roles.order is None else time_ranks(table.column(roles.order))

    needed: list[tuple[str, Vector | Labels]] = [
        (roles.action, actions),
        (roles.reward, rewards),
        *contexts,
    ]
    needed += [(name, numbers(table.column(name))) for name in roles.required]
    needed += [(name, numbers(table.column(name))) for name in _if_gaps(chances, roles)]
    optional: list[tuple[str | None, Any]] = [(roles.cluster, clusters), (roles.order, ranks)]
    needed += [(name, values) for name, values in optional if name and values is not None]
    incomplete = _incomplete(table, needed, roles.drop_missing)
    if roles.drop_missing:
        removed["missing values"] = int(incomplete.sum())
    rows = _rows_in_order(incomplete, ranks)
    after: dict[str, Any] = {
        "reward": rewards,
        "action": actions,
        "propensity": chances.propensities,
    }
    lost = {name: int(_gaps(values).sum()) for name, values in after.items() if incomplete.any()}
    tied = ranks is not None and bool((np.diff(ranks[rows]) == 0).any())

    table = table if isinstance(rows, slice) else table.take(rows)
    kept = [(name, _take(values, rows)) for name, values in contexts]
    matrix, terms = context_matrix(kept, len(table), roles.intercept)
    if len(actions.names) < 2:
        raise DataError(
            f"column {roles.action!r} shows only the arm {listing(actions.names)}. Use the whole "
            "log, with the rows of every arm."
        )
    return {
        "contexts": matrix,
        "terms": terms,
        "actions": actions.codes[rows],
        "arms": actions.names,
        "rewards": np.ascontiguousarray(rewards[rows]),
        "propensities": np.ascontiguousarray(chances.propensities[rows]),
        "probabilities": None if chances.probabilities is None else chances.probabilities[rows],
        "clusters": None if clusters is None else _cluster_codes(clusters.codes[rows], roles),
        "origin": Origin(
            table, roles.reward, removed, {name: n for name, n in lost.items() if n}, tied
        ),
    }


def _refuse_double_roles(table: Table, roles: Roles) -> None:
    observed = {table.position(roles.action): "action", table.position(roles.reward): "reward"}
    if len(observed) == 1:
        raise SettingError("--action and --reward name the same column. Give each its own.")
    others = {"--context": roles.context, "--order": [roles.order], "--cluster": [roles.cluster]}
    others["the propensity"] = roles.chance_columns
    for flag, names in others.items():
        for name in filter(None, names):
            if role := observed.get(table.position(name)):
                raise SettingError(
                    f"column {name!r} is the {role}, so it cannot also be used for {flag}, which "
                    "must be known before the action."
                )


def _select(table: Table, roles: Roles) -> tuple[Table, dict[str, int]]:
    removed: dict[str, int] = {}
    for text in roles.where:
        condition = Condition.parse(text)
        role = _role_after_action(table, roles, condition)
        if role:
            raise SettingError(
                f"--where {text!r} chooses rows by their {role}, which biases the result: the "
                "weights undo the policy's choices only if every row stays. Choose rows only by "
                "what was known before the action. To compare two arms, use --baseline."
            )
        holds = condition.holds(table)
        if not holds.any():
            shown = listing(table.column(condition.column).values.astype(str).unique(), most=5)
            raise DataError(f"--where {text!r} leaves no rows. That column holds {shown}.")
        removed[text] = removed.get(text, 0) + int((~holds).sum())
        table = table.take(np.flatnonzero(holds))
    return table, removed


def _role_after_action(table: Table, roles: Roles, condition: Condition) -> str | None:
    position = table.position(condition.column)
    for role, name in [("action", roles.action), ("reward", roles.reward)]:
        if position == table.position(name):
            return role
    name = roles.propensity or roles.weight or ""
    if name and position == table.position(name):
        # The action's propensity depends on the action, unless the round was not randomized.
        dropped = numbers(table.column(name))[~condition.holds(table)]
        if not np.all((dropped == 1) | (dropped == 0) | np.isnan(dropped)):
            return "action's propensity"
    return None


def _chances(table: Table, roles: Roles, actions: Labels) -> assignment.Chances:
    if roles.propensity is not None:
        return assignment.from_propensity(table, roles.propensity)
    if roles.weight is not None:
        return assignment.from_weight(table, roles.weight)
    if roles.prob_treated is not None:
        return assignment.from_prob_treated(table, roles.prob_treated, actions, roles.treated)
    return assignment.from_probabilities(table, roles.probabilities or {}, actions)


def _if_gaps(chances: assignment.Chances, roles: Roles) -> list[str]:
    return roles.chance_columns if np.isnan(chances.propensities).any() else []


def _gaps(values: Vector | Labels) -> Mask:
    return values.codes < 0 if isinstance(values, Labels) else ~np.isfinite(values)


def _is_surely_whole(values: Vector | Labels) -> bool:
    """Quicker than looking for gaps, since any one of them spoils a sum."""
    with np.errstate(all="ignore"):
        return not isinstance(values, Labels) and bool(np.isfinite(values.sum()))


def _take(values: Vector | Labels, rows: Indices | slice) -> Vector | Labels:
    return Labels(values.codes[rows], values.names) if isinstance(values, Labels) else values[rows]


def _incomplete(table: Table, needed: Sequence[tuple[str, Vector | Labels]], drop: bool) -> Mask:
    incomplete = np.zeros(len(table), bool)
    for position, (name, values) in enumerate(needed):
        if _is_surely_whole(values) or not (gaps := _gaps(values)).any():
            continue
        if gaps.all() or not drop:
            advice = ". Fill in the values, or leave such rows out with --drop-missing."
            if position == 0:
                advice += " If NA is an arm's name, list it in --arms."
            if gaps.all():
                advice = ", which is every row. Check that this is the right column."
            table.column(name).refuse(gaps, "is missing or infinite", advice)
        incomplete |= gaps
    if incomplete.all():
        raise DataError("every row lacks some value. Leave out the context with the most gaps.")
    return incomplete


def _rows_in_order(incomplete: Mask, ranks: Vector | None) -> Indices | slice:
    if ranks is None and not incomplete.any():
        return slice(None)
    rows = np.flatnonzero(~incomplete)
    return rows if ranks is None else rows[np.argsort(ranks[rows], kind="stable")]


def _cluster_codes(codes: Indices, roles: Roles) -> Indices:
    present, recoded = np.unique(codes, return_inverse=True)
    if len(present) < 2:
        raise DataError(
            f"column {roles.cluster!r} has a single cluster in {counted(len(codes), 'row')}, and "
            "a variance needs several. Leave out --cluster, or name another column."
        )
    return recoded
