"""Warnings that the rewards or the policy change over time."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from banditinf.arrays import Indices, Vector
from banditinf.inference.diagnostics.evidence import Evidence, Warnings, naming
from banditinf.inference.diagnostics.row_order import (
    is_cluster_randomized,
    is_grouped_by_arm,
    may_be_in_time_order,
    times,
)
from banditinf.inference.diagnostics.samples import Sample, probe
from banditinf.inference.diagnostics.weights import arm_probabilities, shows_every_probability
from banditinf.inference.intervals.anytime import Anytime
from banditinf.log import BanditLog

TREND_LEVEL = 0.006
"""Of the test for a steady trend in all arms. The tests for other changes share as much again."""
LATE_CHANGE = 1.5
"""The factor by which an arm's typical propensity must change to count as unsettled."""
MOST_ROWS = 20_000
"""More rows than these are not needed to see a change of `LATE_CHANGE`."""
LOWEST_SAFE_PROPENSITY = 0.05
"""Below this, IPW-Z too can fail when rewards drift."""


def reward_trend(evidence: Evidence) -> Warnings:
    """Some methods weight each arm's rounds differently in time, and so need constant means."""
    log, request = evidence.log, evidence.request
    if request.interval.assumes_constant_means:
        method = f"--interval {request.interval.name}"
    elif request.estimator.assumes_constant_means:
        method = f"The estimator {request.name}"
    else:
        return
    if not (arms := _trending_arms(evidence)):
        return
    advice = ["Analyze a shorter period, with --where."]
    if log.propensities.min() >= LOWEST_SAFE_PROPENSITY:
        flags = ["--estimator ipwz"] * (request.estimator.assumes_constant_means)
        flags += ["--interval adjusted"] * (not evidence.is_adjusted)
        advice = [f"For the average over the whole log, use {' '.join(flags)}, and look only once."]
    advice += [f"To test for any effect, {way} holds regardless." for way in _exact_test(evidence)]
    yield (
        "reward_trend",
        f"The rewards of {naming(arms)} change over time by more than chance, as with a season or "
        f"a changing population. {method} assumes that each arm's mean is constant, so it may "
        f"take the change for an effect. {' '.join(advice)}",
    )


def empty_sequence(evidence: Evidence) -> Warnings:
    if evidence.is_asymptotic:
        return
    estimates, distribution = evidence.solution
    labels, combinations = estimates.quantities
    low, high = distribution.intervals(estimates.values, combinations).bounds(0.95)
    if (empty := low > high).any():
        yield (
            "empty_sequence",
            f"The confidence sequence for {labels[empty.argmax()][0]!r} is empty: its lower end "
            "has passed its upper end. That is rare unless the mean drifts over time or the "
            "propensities are wrong. Check both, and do not report it.",
        )


def unsettled_policy(evidence: Evidence) -> Warnings:
    log, request = evidence.log, evidence.request
    if not (request.interval.assumes_stable_policy and request.estimator.assumes_stable_policy):
        return
    moving = [arm for arm in evidence.used_arms if _moves_late(arm, log)]
    if not moving or not may_be_in_time_order(log):
        return
    order = "" if log.in_order else ", taking the rows to be in time order"
    ways = _exact_test(evidence) + _anytime(evidence)
    advice = f" Stability is not needed for {', or for '.join(ways)}." if ways else ""
    if log.clusters is not None:
        advice += " If one policy learned from all the clusters, they are not independent either."
    yield (
        "unsettled_policy",
        f"The propensities of {naming(moving)} are still drifting or switching late in the "
        f"log{order}. The intervals assume a stable policy, one that settles. One log cannot "
        f"prove stability or rule it out: `banditinf check` simulates the design.{advice}",
    )


def _exact_test(evidence: Evidence) -> list[str]:
    """The words that ask for the exact test, if it bears on the target and the log allows it."""
    log = evidence.log
    is_replayable = log.batches is not None or not is_grouped_by_arm(log)
    if evidence.policies or not is_replayable or is_cluster_randomized(log):
        return []
    needs = ["policy=NAME"] * (log.history is None) + ["--in-order"] * (not log.in_order)
    return [f"--exact-test{' with ' * bool(needs)}{' and '.join(needs)}"]


def _anytime(evidence: Evidence) -> list[str]:
    """The flags for a confidence sequence, if this log allows one and its means look constant."""
    log = evidence.log
    bounds = log.reward_range or ((0.0, 1.0) if np.isin(log.rewards, (0, 1)).all() else None)
    if not bounds or not evidence.allows(interval=Anytime(bounds)) or _trending_arms(evidence):
        return []
    return [f"--interval anytime --reward-range {bounds[0]:g},{bounds[1]:g}"]


def _trending_arms(evidence: Evidence) -> list[Sample]:
    """The arms whose rewards rise, fall or bend over time, alone or all together."""
    arms, clock = evidence.used_arms, times(evidence.log)
    parts = np.array([_trend(arm, clock[arm.rows], evidence.log.context_free) for arm in arms])
    pooled = _z_scores(parts.sum(axis=0))
    critical = -ndtri(TREND_LEVEL / 2 / (2 * len(arms) + 1))
    if pooled[0] > -ndtri(TREND_LEVEL / 2) or pooled[1] > critical:
        clear = [a for a, part in zip(arms, parts, strict=True) if _z_scores(part).max() > 1]
        return clear or arms
    return [a for a, part in zip(arms, parts, strict=True) if _z_scores(part).max() > critical]


def _trend(arm: Sample, when: Vector, context_free: bool) -> Sequence[tuple[float, float]]:
    """Σ w r s and its variance, for the residuals r and for a straight and a bent shape s."""
    # Weights cost power, and are needed only to undo a policy's choice of contexts.
    weights = np.ones(len(arm)) if context_free else arm.weights
    residuals = arm.rewards - np.average(arm.rewards, weights=weights)
    if not arm.events:  # Constant rewards leave only rounding errors.
        return [(0.0, 0.0)] * 2
    noise, parts = np.average(residuals**2, weights=weights), []
    for shape in (when, (when - 0.5) ** 2):
        lever = weights * (shape - np.average(shape, weights=weights)).round(12)
        steps = lever * residuals
        # The second variance holds where rewards are rare and the heavy rows have seen none.
        parts.append((steps.sum(), float(max(steps @ steps, noise * lever @ lever))))
    return parts


def _z_scores(parts: Vector) -> Vector:
    totals, variances = parts.T
    return np.asarray(np.abs(totals) / np.sqrt(np.where(variances > 0, variances, np.inf)))


def _moves_late(arm: Sample, log: BanditLog) -> bool:
    """Look for change across the last four eighths, overall and on each side of some contexts."""
    assert arm.arm is not None
    half = (len(log) + 1) // 2
    if shows_every_probability(log):
        rows = half + probe(len(log) - half, MOST_ROWS)
        logs = np.log(arm_probabilities(log, arm.arm, rows))
    else:
        rows = arm.rows[arm.rows.searchsorted(half) :]
        rows = rows[probe(len(rows), MOST_ROWS)]
        logs = np.log(log.propensities[rows])
    if len(rows) < 10 or np.ptp(logs) <= np.log(LATE_CHANGE):
        return False
    periods = 8 * rows // len(log) - 4
    above = [column > column.mean() for column in log.contexts[rows, :6].T if np.ptp(column)]
    sides = [np.ones(len(rows), bool), *above, *(~side for side in above)]
    return any(_differ(logs[side], periods[side]) for side in sides)


def _differ(values: Vector, periods: Indices) -> bool:
    counts = np.bincount(periods)
    if np.count_nonzero(enough := counts >= 5) < 2:
        return False
    means = np.bincount(periods, values) / counts.clip(1)
    variance = np.mean((values - means[periods]) ** 2)
    means, counts = means[enough], counts[enough]
    error = np.sqrt(variance * (1 / counts[means.argmax()] + 1 / counts[means.argmin()]))
    return bool(np.ptp(means) > max(np.log(LATE_CHANGE), 4.5 * error))
