"""`plan`: the horizon that reaches a power or a width, found by simulation."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from banditinf import checks
from banditinf.arrays import Indices, Matrix, Vector
from banditinf.catalog import Catalog
from banditinf.errors import SettingError
from banditinf.simulation.simulator import Simulator
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.evaluator import Evaluator
from banditinf.studies.runs.stored import true_parameters
from banditinf.studies.settings import Analysis, Design
from banditinf.studies.workers.pool import Workers
from banditinf.tables.labels import find_label
from banditinf.text import listing

SHORTEST = 10
_SCOUTS = 200
_PER_DOUBLING = 6


@dataclass(frozen=True, kw_only=True)
class Goal:
    arm: str | None
    term: str | None
    power: float | None
    width: float | None
    level: float
    max_horizon: int

    def __post_init__(self) -> None:
        if (self.power is None) == (self.width is None):
            raise SettingError("give either --power or --width, but not both.")
        if self.width is None:
            checks.fraction("--power", self.power)
        else:
            checks.positive("--width", self.width)
        checks.fraction("--level", self.level)
        checks.whole("--max-horizon", self.max_horizon, least=2 * SHORTEST)


class _Trials(NamedTuple):
    """What happened in each replication at each horizon, all (replications, horizons)."""

    rounds: Indices
    detected: Matrix
    covered: Matrix
    widths: Matrix
    gains: Matrix


@dataclass(frozen=True)
class Plan:
    arm: str
    term: str
    effect: float
    horizon: int | None
    horizon_se: float | None
    reason: str | None
    """Why there is no horizon, if there is none."""
    curve: pd.DataFrame
    """Power, width, coverage and reward gain at each simulated horizon."""
    caveats: tuple[str, ...]
    level: float

    def at(self, rounds: int | None) -> dict[str, float]:
        """The curve at `rounds`, or with None at its end. It is NaN before the curve starts."""
        columns = self.curve.columns.drop("horizon")
        if self.curve.empty:
            return dict.fromkeys(columns, np.nan)
        known = self.curve["horizon"]
        rounds = rounds or known.iloc[-1]
        return {name: float(np.interp(rounds, known, self.curve[name], np.nan)) for name in columns}

    @property
    def warnings(self) -> tuple[str, ...]:
        at = self.at(self.horizon)
        if not (self.horizon and at["coverage"] + 2 * at["coverage_se"] < self.level - 0.01):
            return self.caveats
        undercovers = (
            f"At {self.horizon:,} rounds the {100 * self.level:g}% interval covers only "
            f"{at['coverage']:.1%}, so the plan is too hopeful. Plan with interval=adjusted."
        )
        return (*self.caveats, undercovers)


class Planner:
    def __init__(self, design: Design, analysis: Analysis, goal: Goal, catalog: Catalog) -> None:
        self.design, self.goal = design, goal
        self.environment, self.policy = design.parts(catalog)
        self.question = BoundAnalysis.about(analysis, self.environment, self.policy, catalog)
        self.row = _choose_row(self.question.labels, goal)
        parameters = true_parameters(self.question, self.environment)
        effect = float(self.question.truth(parameters)[self.row])
        means = self.environment.population().mean_rewards
        rounding = 1e-9 * max(np.abs(parameters).max(), np.abs(self.question.sample.rewards).mean())
        self.effect, self.uniform = effect if abs(effect) > rounding else 0.0, float(np.mean(means))

    def plan(self, workers: Workers) -> Plan:
        label, goal = self.question.labels[self.row], self.goal
        caveats = self.environment.caveats
        empty = Plan(*label, self.effect, None, None, None, _NO_CURVE, caveats, goal.level)
        if goal.power is not None and self.effect == 0:
            reason = (
                "The true effect is zero, so no horizon gives more power than the test's error "
                "rate. Plan for a --width instead, or choose another --arm or --term."
            )
            return replace(empty, reason=reason)
        longest, guess = self._scout(workers)
        if guess is None and not self._is_near(longest):
            return replace(empty, reason=self._out_of_reach(longest), curve=_curve(longest))
        end = goal.max_horizon if guess is None else min(goal.max_horizon, int(1.6 * guess) + 10)
        while True:
            trials = self._simulate(end, self.design.replications, workers)
            if (horizon := self._crossing(trials)) is not None or end == goal.max_horizon:
                break
            end = min(goal.max_horizon, 2 * end)
        if horizon is None:
            return replace(empty, reason=self._out_of_reach(trials), curve=_curve(trials))
        error = self._crossing_error(trials)
        return replace(empty, horizon=int(np.ceil(horizon)), horizon_se=error, curve=_curve(trials))

    def _scout(self, workers: Workers) -> tuple[_Trials, float | None]:
        """A rough horizon from a few replications, trying ever longer ones."""
        end = min(500, self.goal.max_horizon)
        while True:
            trials = self._simulate(end, min(_SCOUTS, self.design.replications), workers)
            if (guess := self._crossing(trials)) is not None or end == self.goal.max_horizon:
                return trials, guess
            end = min(self.goal.max_horizon, 4 * end)

    def _simulate(self, horizon: int, replications: int, workers: Workers) -> _Trials:
        steps = 2.0 ** -(np.arange(5 * _PER_DOUBLING)[::-1] / _PER_DOUBLING)
        rounds = np.unique(np.maximum(SHORTEST, np.round(horizon * steps))).astype(int)
        simulator = Simulator(self.environment, self.policy, horizon)
        levels, checkpoints = (self.goal.level,), tuple(rounds.tolist())
        evaluator = Evaluator([self.question], checkpoints, self.design.seed, simulator, levels)
        task = partial(_observe, evaluator, self.row)
        parts = workers.map(task, range(replications), f"{horizon:,} rounds", evaluator.needs_gil)
        low, high, rewards = np.concatenate(list(parts), axis=1)
        return _Trials(
            rounds=rounds,
            detected=low > 0 if self.effect > 0 else high < 0,
            covered=(low <= self.effect) & (self.effect <= high),
            widths=np.where(np.isnan(low), np.inf, high - low),
            gains=rewards - self.uniform,
        )

    def _shortfall(self, trials: _Trials, picks: Indices | slice = slice(None)) -> Vector:
        """Above 0 at the horizons where the goal is not met."""
        if self.goal.width is not None:
            return np.asarray(np.median(trials.widths[picks], axis=0) / self.goal.width - 1)
        assert self.goal.power is not None  # A goal has a width or a power.
        return np.asarray(self.goal.power - trials.detected[picks].mean(axis=0))

    def _crossing(self, trials: _Trials, picks: Indices | slice = slice(None)) -> float | None:
        """The horizon from which the goal stays met. A tiny trial can meet it by undercovering."""
        shortfall, rounds = self._shortfall(trials, picks), trials.rounds
        if shortfall[-1] > 0:
            return None
        if not (shortfall > 0).any():
            return float(rounds[0])
        last = np.flatnonzero(shortfall > 0)[-1]
        before, after = min(shortfall[last], 1e6), shortfall[last + 1]
        return float(rounds[last] + (rounds[last + 1] - rounds[last]) * before / (before - after))

    def _crossing_error(self, trials: _Trials) -> float:
        rng, count = np.random.default_rng(0), len(trials.detected)
        again = (self._crossing(trials, rng.integers(count, size=count)) for _ in range(200))
        return float(np.std([horizon or trials.rounds[-1] for horizon in again]))

    def _is_near(self, trials: _Trials) -> bool:
        return bool(self._shortfall(trials)[-1] < 0.1)

    def _out_of_reach(self, trials: _Trials) -> str:
        last = _curve(trials).iloc[-1]
        return (
            f"The goal is out of reach: at {self.goal.max_horizon:,} rounds the power is "
            f"{last['power']:.2f} and the median width is {last['width']:.3g}. Raise "
            "--max-horizon, or raise policy.floor."
        )


_COLUMNS = ["horizon", "power", "power_se", "width", "coverage", "coverage_se"]
_NO_CURVE = pd.DataFrame(columns=[*_COLUMNS, "reward_gain", "reward_gain_se"])


def _curve(trials: _Trials) -> pd.DataFrame:
    power, coverage, count = trials.detected.mean(0), trials.covered.mean(0), len(trials.gains)
    columns = [
        trials.rounds,
        *(power, np.sqrt(power * (1 - power) / count)),
        np.median(trials.widths, axis=0),
        *(coverage, np.sqrt(coverage * (1 - coverage) / count)),
        *(trials.gains.mean(axis=0), trials.gains.std(axis=0) / np.sqrt(count)),
    ]
    return pd.DataFrame(dict(zip(_NO_CURVE.columns, columns, strict=True)))


def _observe(evaluator: Evaluator, row: int, replications: range) -> Matrix:
    """Each interval's ends and the mean reward so far, (3, replications, horizons)."""
    rounds = np.array(evaluator.checkpoints)
    [batch], rewards = evaluator.observe(
        lambda log: np.cumsum(log.rewards)[rounds - 1] / rounds, replications
    )
    return np.array([batch.lows[0, ..., row], batch.highs[0, ..., row], rewards])


def _choose_row(labels: list[tuple[str, str]], goal: Goal) -> int:
    arms, terms = (list(dict.fromkeys(names)) for names in zip(*labels, strict=True))
    contrasts = [arm for arm in arms if " - " in arm] or arms
    for flag, given, options in [("--arm", goal.arm, contrasts), ("--term", goal.term, terms)]:
        if given is None and len(options) > 1:
            raise SettingError(f"say which to plan for with {flag}: one of {listing(options)}.")
    arm = contrasts[0] if goal.arm is None else arms[find_label(goal.arm, arms)]
    term = terms[0] if goal.term is None else terms[find_label(goal.term, terms, "term")]
    return labels.index((arm, term))
