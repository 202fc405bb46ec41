"""Applying analyses to simulated logs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from banditinf.arrays import Tensor
from banditinf.inference.distributions import Intervals
from banditinf.inference.estimators.kernels import KernelFits
from banditinf.inference.estimators.validation import EstimatorFaultError
from banditinf.inference.intervals.base import Solution
from banditinf.inference.request import Request, solve
from banditinf.log import BanditLog
from banditinf.simulation.loops import runs_compiled
from banditinf.simulation.simulator import Simulator, generator
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.results import LEVELS, ReplicationResults
from banditinf.studies.analysis.simulated_meat import SimulatedMeat


@dataclass(frozen=True)
class Evaluator:
    """Applies several analyses to each replication's log, at the same checkpoints."""

    analyses: Sequence[BoundAnalysis]
    checkpoints: tuple[int, ...]
    seed: int
    simulator: Simulator | None
    levels: tuple[float, ...] = LEVELS

    @property
    def needs_gil(self) -> bool:
        """Whether most of the work is in Python, so that threads would gain nothing."""
        plain_policy = self.simulator is not None and not runs_compiled(self.simulator.policy)
        return plain_policy or any(
            bound.kernel is None or bound.analysis.meat == "simulated" for bound in self.analyses
        )

    def __call__(self, replications: range, logs: Iterable[BanditLog]) -> list[ReplicationResults]:
        """The results of each analysis. `logs` are taken one at a time, and not kept."""
        cells, levels = (len(replications), len(self.checkpoints)), len(self.levels)
        pairs = [
            (a, ReplicationResults.blank((*cells, len(a.labels)), levels)) for a in self.analyses
        ]
        compiled = [(a, a.kernel, results, list[KernelFits]()) for a, results in pairs if a.kernel]
        general = [(bound, results) for bound, results in pairs if not bound.kernel]
        plain = [bound for bound, _ in general]
        requests = _sharing_targets(plain)
        for row, (replication, log) in enumerate(zip(replications, logs, strict=True)):
            for bound, kernel, _, fits in compiled:
                meat = self._simulated_meat(bound, log, replication)
                fits.append(kernel(log, self.checkpoints, meat.covariance if meat else None))
            solved = self._solve(plain, requests, log, replication)
            for (_, results), solutions in zip(general, solved, strict=True):
                results.record(row, solutions, self.levels)
        for bound, _, results, fits in compiled:
            self._store_compiled(bound, fits, results)
        return [results for _, results in pairs]

    def observe(
        self, measure: Callable[[BanditLog], Any], replications: range
    ) -> tuple[list[ReplicationResults], Tensor]:
        """Simulate the logs. Returns the results of each analysis, and `measure` of each log."""
        simulator, measured = self.simulator, []
        assert simulator

        def logs() -> Iterator[BanditLog]:
            for replication in replications:
                log = simulator.play(self.seed, replication)
                measured.append(measure(log))
                yield log

        return self(replications, logs()), np.array(measured)

    def _simulated_meat(
        self, bound: BoundAnalysis, log: BanditLog, replication: int
    ) -> SimulatedMeat | None:
        if not self.simulator or bound.analysis.meat != "simulated":
            return None
        rng = generator(self.seed, replication, stream=1)
        return SimulatedMeat(bound.request.target, log, self.checkpoints, self.simulator, rng)

    def _store_compiled(
        self, bound: BoundAnalysis, fits: Sequence[KernelFits], results: ReplicationResults
    ) -> None:
        rows, shape = bound.combinations, results.estimates.shape
        estimates, variances = np.concatenate([fit.numbers for fit in fits]).transpose(1, 2, 0)
        # Variances simply add, since arms are independent and no row has two terms of one arm.
        estimates, std_errors = rows @ estimates, np.sqrt((rows * rows) @ variances)
        intervals = Intervals(estimates.T.reshape(shape), std_errors.T.reshape(shape))
        results.store(slice(None), intervals, self.levels)
        for row, fit in enumerate(fits):
            for column, problems in fit.problems.items():
                results.mark((row, column), problems, rows)

    def _solve(
        self,
        analyses: Sequence[BoundAnalysis],
        requests: Sequence[Request],
        log: BanditLog,
        replication: int,
    ) -> Iterable[list[Solution]]:
        if not analyses:
            return
        log, simulator = log.head(self.checkpoints[-1]), self.simulator
        log = simulator.with_history(log) if simulator else log
        for request in requests:
            request.check(log)
        try:
            for bound, solutions in zip(
                analyses, solve(log, requests, self.checkpoints), strict=True
            ):
                if meat := self._simulated_meat(bound, log, replication):
                    yield [meat.apply(c, solution) for c, solution in enumerate(solutions)]
                else:
                    yield solutions
        except EstimatorFaultError as fault:
            raise EstimatorFaultError(f"in replication {replication}, {fault}") from fault.__cause__


def _sharing_targets(analyses: Sequence[BoundAnalysis]) -> list[Request]:
    """Their requests, with equal targets made one object, so that estimators share work on it."""
    targets = {str(a.analysis.target): a.request.target for a in analyses}
    return [replace(a.request, target=targets[str(a.analysis.target)]) for a in analyses]
