"""Reasons to doubt a result, in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from banditinf.arrays import Indices, Mask, Vector
from banditinf.errors import SettingError
from banditinf.inference.arm_rows import named_arms, rows_by_arm
from banditinf.inference.diagnostics.weights import arm_diagnostics, known_propensities
from banditinf.inference.intervals.adjusted import Adjusted
from banditinf.inference.intervals.base import Solution
from banditinf.inference.linalg import blocks
from banditinf.inference.quantities import arms_of, with_contrasts
from banditinf.inference.request import Request
from banditinf.inference.target_policies import may_hold_arms
from banditinf.inference.targets import PolicyValue
from banditinf.log import BanditLog
from banditinf.text import counted, listing

FEW_ROWS = 30
LARGE_SHARE = 0.1
FEW_CLUSTERS = 40
HARMLESS_GAP = 0.02
LATE_CHANGE = 1.5
MOST_COMPARED = 1000


def find_warnings(log: BanditLog, request: Request, solution: Solution) -> list[tuple[str, str]]:
    """A code and a sentence for each reason to doubt the result."""
    found = [
        *implausible_weights(log),
        *_implausible_ratios(log, request),
        *_dropped_rows(log),
        *_few_rows(log),
        *_constant_rewards(log, request, solution),
        *_few_clusters(log),
        *request.estimator.warnings(log),
        *_method(log, request, solution),
    ]
    if request.interval.assumes_stable_policy:
        found += _unsettled(log)
    return [*found, *_too_narrow(log, request, solution)]


def implausible_weights(log: BanditLog) -> Iterator[tuple[str, str]]:
    """True propensities make each arm's weights average 1 over all rows."""
    totals = _weight_sums(log, power=1)[: len(named_arms(log))]
    if np.abs(totals / len(log) - 1).max() <= HARMLESS_GAP:
        return
    squares = _weight_sums(log, power=2)[: len(totals)]
    if (off := _far_from_one(totals, squares, len(log)) & (totals > 0)).any():
        means = ", ".join(f"{mean:.2f}" for mean in totals[off][:8] / len(log))
        yield (
            "mean_weight",
            f"The weights of {_arms(log, off)} average {means} over all rows, too far from 1 to "
            "be chance, so the propensities are probably not those of the actions taken. The usual "
            "cause is P(action = 1) given as --propensity: give it as --prob-treated instead. "
            "Rows removed after randomization do this too.",
        )


def _weight_sums(log: BanditLog, power: int) -> Vector:
    sums = np.zeros(len(log.arms))
    for rows in blocks(len(log)):
        sums += np.bincount(log.actions[rows], log.propensities[rows] ** -power, len(sums))
    return sums


def _far_from_one(totals: NDArray[Any], squares: NDArray[Any], rounds: int) -> Mask:
    means = totals / rounds
    errors = np.sqrt(np.maximum(squares - 2 * totals + rounds, 0)) / rounds
    # Weights are skewed: a low mean comes with a low standard error. The log scale allows for it.
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.minimum(np.abs(means - 1), np.abs(np.log(means)) * np.maximum(means, 0.5))
    return np.asarray(gaps > np.maximum(-ndtri(0.0005 / len(totals)) * errors, HARMLESS_GAP))


def _implausible_ratios(log: BanditLog, request: Request) -> Iterator[tuple[str, str]]:
    if not isinstance(request.target, PolicyValue) or log.origin is None:
        return
    for policy in request.target.policies(log).values():
        ratios = policy.logged / log.propensities
        if may_hold_arms(policy, log):
            yield (
                "policy_column",
                f"Column {policy.column!r} is read as the target policy's probability of the "
                "action that each row took, but its values are also the names of arms. If it holds "
                f"the arm that the policy would choose, give it as action:{policy.column}.",
            )
            continue
        if _far_from_one(ratios.sum(keepdims=True), (ratios**2).sum(keepdims=True), len(log))[0]:
            yield (
                "mean_ratio",
                f"The target policy's importance ratios average {ratios.mean():.2f}, too far from "
                "1 to be chance. It may use arms that the log never shows, or its column may not "
                "be its probability of the logged action.",
            )
        elif policy.column and log.probabilities is not None:
            # The two readings can fit the data equally well, so no test can tell them apart.
            yield (
                "policy_column",
                f"Column {policy.column!r} is read as the target policy's probability of the "
                "action that each row took. If it is the probability of one fixed arm, as the "
                "log's own are, the value is wrong: give each row its own arm's probability.",
            )


def _dropped_rows(log: BanditLog) -> Iterator[tuple[str, str]]:
    for what, count in (log.origin.lost if log.origin else {}).items():
        yield (
            "dropped_rows",
            f"Dropped {counted(count, 'row')} for a missing {what}. If being missing depends on "
            "the action or on the reward, the estimates are biased.",
        )


def _few_rows(log: BanditLog) -> Iterator[tuple[str, str]]:
    table = arm_diagnostics(log)
    sizes, shares = table["effective_sample_size"], table["largest_weight_share"]
    if (thin := ((sizes > 0) & ((sizes < FEW_ROWS) | (shares > LARGE_SHARE))).to_numpy()).any():
        yield (
            "few_rows",
            f"A few rows carry the estimate for {_arms(log, thin)}: the effective sample size is "
            f"as low as {sizes[thin].min():.1f}, and one row has up to {shares[thin].max():.0%} "
            "of the weight. Such intervals tend to be too narrow.",
        )


def _constant_rewards(
    log: BanditLog, request: Request, solution: Solution
) -> Iterator[tuple[str, str]]:
    by_arm = [pulls.rewards for pulls in rows_by_arm(log)]
    flat = np.array([len(rewards) > 0 and np.ptp(rewards) == 0 for rewards in by_arm])
    if flat.any() and solution.distribution.has_covariance:
        yield (
            "constant_rewards",
            f"The rewards never vary in {_arms(log, flat)}. The log shows no variance there, which "
            "is not certainty: intervals that involve such an arm are too narrow.",
        )
    terms = len(request.target.term_names(log))
    exact = np.array([0 < len(rewards) <= terms for rewards in by_arm]) & ~flat
    if exact.any() and not isinstance(request.target, PolicyValue):
        yield (
            "exact_fit",
            f"There are no more rows than terms in {_arms(log, exact)}, so the fit is exact and "
            "its standard errors mean nothing.",
        )


def _few_clusters(log: BanditLog) -> Iterator[tuple[str, str]]:
    if log.clusters is None:
        return
    if (count := int(log.clusters.max()) + 1) < FEW_CLUSTERS:
        yield (
            "few_clusters",
            f"There are only {count} clusters. With few clusters, under about {FEW_CLUSTERS}, the "
            "sandwich is too small; --interval adjusted allows for that.",
        )
    lone = np.array([len(np.unique(log.clusters[p.rows])) == 1 for p in rows_by_arm(log)])
    if lone.any():
        yield (
            "one_cluster",
            f"All the rows of {_arms(log, lone)} are in one cluster, so no variance can be seen.",
        )


def _method(log: BanditLog, request: Request, solution: Solution) -> Iterator[tuple[str, str]]:
    if request.needs_time_order and log.origin and log.origin.tied:
        yield (
            "tied_order",
            "The --order column has ties, and tied rows were kept in the table's order. That is "
            "wrong if they were ever sorted by arm or by reward.",
        )
    if not solution.distribution.has_covariance:
        combinations = solution.estimates.quantities.combinations
        low, high = solution.distribution.intervals(solution.estimates.values, combinations).bounds(
            0.95
        )
        if (low > high).any():
            yield (
                "empty_sequence",
                "A confidence sequence is empty: its lower end has passed its upper end. That is "
                "rare unless the mean drifts over time or the propensities are wrong.",
            )


def _unsettled(log: BanditLog) -> Iterator[tuple[str, str]]:
    """Look for change across the last four eighths, overall and on each side of some contexts."""
    varying = [column for column in log.contexts.T[:6] if column.min() < column.max()]
    sides = [np.ones(len(log), bool), *(column > column.mean() for column in varying)]
    sides += [~side for side in sides[1:]]
    moving = np.zeros(len(log.arms), bool)
    for arm, (rounds, probabilities) in enumerate(known_propensities(log)):
        late = np.searchsorted(rounds, len(log) / 2)
        rounds, logs = rounds[late:], np.log(probabilities[late:])
        periods = (8 * rounds // len(log) - 4).clip(0)
        moving[arm] = any(_differ(logs[side[rounds]], periods[side[rounds]]) for side in sides)
    if moving.any():
        order = "" if log.in_order else ", taking the rows to be in time order"
        yield (
            "unsettled_policy",
            f"The propensities of {_arms(log, moving)} are still drifting or switching late in the "
            f"log{order}. The intervals assume a stable policy, one that settles. One log cannot "
            "prove stability or rule it out: `banditinf check` simulates the design, and "
            "--interval anytime does not need it.",
        )


def _differ(values: Vector, periods: Indices) -> bool:
    counts = np.bincount(periods)
    if np.count_nonzero(enough := counts >= 5) < 2:
        return False
    means = np.bincount(periods, values) / counts.clip(1)
    variance = np.mean((values - means[periods]) ** 2)
    means, counts = means[enough], counts[enough]
    error = np.sqrt(variance * (1 / counts[means.argmax()] + 1 / counts[means.argmin()]))
    return bool(np.ptp(means) > max(np.log(LATE_CHANGE), 4.5 * error))


def _too_narrow(log: BanditLog, request: Request, solution: Solution) -> Iterator[tuple[str, str]]:
    estimates, adjusted = solution.estimates, Adjusted()
    if request.interval.corrects_small_samples or not solution.distribution.has_covariance:
        return
    try:
        replace(request, interval=adjusted)
    except SettingError:  # There is no better interval to advise.
        return
    labels, combinations = with_contrasts(estimates.quantities, arms_of(estimates.quantities)[0])
    every = slice(None, None, 1 + len(labels) // MOST_COMPARED)
    labels, combinations, widths = labels[every], combinations[every], []
    for _, distribution in (solution, adjusted.apply(estimates, log, request.target)):
        low, high = distribution.intervals(combinations @ estimates.values, combinations).bounds(
            0.95
        )
        widths.append(high - low)
    ratios = widths[1] / np.where(widths[0] > 0, widths[0], np.inf)
    if ratios.max() > 1.05:
        arm, term = labels[ratios.argmax()]
        yield (
            "short_log",
            f"The small-sample interval is up to {ratios.max() - 1:.0%} wider than this one (arm "
            f"{arm!r}, term {term!r}), so the log may be too short for the paper's interval. Use "
            "--interval adjusted.",
        )


def _arms(log: BanditLog, chosen: Mask) -> str:
    names: Sequence[str] = [log.arms[arm] for arm in np.flatnonzero(chosen)]
    return f"arm{'s' if len(names) > 1 else ''} {listing(names)}"
