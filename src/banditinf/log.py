"""The log of an adaptive experiment, simulated or real."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.errors import SettingError
from banditinf.tables.experiment import Origin, read_experiment, renumbered
from banditinf.tables.missing import MissingCodes
from banditinf.tables.numbers import is_blank
from banditinf.tables.roles import Roles, TableSettings
from banditinf.tables.table import Table

if TYPE_CHECKING:
    from banditinf.policies.base import Policy

History = Callable[[Matrix], Tensor]
"""Maps contexts (m, d) to the probabilities (T, m, K) that each round's policy gives them."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BanditLog:
    """One row for each round. It is checked when it is made, and trusted after that.

    Make one with `BanditLog.from_frame` or `simulate`; the constructor checks nothing.
    """

    contexts: Matrix
    """(T, d), with a column for each of `terms`."""
    terms: tuple[str, ...]
    actions: Indices
    """Positions in `arms`."""
    arms: tuple[str, ...]
    rewards: Vector
    propensities: Vector
    """The probability of the action taken."""
    probabilities: Matrix | None = None
    """(T, K), where every arm's probability is known."""
    clusters: Indices | None = None
    """Each row's unit, numbered from 0 without gaps."""
    controls: Matrix | None = None
    """(T, c), with a column for each of `control_terms`. They have no intercept of their own."""
    control_terms: tuple[str, ...] = ()
    batches: Indices | None = None
    """Each row's batch, counted from 0 in time order. The policy learned only between them."""
    other_arms: int = 0
    """How many of the last `arms` were not asked for. Their rows count, but are not reported."""
    from_counts: bool = False
    """Whether the table's rows were counts, so that the order within each one is unknown."""
    in_order: bool = False
    """Whether the rows are known to be in time order."""
    context_free: bool = False
    """Whether the policy is known to have ignored every context."""
    history: History | None = None
    reward_range: tuple[float, float] | None = None
    origin: Origin | None = None

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        action: str,
        reward: str,
        propensity: str | float | None = None,
        prob_treated: str | float | None = None,
        probabilities: Mapping[Any, str | float] | None = None,
        weight: str | None = None,
        treated: object = None,
        context: str | Sequence[str] = (),
        intercept: bool = True,
        arms: Sequence[object] | None = None,
        cluster: str | None = None,
        order: str | None = None,
        in_order: bool = False,
        context_free: bool = False,
        where: str | Sequence[str] = (),
        drop_missing: bool = False,
        controls: str | Sequence[str] = (),
        categorical: str | Sequence[str] = (),
        missing: object = (),
        batch: str | None = None,
        trials: str | None = None,
        policy: "Policy | None" = None,
    ) -> "BanditLog":
        """Check a table and read it as a log. Each argument matches a flag of `analyze`.

        Args:
            action, reward: Columns. Arms are labels: text, or numbers with any start and gaps.
            propensity: The column with the probability of the action taken. Or give one of
                `prob_treated` (P(`treated`) in a two-arm trial), `probabilities` (a column for
                each arm's label) and `weight` (1 / propensity). A probability that never changed
                may be given as a number.
            context: Numeric or categorical columns, which follow an `intercept` term.
            arms: The arms to report, in order. Only these need a chance in every row.
            cluster: The column that marks rows of one unit, such as a participant.
            order: The column of times or round numbers to sort by. `in_order` says instead that
                the rows are sorted already. Methods that use earlier rounds need one of them.
            context_free: Your word that the policy ignored every context.
            where: Conditions such as `"avail=True"` or `"day<30"`, which every row used meets.
            drop_missing: Leave out rows with a missing or infinite value, instead of refusing.
            controls: Columns that `wcls` and `emee` adjust for without making them moderators.
            categorical: The contexts and controls whose numbers are codes for categories.
            missing: A value that means missing in any column, such as -99, or a list of them.
            batch: The column whose numbers or dates order the batches between which the policy
                learned.
            trials: The column with the number of rounds that each row stands for. `reward` then
                counts their successes.
            policy: The design that made the log, such as `make_policy("beta_ts")`. It is replayed,
                to check the logged probabilities or, if none are given, to rebuild them.
        """
        given = dict(locals())
        if not isinstance(frame, pd.DataFrame):
            raise SettingError(
                f"from_frame needs a pandas DataFrame, not {type(frame).__name__}. For a file, "
                "use banditinf.read_table(path)."
            )
        settings = {field.name: given[field.name] for field in fields(TableSettings)}
        roles = Roles(**settings, propensity_optional=policy is not None)
        log = log_from_table(frame, roles, context_free=context_free)
        if policy is None:
            return log
        from banditinf.trials.audit import with_policy  # Loads numba.

        return with_policy(log, policy)

    def __len__(self) -> int:
        return len(self.actions)

    def __repr__(self) -> str:
        return f"BanditLog({len(self):,} rounds, {len(self.arms):,} arms, terms={self.terms})"

    def head(self, rounds: int) -> "BanditLog":
        """The log as it stood after `rounds` rounds."""
        return self if rounds >= len(self) else _only(self, slice(rounds))

    def to_frame(self) -> pd.DataFrame:
        """The columns of a stored log: t, x0, ..., action, reward, propensity, p0, ..."""
        frame = pd.DataFrame(log_columns(self))
        if self.arms != tuple(map(str, range(len(self.arms)))):
            frame["action"] = np.asarray(self.arms)[self.actions]
        return frame


def log_from_table(frame: pd.DataFrame, roles: Roles, context_free: bool = False) -> BanditLog:
    """The log that `roles` describes in `frame`, with the warnings from reading its file."""
    # A shallow copy, so that later changes to the caller's frame cannot reach the log.
    table = Table(
        frame.copy(deep=False),
        missing=MissingCodes(roles.missing) if roles.missing else None,
        warnings=[(code, message) for code, message in frame.attrs.get("reader_warnings", ())],
    )
    in_order = roles.in_order or roles.order is not None or roles.batch is not None
    return BanditLog(**read_experiment(table, roles), in_order=in_order, context_free=context_free)


def without_gaps(log: BanditLog, columns: Sequence[str]) -> BanditLog:
    """The rounds with a value in these further columns, if the log was read with `drop_missing`."""
    if not (origin := log.origin) or not origin.roles.drop_missing or not columns:
        return log
    blank = np.any([is_blank(origin.table.column(name), log.arms) for name in columns], axis=0)
    if blank.all() or not blank.any():  # A column with no value at all is refused where it is read.
        return log
    removed = origin.removed | {
        "missing values": origin.removed["missing values"] + int(blank.sum())
    }
    return _only(replace(log, origin=replace(origin, removed=removed)), np.flatnonzero(~blank))


def _only(log: BanditLog, rows: Indices | slice) -> BanditLog:
    origin = log.origin
    return replace(
        log,
        contexts=log.contexts[rows],
        actions=log.actions[rows],
        rewards=log.rewards[rows],
        propensities=log.propensities[rows],
        probabilities=None if log.probabilities is None else log.probabilities[rows],
        clusters=None if log.clusters is None else renumbered(log.clusters[rows]),
        controls=None if log.controls is None else log.controls[rows],
        batches=None if log.batches is None else log.batches[rows],
        history=log.history and partial(_history_in, log.history, rows),
        origin=origin and replace(origin, table=origin.table.take(np.arange(len(log))[rows])),
    )


def _history_in(history: History, rows: Indices | slice, contexts: Matrix) -> Tensor:
    return history(contexts)[rows]


def log_columns(log: BanditLog) -> dict[str, Vector | Indices]:
    probabilities = () if log.probabilities is None else log.probabilities.T
    return {
        "t": np.arange(1, len(log) + 1, dtype=np.int32),
        **{f"x{j}": column for j, column in enumerate(log.contexts.T)},
        "action": log.actions,
        "reward": log.rewards,
        "propensity": log.propensities,
        **{f"p{arm}": column for arm, column in enumerate(probabilities)},
    }
