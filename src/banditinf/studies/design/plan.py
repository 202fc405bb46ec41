"""`plan`: the horizon that reaches a goal, found by simulation."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from banditinf.arrays import Indices, Tensor, Vector
from banditinf.catalog import Catalog
from banditinf.environments.base import Environment
from banditinf.environments.pilot import Pilot
from banditinf.inference.intervals.lookup import INTERVALS
from banditinf.simulation.simulator import Simulator
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.evaluator import Evaluator
from banditinf.studies.coverage.summary import proportion_se
from banditinf.studies.design.goal import SHORTEST, Goal
from banditinf.studies.design.no_effect import NoEffect
from banditinf.studies.design.pilots import noise_warning, variance_uncertainty, with_faithful_noise
from banditinf.studies.design.trials import NO_CURVE, Trials, picks_best
from banditinf.studies.runs.stored import true_parameters
from banditinf.studies.settings import Analysis, Design
from banditinf.studies.workers.pool import Workers

REPLICATIONS = 4000
_SCOUTS = 200  # Replications of the first, rough search.
# The horizons to score, as shares of the longest. The goal is usually met in the last two
# doublings, so those get six horizons each, and the three before them only two.
_GRID = 2.0 ** np.r_[np.arange(-10, -4) / 2, np.arange(-12, 1) / 6]
_TOLERANCE = 0.01  # How far coverage or the type I error may be off, beyond Monte Carlo error.


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The horizon that meets a goal, and how the design and its analysis behave there."""

    goal: Goal
    arm: str
    term: str
    effect: float
    """The true value of that arm or contrast, for that term."""
    best_arms: tuple[str, ...]
    """For the goal of picking the best: the truly best arm, or those that tie for it."""
    horizon: int | None
    horizon_se: float | None
    reason: str | None
    """Why there is no horizon, if there is none."""
    curve: pd.DataFrame
    """Power, width, coverage and reward gain at each simulated horizon."""
    type_1_error: float
    """How often the interval excludes its true value if every arm has the first arm's rewards."""
    type_1_error_se: float
    type_1_error_horizon: int
    """Where that was measured: at `horizon`, if there is one."""
    caveats: tuple[str, ...]
    """How the environment may differ from the real trial."""
    advice: str
    """What to try if the intervals do not hold."""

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
        return (*self.caveats, *self._interval_warnings())

    def _interval_warnings(self) -> Iterator[str]:
        at, level = self.at(self.horizon), self.goal.level
        if self.horizon and at["coverage"] + 2 * at["coverage_se"] < level - _TOLERANCE:
            # Picking the best arm uses only the estimates.
            result = "" if self.goal.pick_best else ", so the plan is too hopeful"
            yield (
                f"At {self.horizon:,} rounds the {100 * level:g}% interval covers only "
                f"{at['coverage']:.1%}{result}. {self.advice}"
            )
        if self.type_1_error - 2 * self.type_1_error_se > 1 - level + _TOLERANCE:
            yield (
                f"At {self.type_1_error_horizon:,} rounds the type I error is "
                f"{self.type_1_error:.1%}, not {100 * (1 - level):g}%. {self.advice}"
            )


class Planner:
    """A design, an analysis and a goal, checked against each other and ready to simulate."""

    def __init__(self, design: Design, analysis: Analysis, goal: Goal, catalog: Catalog) -> None:
        self.design, self.goal = design, goal
        environment, self.policy = design.parts(catalog)
        self.environment = with_faithful_noise(environment)
        self.bound = BoundAnalysis.about(analysis, self.environment, self.policy, catalog)
        self.candidates = goal.candidates(self.bound.labels)
        self.truth, rounding = self._true_values(self.environment)
        self.row = goal.row(self.bound.labels, self.truth)
        values = self.truth[self.candidates]
        self.is_best = values >= values.max(initial=-np.inf) - rounding
        self.uniform_reward = float(np.mean(self.environment.population().mean_rewards))

    def plan(self, workers: Workers) -> Plan:
        """Find the horizon, and measure the type I error there."""
        goal, labels, horizon, error = self.goal, self.bound.labels, None, None
        if reason := self._why_impossible():
            curve, rounds = NO_CURVE, min(self.design.horizon, goal.max_horizon)
            replications = self.design.replications
        else:
            trials = self._search(workers)
            curve, rounds, replications = trials.curve(), goal.max_horizon, len(trials.gains)
            if (crossing := trials.horizon(goal)) is None:
                reason = _out_of_reach(goal, curve.iloc[-1])
            else:
                rounds = horizon = int(np.ceil(crossing))
                error = trials.horizon_se(goal)
        type_1_error = self._type_1_error(rounds, replications, workers)
        return Plan(
            goal,
            *labels[self.row],
            effect=float(self.truth[self.row]),
            best_arms=tuple(labels[self.candidates[i]][0] for i in np.flatnonzero(self.is_best)),
            horizon=horizon,
            horizon_se=error,
            reason=reason,
            curve=curve,
            type_1_error=type_1_error,
            type_1_error_se=float(proportion_se(type_1_error, replications)),
            type_1_error_horizon=rounds,
            caveats=(*self.environment.caveats, *(self._pilot_warnings() if horizon else ())),
            advice=self._advice(),
        )

    def _true_values(self, environment: Environment) -> tuple[Vector, float]:
        """Each row's true value, and the size below which a value is rounding error, and so 0."""
        parameters = true_parameters(self.bound, environment)
        truth = self.bound.truth(parameters)
        rounding = 1e-9 * max(np.abs(parameters).max(), np.abs(self.bound.sample.rewards).mean())
        return np.where(np.abs(truth) > rounding, truth, 0.0), rounding

    def _why_impossible(self) -> str | None:
        if self.goal.power is not None and self.truth[self.row] == 0:
            return (
                "The true effect is zero, so no horizon gives more power than the test's error "
                "rate. Plan for a --width instead, or choose another --arm or --term."
            )
        if self.goal.pick_best is not None and self.is_best.all():
            return (
                "Every arm has the same true value, so there is no best arm to pick. Plan for a "
                "--width instead, or give the arms the smallest difference that matters."
            )
        return None

    def _search(self, workers: Workers) -> Trials:
        """Trials that pass the goal if it is in reach. A few replications first find it roughly."""
        goal, replications = self.goal, self.design.replications
        scouts = self._lengthen(500, 4, min(_SCOUTS, replications), workers)
        if (guess := scouts.horizon(goal)) is None and not scouts.nearly_meets(goal):
            return scouts
        end = goal.max_horizon if guess is None else int(1.6 * guess) + 10
        return self._lengthen(end, 2, replications, workers)

    def _lengthen(self, end: int, factor: int, replications: int, workers: Workers) -> Trials:
        """Simulate up to `end`, and again `factor` times as far until the goal is met."""
        while True:
            end = min(end, self.goal.max_horizon)
            rounds = np.unique(np.maximum(SHORTEST, np.round(end * _GRID))).astype(int)
            trials = self._simulate(self.environment, self.truth, rounds, replications, workers)
            if trials.horizon(self.goal) is not None or end == self.goal.max_horizon:
                return trials
            end *= factor

    def _type_1_error(self, rounds: int, replications: int, workers: Workers) -> float:
        null = NoEffect(self.environment)
        truth, _ = self._true_values(null)
        trials = self._simulate(null, truth, np.array([rounds]), replications, workers)
        return float(trials.rejected_truth.mean())

    def _simulate(
        self,
        environment: Environment,
        truth: Vector,
        rounds: Indices,
        replications: int,
        workers: Workers,
    ) -> Trials:
        checkpoints, levels = tuple(rounds.tolist()), (self.goal.level,)
        simulator = Simulator(environment, self.policy, checkpoints[-1])
        evaluator = Evaluator([self.bound], checkpoints, self.design.seed, simulator, levels)
        task = partial(_observe, evaluator, self.row, self.candidates)
        title = f"{checkpoints[-1]:,} rounds"
        parts = workers.map(task, range(replications), title, evaluator.needs_gil)
        observed = np.concatenate(list(parts))
        lows, highs, rewards = observed[..., :3].transpose(2, 0, 1)
        picked = picks_best(observed[..., 3:], self.is_best) if self.candidates else None
        return Trials(rounds, truth[self.row], lows, highs, rewards - self.uniform_reward, picked)

    def _pilot_warnings(self) -> Iterator[str]:
        if isinstance(self.environment, Pilot):
            uncertainty = variance_uncertainty(self.environment, self.bound, self.row)
            if warning := noise_warning(uncertainty, self.goal.power, self.goal.level):
                yield warning

    def _advice(self) -> str:
        request = self.bound.request
        for name, kind in INTERVALS.items():
            suits = kind.corrects_small_samples and kind.needs in request.estimator.provides
            if suits and not request.interval.corrects_small_samples:
                return f"Plan with interval={name}."
        return "Raise policy.floor, or try another estimator."


def _observe(evaluator: Evaluator, row: int, candidates: list[int], replications: range) -> Tensor:
    """For each replication and horizon: the row's interval, the mean reward, and the candidates."""
    rounds = np.array(evaluator.checkpoints)
    [results], rewards = evaluator.observe(
        lambda log: np.cumsum(log.rewards)[rounds - 1] / rounds, replications
    )
    interval = results.lows[0, ..., row], results.highs[0, ..., row]
    return np.dstack([*interval, rewards, results.estimates[..., candidates]])


def _out_of_reach(goal: Goal, last: "pd.Series[float]") -> str:
    reached = f"the power is {last['power']:.2f} and the median width is {last['width']:.3g}"
    if goal.pick_best is not None:
        reached = f"the best arm is picked with probability {last['pick_best']:.2f}"
    return (
        f"The goal is out of reach: at {goal.max_horizon:,} rounds {reached}. Raise "
        "--max-horizon, or raise policy.floor."
    )
