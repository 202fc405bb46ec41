"""A randomization test of the hypothesis that no arm changes any reward.

If that holds, the log's contexts and rewards would have been the same under any actions. So they
are held fixed and in order, and the design is played on them again with fresh random numbers.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from banditinf import checks
from banditinf.arrays import Indices, Matrix, Vector
from banditinf.errors import BanditWarning, DataError, SettingError
from banditinf.inference.diagnostics.row_order import is_cluster_randomized
from banditinf.log import BanditLog
from banditinf.policies.base import Policy
from banditinf.policies.beta_bulk import probabilities
from banditinf.policies.binary import BetaPolicy
from banditinf.simulation.loops import runs_compiled
from banditinf.simulation.player import Player, is_built_in
from banditinf.simulation.replay import PolicyHistory
from banditinf.simulation.simulator import generator
from banditinf.studies.workers.pool import Progress, Workers
from banditinf.trials import goodness_of_fit
from banditinf.trials.audit import AuditedLog, with_policy

_TITLE = "exact test"
_BLOCK = 10_000  # Draws that are held in memory together.
_STREAM = 3  # Apart from the random numbers of a simulated log with the same seed.


@dataclass(frozen=True)
class ExactTest:
    """The result of `exact_test`."""

    statistic: float
    """Σ n_a (ȳ_a − ȳ)² / s², which for two arms is the square of the unweighted, pooled z."""
    p_value: float
    """(1 + the draws whose statistic is at least as large) / (1 + draws)."""
    draws: int

    def __str__(self) -> str:
        return f"statistic = {self.statistic:.4g}, p = {self.p_value:.4g} ({self.draws:,} draws)"


def exact_test(
    log: BanditLog,
    draws: int = 9999,
    seed: int = 0,
    *,
    policy: Policy | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> ExactTest:
    """Test that no arm changes any reward, by playing the design again on the log's own rewards.

    It holds at any sample size, under an unstable policy and when rewards drift, provided that the
    stated design is the one that ran. It covers every arm, whichever are reported.

    Args:
        log: From `BanditLog.from_frame(..., policy=...)` or `simulate`.
        draws: How many times to play the design. The smallest p-value is 1 / (1 + draws).
        seed: The same seed gives the same answer, on any number of workers.
        policy: The design, for a log that does not know its own. The log is audited against it.
        workers: How many cores to use. By default, every usable one.
        progress: Given a title and a total, it yields a function to call with each amount done.
    """
    draws, seed = checks.whole("draws", draws), checks.whole("seed", seed, least=0)
    _refuse_cluster_randomization(log)
    history, rows = _design(log if policy is None else with_policy(log, policy))
    player, played = history.player, history.log
    if len(played) > len(log) and not goodness_of_fit.fits(played):
        message = (
            "The actions in the rows that are left out do not fit the design. The exact test "
            "draws them too, so it holds only if the policy assigned them."
        )
        warnings.warn(message, BanditWarning, stacklevel=2)
    pool = Workers.of(workers) if progress is None else Workers.of(workers, progress)
    if isinstance(player.policy, BetaPolicy) and is_built_in(player.policy):
        parts = _draws_of_counts(history, rows, draws, seed, pool)
    else:
        task = _Draws(player, played.contexts, played.rewards, rows, seed)
        parts = pool.map(task, range(draws), _TITLE, needs_gil=not runs_compiled(player.policy))
    totals = np.bincount(log.actions, _standardized(log.rewards, log.rewards))
    observed = float(_statistic(totals, np.bincount(log.actions)))
    # Equal statistics may differ by rounding, and must count.
    extreme = sum(int(np.sum(part >= observed * (1 - 1e-9) - 1e-12)) for part in parts)
    return ExactTest(observed, (1 + extreme) / (1 + draws), draws)


def _statistic(totals: NDArray[Any], pulls: NDArray[Any]) -> Any:
    """The sum of squares between the arms, from their totals of standardized rewards, (..., K)."""
    return np.sum(totals**2 / np.maximum(pulls, 1), axis=-1)


def _draws_of_counts(
    history: PolicyHistory, rows: Indices, draws: int, seed: int, pool: Workers
) -> Iterator[Vector]:
    """The statistics under a Beta policy, with many draws taking each batch together.

    Such a policy sees only counts, so a batch's successes and failures are dealt out to the arms
    as multinomials. The time does not grow with the size of a batch.
    """
    policy, rewards = history.player.policy, history.log.rewards
    assert isinstance(policy, BetaPolicy)
    seen, floors = history.player.schedule
    starts = np.flatnonzero((np.diff(seen, prepend=-1) != 0) | (np.diff(floors, prepend=0) != 0))
    # For each batch, its rounds by whether they are in `rows` and by their reward.
    sizes, analyzed = np.zeros((len(starts), 2, 2), int), np.zeros(len(seen), int)
    analyzed[rows] = 1
    batches = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(seen)))
    np.add.at(sizes, (batches, analyzed, rewards.astype(int)), 1)
    scores, blocks = _standardized(np.array([0.0, 1.0]), rewards[rows]), range(0, draws, _BLOCK)
    with pool.progress(_TITLE, len(blocks) * len(starts)) as advance:
        for first in blocks:
            rng, count = generator(seed, first, _STREAM), min(_BLOCK, draws - first)
            counts = np.zeros((2, 2, count, len(history.log.arms)), np.int64)
            for size, floor in zip(sizes, floors[starts], strict=True):
                failures, successes = counts.sum(axis=0)
                shares = probabilities(policy, successes, successes + failures, floor, pool.count)
                for kind in zip(*np.nonzero(size), strict=True):
                    counts[kind] += rng.multinomial(size[kind], shares)
                advance(1)
            yield _statistic(np.tensordot(scores, counts[1], 1), counts[1].sum(axis=0))


@dataclass(frozen=True, eq=False)
class _Draws:
    """The design is played on every round, and the statistic is taken over `rows`."""

    player: Player
    contexts: Matrix
    rewards: Vector
    rows: Indices
    seed: int

    def __call__(self, draws: range) -> Vector:
        """The statistic of each of these draws."""
        contexts = np.array(self.contexts, order="C")
        outcomes = self.player.same_for_every_arm(self.rewards)
        rewards, statistics = self.rewards[self.rows], []
        standardized = _standardized(rewards, rewards)
        for draw in draws:
            uniforms = generator(self.seed, draw, _STREAM).random(len(contexts))
            rounds, _ = self.player.play(contexts, outcomes, uniforms, "the exact test")
            actions = rounds.actions[self.rows]
            statistics.append(_statistic(np.bincount(actions, standardized), np.bincount(actions)))
        return np.array(statistics)


def _standardized(values: Vector, rewards: Vector) -> Vector:
    """`values` on the scale where `rewards` have mean 0 and variance 1."""
    if not np.ptp(rewards):
        return np.zeros(len(values))
    return np.asarray((values - rewards.mean()) / rewards.std())


def _design(log: BanditLog) -> tuple[PolicyHistory, Indices]:
    """The policy with the rounds that it learned from, and where the log's rounds are in those."""
    if isinstance(log, AuditedLog):
        return log.replay.history, log.replay.rows[: len(log)]
    if not isinstance(log.history, PolicyHistory):
        raise SettingError(
            "the exact test plays the design again, so it needs the policy that made the log. "
            'Give it to from_frame, as in policy=bi.make_policy("beta_ts").'
        )
    return log.history, np.arange(len(log))


def _refuse_cluster_randomization(log: BanditLog) -> None:
    # A few more rows than clusters may share their arms by chance.
    if (
        log.clusters is not None
        and len(log) > log.clusters.max() + 21
        and is_cluster_randomized(log)
    ):
        raise DataError(
            "all the rows of each cluster have the same arm, but the exact test draws an arm for "
            "every row. Give it one row for each cluster that was randomized."
        )
