"""The next batch of a running experiment: its probabilities, and its draws."""

import secrets
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from banditinf import checks
from banditinf.arrays import Matrix, Vector
from banditinf.errors import BanditWarning, SettingError
from banditinf.log import BanditLog
from banditinf.policies.base import Policy
from banditinf.policies.floor import apply_floor
from banditinf.simulation.player import Player, divergence
from banditinf.simulation.replay import PolicyHistory, problem_of, replay, rounds_of
from banditinf.simulation.rounds import UNDERFLOW
from banditinf.simulation.simulator import generator
from banditinf.tables import counts
from banditinf.tables.arms import read_arms
from banditinf.tables.assignment import source_column
from banditinf.tables.numbers import numbers
from banditinf.tables.roles import Roles
from banditinf.tables.selection import select
from banditinf.tables.table import Column, Table
from banditinf.text import counted, listing
from banditinf.trials import assigned, units as unit_tables
from banditinf.trials.audit import AuditedLog, check_policy
from banditinf.trials.replays import assigned_rounds, unreadable_rows

_STREAM = 4  # Apart from the random numbers of simulated logs and of the exact test.


@dataclass(frozen=True, eq=False)
class Experiment:
    """A running experiment, as it stands before its next batch."""

    policy: Policy
    log: BanditLog
    """Every round that was assigned. A reward that has not come is NaN."""
    roles: Roles
    """The log's columns, which the next batch will have too."""
    trials: Vector
    """How many rounds each row of `log` stands for. Its reward is their total."""

    @classmethod
    def before_first_batch(cls, policy: Policy, roles: Roles) -> "Experiment":
        arms = read_arms(Column(roles.action, pd.Series(dtype=str)), roles).names
        if len(set(arms) - {""}) < max(2, len(arms)):
            raise SettingError(
                "give the log so far or, for a first batch, two or more arms, as in --arms A,B."
            )
        none = np.empty(0)
        log = BanditLog(
            contexts=np.ones((0, 1)),
            terms=("intercept",),
            actions=none.astype(np.int32),
            arms=arms,
            rewards=none,
            propensities=none,
            in_order=True,
        )
        return cls(policy, log, roles, none)

    @classmethod
    def from_table(cls, policy: Policy, table: Table, roles: Roles) -> "Experiment":
        # The contexts are read later, with those of the new units, which may have new levels.
        needed = replace(roles, context=(), categorical=())
        if assigned.learns_from_counts(policy):
            needed = _without_probabilities(table, needed)
        if roles.trials is None or not assigned.learns_from_counts(policy):
            log = assigned.read_assigned(table, needed)
            trials: Vector = np.ones(len(log))
        else:  # Counts stay counts, since they may stand for more rounds than memory holds.
            log = assigned.read_assigned(table, _as_totals(table, needed))
            assert log.origin is not None
            trials = numbers(log.origin.table.column(roles.trials))
        _refuse_unlisted(log.arms[len(log.arms) - log.other_arms :])
        assigned.check_arms(log, policy)
        return cls(policy, log, roles, trials)

    @property
    def rounds(self) -> int:
        """How many rounds were assigned."""
        return int(self.trials.sum())

    @property
    def waiting(self) -> int:
        """How many of them have no reward."""
        return int(self.trials[np.isnan(self.log.rewards)].sum())

    def probabilities(self, units: pd.DataFrame | None = None) -> Matrix:
        """Each arm's probability for each of the next `units`, or in one row without them."""
        if self.waiting:
            _warn(
                f"{self.waiting:,} of {counted(self.rounds, 'row')} still wait for a reward. The "
                "policy learns nothing from them."
            )
        if assigned.learns_from_counts(self.policy):
            found = np.tile(self._from_counts(), (1 if units is None else len(units), 1))
        else:
            found = self._from_rounds(units)
        usable = (found > UNDERFLOW).all(axis=1) & (np.abs(found.sum(axis=1) - 1) < 1e-9)
        if not usable.all():
            raise divergence(found[usable.argmin()], "in the next batch")
        return found

    def draw(self, units: pd.DataFrame, probabilities: Matrix, seed: int) -> pd.DataFrame:
        """The `units` with an arm each, drawn independently, in the columns of the log."""
        # Keyed by the rounds so far, so that one seed can serve every batch. Rows that a flag
        # leaves out count too, or their batch's random numbers would be used again.
        left_out = sum(self.log.origin.removed.values()) if self.log.origin else 0
        rng = generator(checks.whole("seed", seed, least=0), self.rounds + left_out, _STREAM)
        edges = probabilities.cumsum(axis=1)[:, :-1]
        actions = (rng.random(len(units))[:, None] >= edges).sum(axis=1)
        return unit_tables.as_log_rows(units, actions, probabilities, self.log, self.roles)

    def _schedule(self) -> tuple[int, float]:
        """How many rounds the policy has learned from when the next batch starts, and its floor."""
        [seen], [floor] = self.policy.schedule_from(np.array([self.rounds]), len(self.log.arms))
        return self.rounds - self.waiting if seen else 0, float(floor)

    def _from_counts(self) -> Vector:
        log, (seen, floor) = self.log, self._schedule()
        # A row of counts holds a total, and its trials were checked when it was read.
        rewards = log.rewards[self.trials == 1]
        state = self.policy.start(problem_of(self.policy, replace(log, rewards=rewards)))
        if seen:
            tally, known, arms = state[0], ~np.isnan(log.rewards), len(log.arms)
            tally.pulls[:] = np.bincount(log.actions[known], self.trials[known], arms)
            tally.totals[:] = np.bincount(log.actions[known], log.rewards[known], arms)
        found = np.empty(len(log.arms))
        self.policy.allocate(state, seen + 1, np.ones(len(log.terms)), found)
        apply_floor(found, floor)
        return found

    def _from_rounds(self, units: pd.DataFrame | None) -> Matrix:
        log, contexts = unit_tables.with_contexts(self.log, units, self.roles, self.policy)
        if message := assigned.no_context_warning(log, self.policy):
            _warn(message)
        found = self._after(log, contexts)
        if assigned.order_is_unsettled(log):
            shuffled = rounds_of(log, assigned.shuffled_rows(log))
            if not np.allclose(self._after(shuffled, contexts), found, atol=1e-6, equal_nan=True):
                raise assigned.unknown_order(self.policy)
        return found

    def _after(self, log: BanditLog, contexts: Matrix) -> Matrix:
        """The probabilities at `contexts`, once the policy has learned from all of `log`."""
        problem, (seen, floor) = problem_of(self.policy, log), self._schedule()
        learned = rounds_of(log, np.flatnonzero(~np.isnan(log.rewards)))
        if np.isnan(learned.propensities).any():  # The policy's `update` may use them.
            learned = replay(self.policy, log)
        player = Player(self.policy, problem, (np.array([seen]), np.array([floor])))
        return np.asarray(player.replay(learned, contexts, np.array([0]))[0])


def assign(
    log: BanditLog | None = None,
    units: pd.DataFrame | None = None,
    *,
    size: int | None = None,
    seed: int | None = None,
    policy: Policy | None = None,
    arms: Sequence[object] | None = None,
) -> "pd.Series | pd.DataFrame":
    """The next batch of an experiment, after the policy has learned from every reward in `log`.

    Args:
        log: The rounds so far. Read it with `drop_missing=True` if some still wait for a reward.
        units: A row for each of the next units, with the contexts if the policy uses them.
        size: Or just their number.
        seed: The same inputs and seed give the same draws. By default one is chosen.
        policy: By default, the one that `log` was read or simulated with.
        arms: For a first batch, in place of `log`.

    Returns:
        Without units, each arm's probability, as a Series. With them, a DataFrame that needs only
        its rewards to join the log: the units, their arms, and every arm's probability. Its
        `attrs["seed"]` is the seed.
    """
    if log is not None and arms is not None:
        raise SettingError("arms is for a first batch. With a log, give arms to from_frame.")
    policy = _policy_of(log) if policy is None else check_policy(policy)
    if log is None:
        roles = Roles(action="arm", reward="reward", arms=arms, propensity_optional=True)
        experiment = Experiment.before_first_batch(policy, roles)
    else:
        experiment = _experiment_of(log, policy)
    units = unit_tables.units_of(units, size)
    probabilities = experiment.probabilities(units)
    if units is None:
        return pd.Series(probabilities[0], pd.Index(experiment.log.arms, name="arm"), name="p")
    seed = fresh_seed() if seed is None else seed
    batch = experiment.draw(units, probabilities, seed)
    batch.attrs = {"seed": seed}
    return batch


def fresh_seed() -> int:
    """A seed that nobody could have foreseen, and that is short enough to type."""
    return secrets.randbelow(10**9)


def _policy_of(log: BanditLog | None) -> Policy:
    if isinstance(log, AuditedLog):
        return log.replay.policy
    if log is not None and isinstance(log.history, PolicyHistory):
        return log.history.player.policy
    raise SettingError('assign needs a policy, as in policy=bi.make_policy("exploration").')


def _experiment_of(log: BanditLog, policy: Policy) -> Experiment:
    if not isinstance(log, BanditLog):
        raise SettingError("assign needs a BanditLog. Make one with BanditLog.from_frame.")
    if log.origin is None:  # It was simulated.
        context = [term for term in log.terms if term != "intercept"]
        roles = Roles(action="action", reward="reward", propensity="propensity", context=context)
        return Experiment(policy, log, roles, np.ones(len(log)))
    roles = log.origin.roles
    if isinstance(log, AuditedLog) and log.replay.policy is policy:
        whole = len(log) == len(log.replay.rows)  # It is not, after `head`.
        rounds = log.replay.assigned if whole else log
    else:
        rounds = assigned_rounds(log, policy)
    if count := unreadable_rows(rounds):
        _warn(f"The policy learns nothing from {counted(count, 'row')} with a missing value.")
    return Experiment(policy, rounds, roles, np.ones(len(rounds)))


def _without_probabilities(table: Table, roles: Roles) -> Roles:
    """For a policy that learns from counts, it does not matter that an arm once had no chance."""
    if roles.probabilities is None and roles.trials is None:
        return roles
    for source in roles.probability_sources:
        source_column(table, source)  # The next batch is written to it, so it must exist.
    arms = read_arms(select(table, roles)[0].column(roles.action), roles)
    _refuse_unlisted(arms.names[arms.named :])
    return replace(
        roles, arms=arms.names, probabilities=None, propensity=None, propensity_optional=True
    )


def _refuse_unlisted(arms: Sequence[str]) -> None:
    if arms:
        raise SettingError(
            f"--arms leaves out {listing(arms)}, which the log has. List every arm. To retire "
            "one, remove its rows from the file."
        )


def _as_totals(table: Table, roles: Roles) -> Roles:
    """Check the counts, and give the roles that read each of their rows as a single one."""
    selected, _ = select(table, roles)
    name = str(roles.trials)
    if any(np.nansum(np.abs(numbers(selected.column(each)))) for each in (name, roles.reward)):
        counts.rows_with_trials(selected, roles)
    return replace(roles, trials=None, required=[name])


def _warn(message: str) -> None:
    warnings.warn(message, BanditWarning, stacklevel=4)
