"""Applying analyses to simulated logs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from banditinf.arrays import Tensor
from banditinf.inference.intervals.base import Intervals
from banditinf.inference.solutions import Solution, solve
from banditinf.log import BanditLog
from banditinf.simulation.loops import runs_compiled
from banditinf.simulation.simulator import Simulator, generator
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.results import LEVELS, ReplicationResults
from banditinf.studies.analysis.simulated_meat import with_simulated_meat


@dataclass(frozen=True)
class Evaluator:
    questions: Sequence[BoundAnalysis]
    checkpoints: tuple[int, ...]
    seed: int
    simulator: Simulator | None
    levels: tuple[float, ...] = LEVELS

    @property
    def needs_gil(self) -> bool:
        plain_policy = self.simulator is not None and not runs_compiled(self.simulator.policy)
        return plain_policy or not all(question.is_quick for question in self.questions)

    def __call__(self, replications: range, logs: Iterable[BanditLog]) -> list[ReplicationResults]:
        """A batch for each question. `logs` are taken one at a time, and not kept."""
        cells = len(replications), len(self.checkpoints)
        batches = [
            ReplicationResults.blank((*cells, len(q.labels)), len(self.levels))
            for q in self.questions
        ]
        pairs = list(zip(self.questions, batches, strict=True))
        quick = [(q, batch, list[Tensor]()) for q, batch in pairs if q.is_quick]
        slow = [(q, batch) for q, batch in pairs if not q.is_quick]
        for row, (replication, log) in enumerate(zip(replications, logs, strict=True)):
            for question, batch, swept in quick:
                swept.append(question.sweep(log, self.checkpoints))
                if not np.isfinite(swept[-1].sum()):
                    self._solve_marked(question, log, swept[-1], batch, row)
            solved = self._solve([question for question, _ in slow], log, replication)
            for (_, batch), solutions in zip(slow, solved, strict=True):
                for column, solution in enumerate(solutions):
                    batch.record((row, column), solution, self.levels)
        for question, batch, swept in quick:
            self._store_sweeps(question, np.array(swept), batch)
        return batches

    def observe(
        self, measure: Callable[[BanditLog], Any], replications: range
    ) -> tuple[list[ReplicationResults], Tensor]:
        """Simulate the logs. Returns their batches, and `measure` of each."""
        simulator, measured = self.simulator, []
        assert simulator

        def logs() -> Iterator[BanditLog]:
            for replication in replications:
                log = simulator.play(self.seed, replication)
                measured.append(measure(log))
                yield log

        return self(replications, logs()), np.array(measured)

    def _solve_marked(
        self,
        question: BoundAnalysis,
        log: BanditLog,
        swept: Tensor,
        batch: ReplicationResults,
        row: int,
    ) -> None:
        """Ask the general estimator about the checkpoints that the shortcut left to it."""
        columns = np.flatnonzero(~np.isfinite(swept).all(axis=(1, 2))).tolist()
        [solutions] = solve(log, [question.request], [self.checkpoints[c] for c in columns])
        for column, solution in zip(columns, solutions, strict=True):
            batch.record((row, column), solution, self.levels)

    def _store_sweeps(
        self, question: BoundAnalysis, swept: Tensor, batch: ReplicationResults
    ) -> None:
        sound, rows = np.isfinite(swept).all(axis=(2, 3)), question.combinations
        estimates, variances = swept[sound].transpose(1, 2, 0)
        # No row involves two terms of one arm, and arms are independent.
        intervals = Intervals((rows @ estimates).T, np.sqrt((rows * rows) @ variances).T)
        batch.store(sound, intervals, self.levels)

    def _solve(
        self, questions: Sequence[BoundAnalysis], log: BanditLog, replication: int
    ) -> Iterable[list[Solution]]:
        if not questions:
            return
        log, simulator = log.head(self.checkpoints[-1]), self.simulator
        log = simulator.with_history(log) if simulator else log
        # Equal targets become one object, so that estimators can share their work on it.
        targets = {str(q.analysis.target): q.request.target for q in questions}
        requests = [q.request._replace(target=targets[str(q.analysis.target)]) for q in questions]
        for target, method in requests:
            method.check(target, log)
        solved = solve(log, requests, self.checkpoints)
        for question, solutions in zip(questions, solved, strict=True):
            if simulator and question.analysis.meat == "simulated":
                rng, target = generator(self.seed, replication, stream=1), question.request.target
                yield with_simulated_meat(solutions, target, log, self.checkpoints, simulator, rng)
            else:
                yield solutions
