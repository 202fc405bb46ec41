"""Policies for rewards of 0 and 1, built on b, each arm's posterior probability of being best."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from banditinf import checks
from banditinf.arrays import Matrix, Vector
from banditinf.errors import DataError, SettingError
from banditinf.jit import compiled
from banditinf.policies.base import Policy, Problem
from banditinf.policies.beta_posterior import log_probability_of_best
from banditinf.policies.rules import normalize
from banditinf.policies.statistics import Tally, count

_SMALLEST = 1e-100  # A posterior never rules an arm out, so neither may underflow.


class Posterior(NamedTuple):
    """Beta(1 + successes, 1 + failures) for each arm, and b as it was last computed."""

    tally: Tally
    best: Vector  # b, (K,)
    rivals: Vector  # b_k / (1 − b_leader), and 0 for the leader. It survives when b_k underflows.
    stale: Vector  # One entry: whether the tally has changed since
    mix: float


@dataclass(frozen=True, kw_only=True)
class BetaPolicy(Policy):
    """A rule q, mixed with the uniform distribution: (1 − mix) q + mix / K."""

    mix: float = 0.1
    floor: float = 0.0

    context_free = True

    rule: ClassVar[Any]
    """(best, rivals, leader, out) fills `out` in proportion to q."""

    def start(self, problem: Problem) -> Posterior:
        if (mix := checks.number("policy.mix", self.mix, least=0)) > 1:
            raise SettingError(f"policy.mix is a share, so it must be at most 1, not {self.mix}.")
        best, rivals = np.zeros(problem.arms), np.zeros(problem.arms)
        return Posterior(Tally.empty(problem), best, rivals, np.ones(1), mix)

    @staticmethod
    @compiled
    def update(state: Any, t: int, x: Vector, arm: int, reward: float, propensity: float) -> None:
        count(state.tally, arm, reward)
        state.stale[0] = 1.0

    def check_rewards(self, rewards: Vector | Matrix) -> None:
        if (other := (rewards != 0) & (rewards != 1)).any():
            raise DataError(
                "beta_ts, exploration and top_two need rewards of 0 or 1, but one is "
                f"{rewards[other][0]:g}. Recode the reward, or simulate env=rates. For other "
                "rewards, use policy=mab_ts."
            )


@compiled
def _thompson(best: Vector, rivals: Vector, leader: int, out: Vector) -> None:
    for arm in range(len(out)):
        out[arm] = best[arm]


@compiled
def _exploration(best: Vector, rivals: Vector, leader: int, out: Vector) -> None:
    for arm in range(len(out)):  # Each term is divided by 1 − b_leader.
        out[arm] = rivals[arm] * (1.0 - best[arm])
    out[leader] = best[leader]


@compiled
def _top_two(best: Vector, rivals: Vector, leader: int, out: Vector) -> None:
    total = 0.0
    for arm in range(len(out)):  # The leader's odds may overflow, so they enter by `rivals`.
        out[arm] = 0.0 if arm == leader else best[arm] / (1.0 - best[arm])
        total += out[arm]
    for arm in range(len(out)):
        out[arm] = best[arm] * (1.0 + total - out[arm]) + best[leader] * rivals[arm]


class BetaThompson(BetaPolicy):
    """Thompson sampling: q = b."""

    rule = staticmethod(_thompson)

    @staticmethod
    @compiled
    def allocate(state: Posterior, t: int, x: Vector, out: Vector) -> None:
        _thompson(state.best, state.rivals, _refresh(state), out)
        mix_with_uniform(out, state.mix)


class Exploration(BetaPolicy):
    """Exploration sampling (Kasy and Sautmann, 2021): q is proportional to b (1 − b)."""

    rule = staticmethod(_exploration)

    @staticmethod
    @compiled
    def allocate(state: Posterior, t: int, x: Vector, out: Vector) -> None:
        _exploration(state.best, state.rivals, _refresh(state), out)
        mix_with_uniform(out, state.mix)


class TopTwo(BetaPolicy):
    """Top-two Thompson sampling (Russo, 2016): q_k = b_k (1 + Σ_{j≠k} b_j / (1 − b_j)) / 2."""

    rule = staticmethod(_top_two)

    @staticmethod
    @compiled
    def allocate(state: Posterior, t: int, x: Vector, out: Vector) -> None:
        _top_two(state.best, state.rivals, _refresh(state), out)
        mix_with_uniform(out, state.mix)


@compiled
def _refresh(state: Posterior) -> int:
    """Bring `best` and `rivals` up to date, which is needed once a batch. Returns the leader."""
    if not state.stale[0]:
        return _leader(state.best)
    state.stale[0] = 0.0
    log_probability_of_best(state.tally.totals, state.tally.pulls, state.rivals)
    return best_and_rivals(state.best, state.rivals)


@compiled
def best_and_rivals(best: Vector, rivals: Vector) -> int:
    """Fill both as in `Posterior`, from each log b_k in `rivals`. Returns the leader."""
    _exponentiate(rivals, best)
    leader = _leader(best)
    rivals[leader] = -math.inf
    _exponentiate(rivals, rivals)
    return leader


@compiled
def _leader(values: Vector) -> int:
    leader = 0
    for arm in range(len(values)):
        leader = arm if values[arm] > values[leader] else leader
    return leader


@compiled
def _exponentiate(logs: Vector, out: Vector) -> None:
    """exp(logs), normalized."""
    top = logs[_leader(logs)]
    for arm in range(len(out)):
        out[arm] = math.exp(logs[arm] - top)
    normalize(out)


@compiled
def mix_with_uniform(shares: Vector, mix: float) -> None:
    """Normalize `shares`, and spread the fraction `mix` evenly."""
    normalize(shares)
    for arm in range(len(shares)):
        shares[arm] = max((1.0 - mix) * shares[arm] + mix / len(shares), _SMALLEST)
