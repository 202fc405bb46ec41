"""Applying analyses to simulated logs, and collecting plain arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from banditinf.arrays import Matrix, Tensor
from banditinf.environments.base import Environment
from banditinf.errors import IndefiniteMatrixError
from banditinf.inference.contrasts import arms_of, with_contrasts
from banditinf.inference.intervals import Intervals
from banditinf.inference.method import REPLAYING
from banditinf.inference.solutions import Request, Solution, solve
from banditinf.inference.targets import Readout, Target
from banditinf.log import BanditLog
from banditinf.policies.base import Policy
from banditinf.simulation.catalog import Catalog
from banditinf.simulation.simulator import Simulator, generator
from banditinf.studies.linear_sweep import LinearSweep
from banditinf.studies.settings import Analysis, Config
from banditinf.studies.simulated_meat import with_simulated_meat

LEVELS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


class Batch(NamedTuple):
    """One analysis of some replications. Each array ends in (replications, checkpoints, rows)."""

    estimates: Tensor
    std_errors: Tensor
    df: Tensor
    reasons: Any
    lows: Tensor  # For each level
    highs: Tensor

    @classmethod
    def join(cls, batches: Sequence["Batch"]) -> "Batch":
        return cls(*(np.concatenate(parts, axis=-3) for parts in zip(*batches, strict=True)))


def reported(readout: Readout) -> Readout:
    """What simulations report: the arms, and each one's contrast with the first."""
    return with_contrasts(readout, arms_of(readout)[0])


@dataclass(frozen=True)
class Question:
    """An analysis with its target built, and checked on a sample log."""

    analysis: Analysis
    policy: Config
    error_covariance: Matrix | None
    catalog: Catalog
    sample: BanditLog

    def __post_init__(self) -> None:
        self.request.method.check(self.request.target, self.sample)
        self.request.target.readout(self.sample)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # A user's score may be a lambda, which cannot be pickled but can be built again.
        return Question, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @classmethod
    def about(
        cls, analysis: Analysis, environment: Environment, policy: Policy, catalog: Catalog
    ) -> "Question":
        contexts, outcomes = environment.checked_draw(generator(0, 0), 200)
        actions = np.arange(200) % outcomes.shape[1]
        sample = BanditLog(
            contexts=contexts,
            terms=environment.term_names,
            actions=actions,
            arms=tuple(map(str, range(outcomes.shape[1]))),
            rewards=outcomes[np.arange(200), actions],
            propensities=np.ones(200),
            probabilities=np.ones(outcomes.shape),
            in_order=True,
            context_free=policy.context_free,
            history=np.ones_like,  # Never called: it only says that simulations have one.
            reward_range=environment.reward_range,
        )
        settings = {"floor_decay": policy.floor_decay}
        return cls(analysis, settings, environment.problem.error_covariance, catalog, sample)

    @cached_property
    def request(self) -> Request:
        offered = {"error_covariance": self.error_covariance}
        target = self.catalog.build("target", self.analysis.target, Target, **offered)
        return Request(target, self.analysis.method(self.policy))

    @cached_property
    def labels(self) -> list[tuple[str, str]]:
        return reported(self.request.target.readout(self.sample)).labels

    @cached_property
    def combinations(self) -> Any:
        """From every arm's parameters to the rows of `labels`."""
        combinations = reported(self.request.target.readout(self.sample)).combinations
        # A policy's value sums over all arms, even those that it never chose in the sample.
        return np.ones(combinations.shape) if self.labels == [("policy", "value")] else combinations

    @property
    def is_quick(self) -> bool:
        return LinearSweep.serves(self.request) and self.analysis.meat == "data"

    @property
    def needs_simulator(self) -> bool:
        return self.request.method.estimator in REPLAYING or self.analysis.meat == "simulated"

    def truth(self, parameters: Matrix) -> Matrix:
        return np.asarray(self.combinations @ np.ravel(parameters))


@dataclass(frozen=True)
class Evaluator:
    questions: Sequence[Question]
    checkpoints: tuple[int, ...]
    seed: int
    simulator: Simulator | None
    levels: tuple[float, ...] = LEVELS

    @property
    def needs_gil(self) -> bool:
        return not all(question.is_quick for question in self.questions)

    def __call__(self, replications: range, logs: Iterable[BanditLog]) -> list[Batch]:
        """A batch for each question. `logs` are taken one at a time, and not kept."""
        batches = [self._blank(len(replications), len(q.labels)) for q in self.questions]
        quick = [i for i, question in enumerate(self.questions) if question.is_quick]
        slow = [i for i in range(len(self.questions)) if i not in quick]
        swept: dict[int, list[Tensor]] = {i: [] for i in quick}
        special = []
        for row, (replication, log) in enumerate(zip(replications, logs, strict=True)):
            for i in quick:
                swept[i].append(self._sweeps[i](log))
                if not np.isfinite(swept[i][-1].sum()):
                    special += self._solve_marked(i, row, log, swept[i][-1])
            for i, solutions in zip(slow, self._solve(slow, log, replication), strict=True):
                for column, solution in enumerate(solutions):
                    self._record(batches[i], (row, column), solution)
        for i in quick:
            self._record_sweeps(batches[i], np.array(swept[i]), self.questions[i].combinations)
        for i, where, recorded in special:
            for whole, part in zip(batches[i], recorded, strict=True):
                whole[..., where[0], where[1], :] = part[..., 0, where[1], :]
        return batches

    @cached_property
    def _sweeps(self) -> dict[int, LinearSweep]:
        questions = ((i, q) for i, q in enumerate(self.questions) if q.is_quick)
        return {i: LinearSweep(q.request, q.sample, self.checkpoints) for i, q in questions}

    def _solve_marked(
        self, i: int, row: int, log: BanditLog, swept: Tensor
    ) -> list[tuple[int, tuple[int, int], Batch]]:
        """The general estimator's answers at the checkpoints that the shortcut left to it."""
        columns = np.flatnonzero(~np.isfinite(swept).all(axis=(0, 2))).tolist()
        [solutions] = solve(
            log, [self.questions[i].request], [self.checkpoints[c] for c in columns]
        )
        batch = self._blank(1, len(self.questions[i].labels))
        for column, solution in zip(columns, solutions, strict=True):
            self._record(batch, (0, column), solution)
        return [(i, (row, column), batch) for column in columns]

    def _solve(
        self, positions: Sequence[int], log: BanditLog, replication: int
    ) -> Iterable[list[Solution]]:
        if not positions:
            return
        questions, simulator = [self.questions[i] for i in positions], self.simulator
        log = log.head(self.checkpoints[-1])
        log = simulator.with_history(log) if simulator else log
        # Equal targets become one object, so that estimators can share their work on it.
        targets = {str(q.analysis.target): q.request.target for q in questions}
        requests = [q.request._replace(target=targets[str(q.analysis.target)]) for q in questions]
        for target, method in requests:
            method.check(target, log)
        for question, solutions in zip(
            questions, solve(log, requests, self.checkpoints), strict=True
        ):
            if simulator and question.analysis.meat == "simulated":
                rng, target = generator(self.seed, replication, stream=1), question.request.target
                yield with_simulated_meat(solutions, target, log, self.checkpoints, simulator, rng)
            else:
                yield solutions

    def _blank(self, replications: int, rows: int) -> Batch:
        shape = replications, len(self.checkpoints), rows
        estimates, std_errors, df = np.full((3, *shape), np.nan)
        lows, highs = np.full((2, len(self.levels), *shape), np.nan)
        return Batch(estimates, std_errors, df, np.full(shape, None), lows, highs)

    def _record(self, batch: Batch, where: tuple[int, int], solution: Solution) -> None:
        combinations = reported(solution.readout).combinations
        estimates = combinations @ solution.values
        self._store(batch, where, solution.spread.intervals(estimates, combinations))
        if not any(solution.problems):
            return
        for row, problem in enumerate(solution.problems_of(combinations)):
            batch.reasons[*where, row] = problem and problem.reason
            if problem and not isinstance(problem, IndefiniteMatrixError):
                for values in (*batch[:3], *batch[4:]):
                    values[..., where[0], where[1], row] = np.nan

    def _record_sweeps(self, batch: Batch, swept: Tensor, combinations: Any) -> None:
        flat, shape = swept.transpose(1, 3, 0, 2).reshape(2, swept.shape[3], -1), batch.df.shape
        estimates = (combinations @ flat[0]).T.reshape(shape)
        variances = ((combinations * combinations) @ flat[1]).T.reshape(shape)
        self._store(batch, (slice(None), slice(None)), Intervals(estimates, np.sqrt(variances)))

    def _store(self, batch: Batch, where: tuple[Any, Any], intervals: Intervals) -> None:
        batch.estimates[where], batch.std_errors[where] = intervals.estimates, intervals.std_errors
        batch.df[where] = intervals.df
        for position, level in enumerate(self.levels):
            batch.lows[position, *where], batch.highs[position, *where] = intervals.bounds(level)
