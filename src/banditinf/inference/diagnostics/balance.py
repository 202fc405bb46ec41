"""Warnings that the propensities are not those with which the arms were drawn.

With right propensities, an arm's weights w = 1{A = a} / p make Σ (w − 1) x a martingale, for any
x that was known before the draw. `mean_weight` takes x = 1, and `imbalance` a centred context.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from banditinf.arrays import Matrix, Vector
from banditinf.inference.diagnostics.evidence import Evidence, Warnings, naming
from banditinf.inference.diagnostics.late_arms import absences
from banditinf.inference.diagnostics.samples import Sample, probe
from banditinf.inference.diagnostics.weights import (
    arm_probabilities,
    mean_probability,
    shows_every_probability,
)
from banditinf.inference.linalg import blocks, take_rows
from banditinf.inference.target_policies import may_hold_arms
from banditinf.log import BanditLog
from banditinf.text import listing

LEVEL = 0.001
"""Of each warning, over all of its arms and columns."""
HARMLESS_WEIGHT_GAP = 0.02
HARMLESS_IMBALANCE = 0.01
"""In standard deviations. Rounded propensities leave gaps below these two, in a long log."""
MOST_SUSPECTS = 20


class Imbalance(NamedTuple):
    """How far an arm's weighted mean of a column is from the whole log's, in its SDs."""

    arm: Sample
    column: str | None
    """None for the arm's own probability."""
    gap: float


def mean_weight(evidence: Evidence) -> Warnings:
    """Right propensities make each arm's weights average 1 over all rows."""
    log = evidence.log
    if off := arms_with_implausible_weights(evidence):
        late = [absence.arm for absence in absences(evidence)]
        off = [arm for arm in off if arm not in late]  # `late_arm` names their cause.
    if off:
        means = ", ".join(f"{arm.total_weight / len(log):.2f}" for arm in off[:8])
        yield (
            "mean_weight",
            f"The weights of {naming(off)} average {means} over all rows, too far from 1 to be "
            "chance, so the propensities are probably not those of the actions taken. "
            f"{_causes(log)}",
        )


def arms_with_implausible_weights(evidence: Evidence) -> list[Sample]:
    critical = _critical_value(len(evidence.arms))
    return [arm for arm in evidence.arms if len(arm) and _misses_one(arm, evidence.log, critical)]


def imbalance(evidence: Evidence) -> Warnings:
    """Right propensities make each arm's weighted contexts look like the whole log's."""
    log, arms = evidence.log, [arm for arm in evidence.arms if len(arm)]
    tests = len(arms) * (len(set(log.terms + log.control_terms) - {"intercept"}) + 1)
    critical = _critical_value(tests)
    found = list(_unbalanced_columns(evidence, arms, critical))
    if not (found := found or list(_unbalanced_probabilities(log, arms, critical))):
        return
    arm, column, gap = max(found, key=lambda each: abs(each.gap))
    others = dict.fromkeys(each.column for each in found if each.column != column)
    what = "its own probability" if column is None else repr(column)
    also = f", and {listing(others)} {'are' if len(others) > 1 else 'is'} off too" * bool(others)
    unless = " If the action can change a context, leave that one out." * (column is not None)
    yield (
        "imbalance",
        f"The weights do not balance {naming([arm])}: its weighted mean of {what} is "
        f"{abs(gap):.2f} standard deviations {'above' if gap > 0 else 'below'} the whole "
        f"log's{also}. That is too far to be chance, so the propensities are probably wrong and "
        f"the estimates biased. {_causes(log)}{unless}",
    )


def target_policy_ratios(evidence: Evidence) -> Warnings:
    """A target policy's importance ratios average 1 too, if its column is read as it was meant."""
    log = evidence.log
    if log.origin is None:
        return
    for name, policy in evidence.policies.items():
        ratios = [sample for sample in evidence.samples if sample.name == name]
        reading = (
            f"Column {policy.column!r} is read as the target policy's probability of the action "
            "that each row took"
        )
        if may_hold_arms(policy, log):
            yield (
                "policy_column",
                f"{reading}, but its values are also the names of arms. If it holds the arm that "
                f"the policy would choose, give it as action:{policy.column}.",
            )
        elif ratios and _misses_one(ratios[0], log, _critical_value(1)):
            cause = (
                f"Check that column {policy.column!r} is its probability of the logged action, "
                "and that it uses no arm that the log never shows."
                if policy.column
                else "Check the propensities, and that every arm that it uses always had a chance."
            )
            yield (
                "mean_ratio",
                f"The importance ratios of {naming(ratios)} average "
                f"{ratios[0].total_weight / len(log):.2f}, too far from 1 to be chance. {cause}",
            )
        elif policy.column and log.probabilities is not None:
            # The two readings can fit the data equally well, so no test can tell them apart.
            yield (
                "policy_column",
                f"{reading}. If it is the probability of one fixed arm, as the log's own are, the "
                "value is wrong: give each row its own arm's probability.",
            )


def _causes(log: BanditLog) -> str:
    """What usually makes propensities wrong, given the way that this log states them."""
    usual = (
        "that each row has its own probability, not a neighbour's or an overall share; that rows "
        "with a forced arm are left out; and that none were removed after randomization."
    )
    if log.history is not None:
        return "Check that the stated policy is the one that ran, and that no rows were removed."
    if log.probabilities is not None:
        return f"Check that the probabilities are matched to the right arms; {usual}"
    if len(log.arms) == 2:
        return (
            "The usual cause is P(action = 1) given as --propensity: give it as --prob-treated "
            f"instead. Or else check {usual}"
        )
    return f"Check that the column is for the action taken and not for one fixed arm; {usual}"


def _critical_value(tests: int) -> float:
    return float(-ndtri(LEVEL / 2 / tests))


def _misses_one(sample: Sample, log: BanditLog, critical: float) -> bool:
    mean = sample.total_weight / len(log)
    if abs(mean - 1) <= HARMLESS_WEIGHT_GAP:
        return False
    gap = abs(mean - 1)
    if sample.arm is None or not shows_every_probability(log):
        # Weights are skewed: a low mean comes with a low observed variance. A log scale allows
        # for that.
        gap = min(gap, abs(np.log(mean)) * max(mean, 0.5))
    return bool(gap * len(log) > critical * np.sqrt(_variance(sample, log, np.ones(len(log)))))


def _variance(sample: Sample, log: BanditLog, x: Vector) -> float:
    """The variance of Σ (w − 1) x, if the propensities are right."""
    steps = -x
    steps[sample.rows] += sample.weights * x[sample.rows]
    variance = steps @ steps
    if sample.arm is not None and shows_every_probability(log):
        # The known variance misses that one rare pull can be huge, and the observed one that it
        # may not have happened yet. This mix of the two cancels the sum's skewness.
        with np.errstate(divide="ignore"):
            known = (1 / arm_probabilities(log, sample.arm) - 1) @ x**2
        variance = (variance + 2 * known) / 3
    if log.clusters is not None:  # A whole cluster may have been randomized at once.
        totals = np.bincount(log.clusters, steps - steps.mean())
        variance = max(variance, totals @ totals * len(totals) / max(len(totals) - 1, 1))
    return float(variance)


def _gap(arm: Sample, log: BanditLog, column: Vector, critical: float) -> float | None:
    """The arm's imbalance in `column`, unless it is harmless or could be chance."""
    x = column - column.mean()
    total, spread = arm.weights @ x[arm.rows], np.sqrt(x @ x / len(x))
    if abs(total) <= HARMLESS_IMBALANCE * spread * arm.total_weight:
        return None
    variance = _variance(arm, log, x)
    if not shows_every_probability(log):
        # An arm that was never pulled in a rare category shows no variance there.
        variance = max(variance, _typical_variance(arm) * (x @ x))
    return total / arm.total_weight / spread if total**2 > critical**2 * variance else None


def _typical_variance(arm: Sample) -> float:
    """The variance of one round's weight, on average."""
    return max(arm.total_squared_weight / arm.total_weight - 1, 1e-12)


def _unbalanced_columns(
    evidence: Evidence, arms: Sequence[Sample], critical: float
) -> Iterator[Imbalance]:
    log = evidence.log
    for matrix, names in [(log.contexts, log.terms), (log.controls, log.control_terms)]:
        if matrix is None or not set(names) - {"intercept"}:
            continue
        # The full test takes a pass for each arm and column, so it is kept for the suspects.
        rough = np.abs(_rough_z_scores(evidence, arms, matrix))
        for place in np.argsort(-rough, axis=None)[:MOST_SUSPECTS]:
            row, column = divmod(int(place), len(names))
            if rough[row, column] < 0.6 * critical:
                break
            if gap := _gap(arms[row], log, matrix[:, column], critical):
                yield Imbalance(arms[row], names[column], gap)


def _unbalanced_probabilities(
    log: BanditLog, arms: Sequence[Sample], critical: float
) -> Iterator[Imbalance]:
    """The arm's own probability is a context too, which serves when no other was given."""
    if not shows_every_probability(log):
        return
    for arm in arms:
        assert arm.arm is not None
        some = arm_probabilities(log, arm.arm, probe(len(log), 5000))
        if np.ptp(some) <= 0.01:
            continue
        # Each pull's weight times its probability is 1, so the weighted mean is this ratio.
        difference = len(arm) / arm.total_weight - mean_probability(log, arm)
        if abs(difference) <= HARMLESS_IMBALANCE * some.std():
            continue
        if gap := _gap(arm, log, arm_probabilities(log, arm.arm), critical):
            yield Imbalance(arm, None, gap)


def _rough_z_scores(evidence: Evidence, arms: Sequence[Sample], matrix: Matrix) -> Matrix:
    """For each arm and column, z as if the weights' variance did not depend on the column.

    It is 0 where the column is constant or the imbalance harmless.
    """
    rounds, weights = len(matrix), np.array([[arm.total_weight] for arm in arms])
    some = take_rows(matrix, probe(rounds, 10_000))
    spreads = np.where(np.ptp(some, axis=0) > 0, some.std(axis=0), np.inf)
    means = sum(np.ones(len(matrix[rows])) @ matrix[rows] for rows in blocks(rounds)) / rounds
    gaps = (_weighted_sums(evidence, arms, matrix) / weights - means) / spreads
    errors = np.sqrt([[_typical_variance(arm) * rounds] for arm in arms]) / weights
    return np.where(np.abs(gaps) > HARMLESS_IMBALANCE, gaps / errors, 0)


def _weighted_sums(evidence: Evidence, arms: Sequence[Sample], matrix: Matrix) -> Matrix:
    """Σ w x for each arm and column. A regression with an intercept has found them already."""
    log = evidence.log
    if matrix is log.contexts and (matrix[:, 0] == 1).all():
        grams = [gram for arm in arms if (gram := evidence.solved_gram(arm)) is not None]
        if len(grams) == len(arms):
            return np.array([gram[0] for gram in grams])
    return np.array([[arm.weights @ column[arm.rows] for column in matrix.T] for arm in arms])
