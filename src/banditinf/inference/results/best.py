"""The leading arm, with an interval that allows for its having been picked.

The interval is the hybrid of Andrews, Kitagawa and McCloskey's *Inference on Winners*. It takes
the leader's estimate as normal, truncated to the values at which it would still lead, and to
those at which a very wide simultaneous interval would hold. docs/methods.md has the formulas.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from banditinf.arrays import Mask, Matrix, Vector
from banditinf.errors import SettingError
from banditinf.inference.distributions import Intervals, SamplingDistribution
from banditinf.inference.intervals.adjusted import Adjusted
from banditinf.inference.intervals.base import Solution
from banditinf.inference.intervals.rates import two_values
from banditinf.inference.linalg import Combinations
from banditinf.inference.quantities import Quantities, arms_of
from banditinf.inference.request import Request
from banditinf.inference.results.joint import simultaneous_level
from banditinf.inference.results.text_table import rounded
from banditinf.log import BanditLog
from banditinf.text import listing, printable

SIMULTANEOUS_SHARE = 0.1
"""The part of the error rate that the simultaneous interval takes."""
LEAST_LEAD = 0.1
"""In standard errors, for the upper limit. At a tie the hybrid interval would shrink to a point."""


@dataclass(frozen=True)
class Best:
    """What `Fit.best` returns.

    Attributes:
        arm: The arm, or the target policy, whose usual estimate leads.
        estimate: Its value, corrected for the picking. Near a tie the correction is large.
        ci_low, ci_high: An interval for that arm's value, whether or not it is truly the best.
        contenders: The arms that cannot be ruled out as best, from the leader down.
    """

    arm: str
    estimate: float
    ci_low: float
    ci_high: float
    contenders: tuple[str, ...]

    def __str__(self) -> str:
        error, rivals = abs(self.ci_high - self.ci_low) / 4, self.contenders[1:]
        estimate, low, high = (
            rounded(x, error) for x in (self.estimate, self.ci_low, self.ci_high)
        )
        verdict = f"Not ruled out as best: {listing(rivals, most=20)}."
        return printable(
            f"Leading: {self.arm!r}, at {estimate} ({low} to {high}) after allowing for the "
            f"picking. {verdict if rivals else 'All the others are ruled out as best.'}"
        )


def for_picking(solution: Solution, request: Request, log: BanditLog) -> SamplingDistribution:
    """The fit's own distribution, or for two-valued rewards the adjusted one if it can be had.

    A rate's standard error depends on the rate, so picking the highest rate also picks a
    standard error that is too small. Wilson's interval does not rest on it.
    """
    adjusted = Adjusted(request.interval.reward_range)
    if not solution.distribution.has_covariance or not two_values(log, adjusted.reward_range):
        return solution.distribution
    try:
        replace(request, interval=adjusted)
    except SettingError:
        return solution.distribution
    return adjusted.apply(solution.estimates, log, request.target).distribution


def pick_best(
    quantities: Quantities,
    estimates: Vector,
    distribution: SamplingDistribution,
    level: float,
    lowest: bool,
) -> Best:
    """The highest of `quantities`, or the lowest, which is the highest of their negatives."""
    arms, sign = _comparable_arms(quantities), -1 if lowest else 1
    order = np.argsort(-sign * estimates, kind="stable")
    values, combinations = sign * estimates[order], sign * quantities.combinations[order]
    leader = distribution.intervals(values[:1], combinations[:1])
    if distribution.has_covariance:
        found = _hybrid(leader, values, distribution.covariance(combinations), level)
    else:  # Sequences that hold for all the arms at once hold for whichever is picked.
        found = np.r_[values[0], *leader.bounds(1 - (1 - level) / len(arms))]
    estimate, *ends = (sign * found + 0.0).tolist()  # Adding 0 turns −0 into 0.
    kept = order[_not_beaten(values, combinations, distribution, level)]
    low, high = ends[::sign]
    return Best(arms[order[0]], estimate, low, high, tuple(arms[arm] for arm in kept))


def _comparable_arms(quantities: Quantities) -> list[str]:
    arms = arms_of(quantities)
    if len(arms) < 2:
        raise SettingError(
            f"picking the best needs several arms or target policies, but {arms[0]!r} is alone."
        )
    if len(arms) < len(quantities.labels):
        raise SettingError(
            "picking the best needs one number for each arm, and this fit has several terms. Use "
            "--target mean; in Python, Mean() or fit.select(term=...)."
        )
    return arms


def _hybrid(leader: Intervals, values: Vector, covariance: Matrix, level: float) -> Vector:
    """The estimate, and the lower and upper limits, for the first of the descending `values`.

    A candidate for the truth is named by z, the leader's normal score under it. The usual
    interval gives the standard error that goes with each z, which carries over its t and its skew.
    """
    from scipy.optimize import brentq  # Slow to import, and nothing else in a fit needs it.

    spent = SIMULTANEOUS_SHARE * (1 - level)
    critical = ndtri(0.5 + simultaneous_level(1 - spent, covariance) / 2)
    tail = (1 - level - spent) / (2 * (1 - spent))
    fall, rise = _room_to_lead(values, covariance)

    def std_error(z: float) -> float:
        far = max(abs(z), 1.0)  # Near 0, a shift for skewness would swamp the ratio.
        return float(leader.reach(far, -1 if z > 0 else 1)[0] / far)

    def solve(probability: float, least_lead: float = 0.0) -> float:
        def excess(z: float) -> float:
            """The truncated distribution function at the estimate, less `probability`."""
            error = max(std_error(z), 1e-300)
            bottom = max(z - max(fall / error, least_lead, 1e-6), -critical)
            top = min(z + max(rise / error, 1e-6), critical)
            return float((ndtr(z) - ndtr(bottom)) / (ndtr(top) - ndtr(bottom)) - probability)

        z = brentq(excess, -critical, critical)
        return float(values[0] - z * std_error(z))

    return np.array([solve(0.5), solve(1 - tail), solve(tail, LEAST_LEAD)]).clip(*leader.limits)


def _room_to_lead(values: Vector, covariance: Matrix) -> tuple[float, float]:
    """How far the leader's estimate could fall, and rise, before another would pass it.

    The others move with it, each by its regression on the leader.
    """
    closing = 1 - covariance[0, 1:] / (covariance[0, 0] or np.inf)
    gaps, slower, faster = values[0] - values[1:], closing > 1e-9, closing < -1e-9
    fall, rise = (np.abs(gaps[own] / closing[own]).min(initial=np.inf) for own in (slower, faster))
    return float(fall), float(rise)


def _not_beaten(
    values: Vector, combinations: Combinations, distribution: SamplingDistribution, level: float
) -> Mask:
    """Which of the descending `values` no other is clearly above, by one-sided tests.

    The truly best is lost only if one of its K − 1 tests errs, so Bonferroni's rule covers
    whichever are made. Two challengers keep the cost linear in K: the leader, and the arm with
    the highest lower limit, since a leader that is known only roughly beats nobody.
    """
    count = len(values)
    each = max(1 - 2 * (1 - level) / count, 0.0)
    surest = int(distribution.intervals(values, combinations).bounds(each)[0].argmax())
    kept = np.ones(count, bool)
    for challenger in {0, surest} - {count - 1}:
        behind = np.arange(challenger + 1, count)
        ahead = np.full(len(behind), challenger)
        leads = distribution.intervals(
            values[ahead] - values[behind], combinations[ahead] - combinations[behind]
        )
        kept[behind] &= ~(leads.bounds(each)[0] > 0)
    return kept
