"""Confidence sequences by betting (Waudby-Smith, Wu, Ramdas, Karampatziakis and Mineiro, 2024)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.errors import SettingError
from banditinf.inference.intervals import Intervals, Spread
from banditinf.inference.linalg import Combinations, dense


@dataclass(frozen=True)
class Anytime(Spread):
    ratios: Callable[[int], Vector]
    """Gives one parameter's importance ratios, pe / p."""
    rewards: Vector
    reward_range: tuple[float, float]
    _bets: dict[int, list[tuple[Vector, Vector]]] = field(default_factory=dict)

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
        if parameter not in self._bets:
            scaled, ratios = (self.rewards - low) / (high - low), self.ratios(parameter)
            self._bets.clear()
            self._bets[parameter] = [_with_pace(ratios * y) for y in (scaled, 1 - scaled)]
        above, below = (_lower_bound(*stream, alpha) for stream in self._bets[parameter])
        return low + (high - low) * np.array([above, 1 - below])


@dataclass(frozen=True)
class _Sequences(Intervals):
    spread: Anytime
    combinations: Combinations

    @property
    def df(self) -> Vector:
        return self.std_errors

    def bounds(self, level: float) -> tuple[Vector, Vector]:
        """A combination of k parameters gives each of them 1/k of the error rate."""
        bounds_of, ends = cache(self.spread.bounds), np.zeros((len(self.estimates), 2))
        for i in range(len(ends)):
            row = dense(self.combinations[i : i + 1])[0]
            for j in (involved := np.flatnonzero(row)):
                interval = bounds_of(int(j), (1 - level) / len(involved))
                ends[i] += row[j] * (interval if row[j] > 0 else interval[::-1])
        return ends[:, 0], ends[:, 1]


def _with_pace(values: Vector) -> tuple[Vector, Vector]:
    """The values, and 1 / √(s² t log(1 + t)), where s² is a running variance of earlier rounds."""
    t = np.arange(1.0, len(values) + 1)
    means = np.minimum(np.cumsum(values) / t, 1)
    variances = (0.25 + np.cumsum((values - means) ** 2)) / (t + 1)
    return values, 1 / np.sqrt(np.r_[0.25, variances[:-1]] * t * np.log1p(t))


def _lower_bound(values: Vector, pace: Vector, alpha: float) -> float:
    """The largest mean that some round so far has rejected. Wealth falls as the mean rises."""
    from scipy.optimize import brentq  # Slow to import.

    goal, peak = math.log(2 / alpha), _compiled_peak()

    def excess(mean: float) -> float:
        return float(peak(values, pace, math.sqrt(2 * goal), mean) - goal)

    if excess(1e-12) < 0:
        return 0.0
    return 1.0 if excess(1.0) >= 0 else float(brentq(excess, 1e-12, 1.0, xtol=1e-9))


def _log_peak_wealth(values: Vector, pace: Vector, boldness: float, mean: float) -> float:
    wealth, peak, cap = 1.0, 1.0, 0.5 / mean
    for t in range(len(values)):
        wealth *= 1.0 + min(boldness * pace[t], cap) * (values[t] - mean)
        peak = max(peak, wealth)
        if not 1e-250 < wealth < 1e100:  # Decided either way, and about to leave the floats.
            break
    return math.log(peak)


@cache
def _compiled_peak() -> Any:
    from banditinf.jit import kernel  # Only this interval needs numba.

    return kernel(_log_peak_wealth)
