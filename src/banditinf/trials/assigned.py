"""The rounds that a policy assigned, which may be more than the rounds that are analyzed.

A replay is right only if it sees the same rows and arms as the policy did, in the same order.
"""

from dataclasses import replace

import numpy as np

from banditinf.arrays import Indices, Vector
from banditinf.errors import DataError, SettingError
from banditinf.log import BanditLog, log_from_table
from banditinf.policies.base import Policy
from banditinf.simulation.player import is_built_in
from banditinf.tables.arms import read_arms
from banditinf.tables.numbers import numbers, try_numbers
from banditinf.tables.roles import Roles
from banditinf.tables.selection import select
from banditinf.tables.table import Table
from banditinf.text import listing

ARM_PREFIX = "p_"
"""`assign` writes each arm's probability in a column with this prefix."""


def read_assigned(table: Table, roles: Roles) -> BanditLog:
    """The log that `roles` describes, but keeping the rows with no reward, which get NaN."""
    selected, _ = select(table, roles)
    rewards = np.full(len(table.frame), np.nan)
    rewards[positions(selected)] = numbers(selected.column(roles.reward))
    rewards[np.isinf(rewards)] = np.nan
    # The reader drops or refuses a row with no reward, so it is shown a placeholder.
    frame = table.frame.copy(deep=False)
    frame.isetitem(table.position(roles.reward), np.nan_to_num(rewards))
    if roles.trials is not None:  # An arm may show only in rows of 0 trials, which are dropped.
        arms = read_arms(selected.column(roles.action), roles)
        roles = roles if roles.arms else replace(roles, arms=arms.names)
    log = log_from_table(frame, roles)
    assert log.origin is not None
    rows = positions(log.origin.table)
    return replace(
        log,
        rewards=np.where(np.isnan(rewards[rows]), np.nan, log.rewards),
        origin=replace(log.origin, table=replace(log.origin.table, frame=table.frame)),
    )


def positions(table: Table) -> Indices:
    """Where the table's rows are in its frame."""
    return np.arange(len(table.frame)) if table.rows is None else table.rows


def learns_from_counts(policy: Policy) -> bool:
    """Whether the policy is known to remember only each arm's pulls and total reward."""
    return is_built_in(policy) and policy.context_free


def check_arms(log: BanditLog, policy: Policy) -> None:
    """In files from `assign`, notice an arm that nobody has drawn yet, or a change of order."""
    if log.origin is None:
        return
    table = log.origin.table
    names = [str(name) for name in table.frame.columns if str(name).startswith(ARM_PREFIX)]
    written = [name.removeprefix(ARM_PREFIX) for name in names]
    if not set(log.arms) <= set(written):
        return
    if undrawn := [arm for arm in written if arm not in log.arms]:
        total: Vector = np.sum([try_numbers(table.column(ARM_PREFIX + a))[0] for a in log.arms], 0)
        is_rounded = np.allclose(total, total.round(4), rtol=0, atol=1e-12, equal_nan=True)
        if (total < 1 - (0.005 * len(log.arms) if is_rounded else 1e-5)).any():
            raise DataError(
                f"the table has probabilities for {listing(undrawn)}, which no row received. The "
                "policy must know of every arm, so list them all in --arms."
            )
    order = [arm for arm in written if arm in log.arms]
    if order != list(log.arms) and not is_built_in(policy):
        raise SettingError(
            f"the table's columns list the arms as {listing(order)}, but {type(policy).__name__} "
            f"would get them as {listing(log.arms)}. Give --arms in the order of the columns."
        )


def unused_columns_warning(log: BanditLog) -> str | None:
    """Files from `assign` hold the true probabilities, so rebuilt ones must agree with those."""
    names = [ARM_PREFIX + arm for arm in log.arms]
    if log.origin is None or not set(names) <= set(log.origin.table.frame.columns):
        return None
    assert log.probabilities is not None
    written = np.column_stack([try_numbers(log.origin.table.column(name))[0] for name in names])
    is_distribution = np.abs(written.sum(axis=1) - 1) < 0.02
    gap = np.abs(written - log.probabilities)[is_distribution].max(initial=0)
    if gap <= 0.01:
        return None
    return (
        f"The rebuilt probabilities differ by up to {gap:.2g} from the columns {listing(names)}, "
        "as they would if the design changed or rewards came late. If those columns are what ran, "
        "use them, with --propensity or --probabilities."
    )


def no_context_warning(log: BanditLog, policy: Policy) -> str | None:
    """A contextual policy with no context is usually an oversight."""
    if policy.context_free or set(log.terms) - {"intercept"}:
        return None
    return (
        f"{type(policy).__name__} uses contexts, but none was given, so it saw only an intercept. "
        "If it should see any, name them in --context."
    )


def order_is_unsettled(log: BanditLog) -> bool:
    """Whether the table leaves open the order of some rounds."""
    return not log.in_order or log.from_counts or (log.origin is not None and log.origin.tied)


def shuffled_rows(log: BanditLog) -> Indices:
    """The log's rows in a fixed random order that keeps each one in its batch."""
    keys = np.random.default_rng(0).random(len(log))
    return np.argsort(keys if log.batches is None else log.batches + keys)


def unknown_order(policy: Policy) -> SettingError:
    """The error for a policy whose probabilities change under `shuffled_rows`."""
    return SettingError(
        f"what {type(policy).__name__} learns depends on the order of the rounds, which this "
        "table does not settle. Give a row for each round, and --in-order or an --order without "
        "ties."
    )
