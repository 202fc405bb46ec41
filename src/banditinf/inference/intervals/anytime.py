"""Confidence sequences by betting (Waudby-Smith, Wu, Ramdas, Karampatziakis and Mineiro, 2024).

If μ is the true mean of Z ≥ 0, then Π (1 + c (Z_t / μ − 1)) is a nonnegative martingale for any
bet c in [0, 1), and so is an average of such products. By Ville's inequality it ever reaches 2/α
with probability at most α/2. The bets are fixed and geometric, so one suits every horizon.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.errors import SettingError
from banditinf.inference.distributions import Intervals, SamplingDistribution
from banditinf.inference.estimates import LabelledEstimates
from banditinf.inference.intervals.base import Interval, Solution
from banditinf.inference.linalg import Combinations, dense
from banditinf.inference.quantities import Quantities
from banditinf.inference.targets import Mean, PolicyValue, Target, require_rewards_within
from banditinf.log import BanditLog

BETS = 0.9 / 1.8 ** np.arange(16)
"""The fractions c of wealth that are bet. `SHARES` divides the starting wealth among them."""
SHARES = 1 / (np.arange(16) + 4) / (1 / (np.arange(16) + 4)).sum()


@dataclass(frozen=True)
class Anytime(Interval):
    """A confidence sequence, which holds at every round at once and needs no stable policy.

    It assumes bounded rewards whose means stay constant over time.
    """

    name = "anytime"
    description = "A confidence sequence, for bounded rewards with constant means"
    gives_covariance = False
    needs = "ratios"
    needs_in_words = "bets on the inverse-weighted rewards themselves"
    needs_time_order = True
    allows_clusters = False
    assumes_stable_policy = False
    assumes_constant_means = True

    def check(self, target: Target, log: BanditLog) -> None:
        if not isinstance(target, Mean | PolicyValue):
            raise SettingError(
                "interval=anytime is for arm means and policy values. Use the target mean or ope."
            )
        require_rewards_within(log, *self._range(log), "the declared reward range")

    def apply(self, estimates: LabelledEstimates, log: BanditLog, target: Target) -> Solution:
        """The same estimates, each now a parameter with its own confidence sequence."""
        labels, combinations = estimates.quantities
        separate = LabelledEstimates(
            combinations @ estimates.values,
            combinations @ estimates.covariance @ combinations.T,
            quantities=Quantities.own(labels),
            problems=estimates.problems_of(combinations),
        )
        policies = target.policies(log).values() if isinstance(target, PolicyValue) else ()
        logged = [policy.logged for policy in policies]
        return Solution(separate, ConfidenceSequences(log, logged, self._range(log)))

    def _range(self, log: BanditLog) -> tuple[float, float]:
        found = self.reward_range or log.reward_range
        if found is None:
            raise SettingError(
                "interval=anytime needs bounds that every reward respects, known in advance. Give "
                "--reward-range LO,HI, or simulate with bounded rewards, as in env=bernoulli."
            )
        return found


@dataclass(frozen=True)
class ConfidenceSequences(SamplingDistribution):
    log: BanditLog
    policies: Sequence[Vector]
    """Each target policy's probability of the logged actions. With none, the arms are meant."""
    reward_range: tuple[float, float]

    has_covariance = False

    def covariance(self, combinations: Combinations) -> Matrix:
        raise SettingError(
            "a confidence sequence has no covariance, so it gives no Wald test and no delta "
            "method. Use interval=sandwich or interval=adjusted for those."
        )

    def intervals(self, estimates: Vector, combinations: Combinations) -> Intervals:
        return _Sequences(estimates, np.full(len(estimates), np.nan), self, combinations)

    def bounds(self, parameter: int, alpha: float) -> Vector:
        """One parameter's interval, which fails at some round with probability at most `alpha`."""
        low, high = self.reward_range
        wanted = self.policies[parameter] if self.policies else self.log.actions == parameter
        scaled, ratios = (self.log.rewards - low) / (high - low), wanted / self.log.propensities
        above, below = (_lower_bound(ratios * y, alpha) for y in (scaled, 1 - scaled))
        return np.array([low + (high - low) * above, high - (high - low) * below])


@dataclass(frozen=True)
class _Sequences(Intervals):
    sequences: ConfidenceSequences
    combinations: Combinations

    @property
    def df(self) -> Vector:
        return self.std_errors

    def bounds(self, level: float) -> tuple[Vector, Vector]:
        """A combination of k parameters gives each of them 1/k of the error rate."""
        bounds_of, ends = cache(self.sequences.bounds), np.zeros((len(self.estimates), 2))
        for i in range(len(ends)):
            row = dense(self.combinations[i : i + 1])[0]
            for j in (involved := np.flatnonzero(row)):
                interval = bounds_of(int(j), (1 - level) / len(involved))
                ends[i] += row[j] * (interval if row[j] > 0 else interval[::-1])
        return ends[:, 0], ends[:, 1]


def _lower_bound(values: Vector, alpha: float) -> float:
    """The largest mean that some round so far has rejected. Wealth falls as the mean rises."""
    # These are slow to import, and no other interval needs them.
    from scipy.optimize import brentq

    from banditinf.jit import single_kernel

    def excess(mean: float) -> float:
        # The root makes the log of wealth about linear in the mean, which speeds the search.
        return float(
            single_kernel(_log_peak_wealth)(values, mean) ** 0.5 - math.log(2 / alpha) ** 0.5
        )

    if excess(1e-12) < 0:
        return 0.0
    return 1.0 if excess(1.0) >= 0 else float(brentq(excess, 1e-12, 1.0, xtol=1e-9))


def _log_peak_wealth(values: Vector, mean: float) -> float:
    wealths, peak = SHARES.copy(), 1.0
    for t in range(len(values)):
        gain, wealth = values[t] / mean - 1.0, 0.0
        for k in range(len(BETS)):
            grown = wealths[k] * (1.0 + BETS[k] * gain)
            wealths[k] = grown if grown > 1e-200 else 0.0  # Subnormal numbers are slow.
        for k in range(len(BETS)):
            wealth += wealths[k]
        peak = max(peak, wealth)
        if not 0.0 < wealth < 1e100:  # All is lost, or the mean is rejected at any level.
            break
    return math.log(peak)
