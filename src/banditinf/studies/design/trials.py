"""Simulated trials of a design, each scored at several horizons."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.studies.coverage.summary import proportion_se
from banditinf.studies.design.goal import Goal

NO_CURVE = pd.DataFrame(
    columns=[
        *("horizon", "power", "power_se", "width", "coverage", "coverage_se"),
        *("reward_gain", "reward_gain_se"),
    ]
)
_RESAMPLES = 200


@dataclass(frozen=True)
class Trials:
    """What happened in each replication at each of `rounds`. Matrices are (replications, rounds).

    Intervals are scored by their two ends, so they need not be symmetric. One that could not be
    computed is NaN: it detects nothing, covers nothing and is infinitely wide.
    """

    rounds: Indices
    truth: float
    lows: Matrix
    highs: Matrix
    gains: Matrix
    """The mean reward so far, above that of uniform allocation."""
    picked_best: Matrix | None

    @property
    def covered(self) -> Matrix:
        return np.asarray((self.lows <= self.truth) & (self.truth <= self.highs))

    @property
    def rejected_truth(self) -> Matrix:
        return np.asarray((self.lows > self.truth) | (self.highs < self.truth))

    def scores(self, measure: str) -> Matrix:
        """Each trial's part in the "width", the "power" or the probability to "pick_best"."""
        if measure == "width":
            return np.where(np.isnan(self.lows), np.inf, (self.highs - self.lows).clip(0))
        if measure == "power":
            return np.asarray(self.lows > 0 if self.truth > 0 else self.highs < 0)
        assert self.picked_best is not None
        return self.picked_best

    def curve(self) -> pd.DataFrame:
        """Each measure and its Monte Carlo error, with a row for each horizon."""
        shares = {"power": self.scores("power"), "coverage": self.covered}
        if self.picked_best is not None:
            shares["pick_best"] = self.picked_best
        curve, count = NO_CURVE.assign(horizon=self.rounds), len(self.gains)
        for name, successes in shares.items():
            curve[name] = successes.mean(axis=0)
            curve[f"{name}_se"] = proportion_se(successes.mean(axis=0), count)
        return curve.assign(
            width=np.median(self.scores("width"), axis=0),
            reward_gain=self.gains.mean(axis=0),
            reward_gain_se=self.gains.std(axis=0) / np.sqrt(count),
        )

    def horizon(self, goal: Goal) -> float | None:
        """The horizon from which the goal stays met. A tiny trial can meet it by undercovering."""
        return _crossing(self.rounds, _shortfall(self.scores(goal.measure), goal))

    def horizon_se(self, goal: Goal) -> float:
        """The Monte Carlo error of `horizon`, from a bootstrap over replications."""
        rng, scores = np.random.default_rng(0), self.scores(goal.measure)
        resamples = (scores[rng.integers(len(scores), size=len(scores))] for _ in range(_RESAMPLES))
        horizons = (_crossing(self.rounds, _shortfall(again, goal)) for again in resamples)
        return float(np.std([horizon or self.rounds[-1] for horizon in horizons]))

    def nearly_meets(self, goal: Goal) -> bool:
        """Whether more replications might yet meet the goal at the last horizon."""
        return bool(_shortfall(self.scores(goal.measure), goal)[-1] < 0.1)


def picks_best(estimates: Tensor, is_best: Indices) -> Matrix:
    """Whether the arm with the highest estimate, along the last axis, is one that `is_best`.

    A tie counts as a fair draw among the leaders. An arm with no estimate is never picked.
    """
    ranked = np.where(np.isnan(estimates), -np.inf, estimates)
    top = ranked.max(axis=-1, keepdims=True)
    leads = np.isclose(ranked, top, rtol=1e-12, atol=0) & np.isfinite(ranked)
    return np.asarray((leads & is_best).sum(axis=-1) / leads.sum(axis=-1).clip(1))


def _shortfall(scores: Matrix, goal: Goal) -> Vector:
    """Above 0 at the horizons where the goal is not met."""
    if goal.width is not None:
        return np.asarray(np.median(scores, axis=0) / goal.width - 1)
    return np.asarray(goal.value - scores.mean(axis=0))


def _crossing(rounds: Indices, shortfall: Vector) -> float | None:
    """Where `shortfall` last falls to 0, by linear interpolation."""
    if shortfall[-1] > 0:
        return None
    if not (shortfall > 0).any():
        return float(rounds[0])
    last = np.flatnonzero(shortfall > 0)[-1]
    # A median width can be infinite, and the cap then puts the crossing at the next horizon.
    before, after = min(shortfall[last], 1e6), shortfall[last + 1]
    return float(rounds[last] + (rounds[last + 1] - rounds[last]) * before / (before - after))
