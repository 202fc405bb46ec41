"""Simulated logs of the kinds on which intervals fail, for stress.py.

Each function draws one log, and says how to tell whether a fit of it gave a wrong answer.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import expit, ndtri

import banditinf as bi
from banditinf.arrays import Vector
from banditinf.inference.targets import Target

Judge = Callable[[bi.Fit], bool]


class Case(NamedTuple):
    log: bi.BanditLog
    is_wrong: Judge
    target: Target | None = None
    usual_is_wrong: Judge | None = None
    """For the default fit, if a user would read that one differently."""


def misses(truth: float, row: int = -1) -> Judge:
    def is_wrong(fit: bi.Fit) -> bool:
        low, high = fit.conf_int().to_numpy()[row]
        return not low <= truth <= high

    return is_wrong


def finds_an_effect(fit: bi.Fit) -> bool:
    """On the last term of the last arm."""
    return misses(0.0)(fit.against(0))


def rejects_jointly(fit: bi.Fit) -> bool:
    return fit.against(0).wald_test().p_value < 0.05


def as_log(arm: ArrayLike, reward: ArrayLike, p: ArrayLike, **columns: Any) -> bi.BanditLog:
    """`p` is the probability of `arm`. The column `unit` clusters, and any other is a context."""
    frame = pd.DataFrame({"arm": arm, "y": reward, "p": p, **columns})
    return bi.BanditLog.from_frame(
        frame.astype({"arm": int, "y": float}),
        action="arm",
        reward="y",
        propensity="p",
        context=[name for name in columns if name != "unit"],
        cluster="unit" if "unit" in columns else None,
        in_order=True,
    )


def assign(rng: Generator, treated: Vector) -> tuple[Any, Vector]:
    """One of two arms for each row, given P(arm 1), and the probability of the arm drawn."""
    arm = rng.random(len(treated)) < treated
    return arm, np.where(arm, treated, 1 - treated)


def greedy(rng: Generator, rounds: int, floor: float) -> tuple[Any, Vector]:
    """A policy that has settled on arm 1 for three quarters of the visitors, and on arm 0 else."""
    return assign(rng, rng.choice([1 - floor, floor], rounds, p=[0.75, 0.25]))


def clicks(rng: Generator, rounds: int, rate: float, floor: float, asked: str) -> Case:
    """`asked` is for an `arm`'s rate, the `contrast`, or the uniform `policy`'s value."""
    arm, p = greedy(rng, rounds, floor)
    log = as_log(arm, rng.random(rounds) < rate, p)
    judge = finds_an_effect if asked == "contrast" else misses(rate)
    return Case(log, judge, bi.PolicyValue() if asked == "policy" else None)


def clicks_by_user(rng: Generator, users: int, rate: float) -> Case:
    """Each user has 100 rounds, and a rate of their own that averages `rate`."""
    unit, own = np.arange(users).repeat(100), rng.beta(30 * rate, 30 * (1 - rate), users)
    arm, p = greedy(rng, len(unit), 0.05)
    return Case(as_log(arm, rng.random(len(unit)) < own[unit], p, unit=unit), misses(rate))


def clicks_on_many_arms(rng: Generator, rounds: int, rate: float, arms: int) -> Case:
    """The last arm gets 70% of the rounds, so that some of the others see no click."""
    shares = np.r_[np.full(arms - 1, 0.3 / (arms - 1)), 0.7]
    arm = rng.choice(arms, rounds, p=shares)
    return Case(as_log(arm, rng.random(rounds) < rate, shares[arm]), rejects_jointly)


def purchases(rng: Generator) -> Case:
    """One visitor in 50 spends an amount whose mean is 40."""
    arm, p = greedy(rng, 5000, 0.05)
    spent = rng.exponential(40, len(arm)) * (rng.random(len(arm)) < 0.02)
    return Case(as_log(arm, spent, p), misses(0.8))


def many_hypotheses(rng: Generator, arms: int, contexts: int, users: int) -> Case:
    unit = np.arange(users).repeat(50)
    x = rng.normal(size=(contexts, len(unit)))
    reward = rng.normal(rng.normal(scale=0.5, size=users)[unit] + x.sum(axis=0) / 3)
    columns = {f"x{j}": column for j, column in enumerate(x)}
    log = as_log(rng.integers(arms, size=len(unit)), reward, 1 / arms, unit=unit, **columns)
    return Case(log, rejects_jointly)


def uneven_users(rng: Generator, users: int, spread: float) -> Case:
    """The logarithms of the users' sizes have the SD `spread`. Their own effects average 0."""
    sizes = np.exp(spread * ndtri(np.linspace(0, 1, 2 * users + 1)[1::2]))
    unit = np.arange(users).repeat(np.ceil(40 * sizes / sizes.mean()).astype(int))
    arm, p = assign(rng, rng.uniform(0.3, 0.7, len(unit)))
    outcomes = rng.normal(scale=0.7, size=(users, 2))
    return Case(as_log(arm, rng.normal(outcomes[unit, 1 * arm]), p, unit=unit), finds_an_effect)


def category(rng: Generator, share: float, treated: float) -> Case:
    """`share` of 2,000 rows are in a category, in which arm 1 has the probability `treated`."""
    member = 1.0 * (rng.random(2000) < share)
    arm, p = assign(rng, np.where(member, treated, 0.5))
    return Case(as_log(arm, rng.normal(size=len(arm)), p, member=member), finds_an_effect)


def logged_propensities(rng: Generator, mistake: str | None) -> Case:
    """A context raises both the reward and the probability of arm 1."""
    x = rng.normal(size=2000)
    treated = expit(x / 3)
    arm, p = assign(rng, treated)
    if mistake == "treated":
        p = treated
    elif mistake is not None:
        believed = np.roll(treated, 1) if mistake == "late" else arm.mean()
        p = np.where(arm, believed, 1 - believed)
    return Case(as_log(arm, rng.normal(x), p, x=x), finds_an_effect, bi.Mean())


def late_arm(rng: Generator, absent: int) -> Case:
    """Arm 2 misses the first `absent` of 300 rounds, in which every reward is higher."""
    arms = np.where(np.arange(300) < absent, 2, 3)
    reward = rng.normal(np.where(arms == 2, 2.0, 0.0))
    return Case(as_log(rng.integers(arms), reward, 1 / arms), finds_an_effect)


def thompson(rng: Generator, rates: Any, uniform_share: float) -> bi.BanditLog:
    """Thompson sampling on 0/1 rewards, in batches of 100. `rates` is (batches, arms)."""
    arms = rates.shape[1]
    counts, batches = np.ones((2, arms)), []  # Of failures and successes, with the prior's.
    for current in rates:
        leads = np.bincount(rng.beta(counts[1], counts[0], (200, arms)).argmax(axis=1), None, arms)
        shares = (1 - uniform_share) * leads / leads.sum() + uniform_share / arms
        arm = rng.choice(arms, 100, p=shares)
        reward = rng.binomial(1, current[arm])
        np.add.at(counts, (reward, arm), 1)
        batches.append(np.column_stack([arm, reward, np.tile(shares, (100, 1))]))
    names = {arm: f"p{arm}" for arm in range(arms)}
    frame = pd.DataFrame(np.vstack(batches), columns=["arm", "y", *names.values()])
    return bi.BanditLog.from_frame(
        frame.astype({"arm": int}),
        action="arm",
        reward="y",
        probabilities=names,
        in_order=True,
        context_free=True,
    )


def trend(rng: Generator, first: float, last: float) -> Case:
    """Both arms' rates go from `first` to `last` over 5,000 rounds."""
    rates = np.linspace([first, first], [last, last], 50)
    return Case(thompson(rng, rates, uniform_share=0.2), finds_an_effect)


def leader(rng: Generator, rates: list[float]) -> Case:
    """Whether the interval of the arm that leads after 1,000 rounds holds that arm's rate."""

    def is_wrong(fit: bi.Fit) -> bool:
        best = fit.best()
        return not best.ci_low <= rates[int(best.arm)] <= best.ci_high

    def usual_is_wrong(fit: bi.Fit) -> bool:
        top = int(fit.params.argmax())
        return misses(rates[top], top)(fit)

    return Case(thompson(rng, np.tile(rates, (10, 1)), 0.1), is_wrong, None, usual_is_wrong)


def contenders(rng: Generator, rates: list[float]) -> Case:
    """Whether the last arm, which is the best, is ruled out. The usual reading keeps one arm."""
    best = len(rates) - 1
    return Case(
        thompson(rng, np.tile(rates, (10, 1)), 0.1),
        is_wrong=lambda fit: str(best) not in fit.best().contenders,
        usual_is_wrong=lambda fit: bool(fit.params.argmax() != best),
    )
