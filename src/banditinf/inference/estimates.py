"""What an estimator returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.errors import EstimationError
from banditinf.inference.arm_rows import ArmRows
from banditinf.inference.distributions import SamplingDistribution
from banditinf.inference.equations.solved import ArmSolution
from banditinf.inference.linalg import Combinations
from banditinf.inference.quantities import Quantities


@dataclass(frozen=True, eq=False)
class Estimates:
    """The result of `Estimator.fit`.

    Args:
        values: The estimates, (n,), in the order of `Fit.params`: all of the first arm's terms,
            then all of the second's, and so on. For a policy's value, one for each target policy.
        covariance: The covariance of `values` themselves, (n, n). Its diagonal holds the squared
            standard errors, so an asymptotic variance must first be divided by the rounds.
    """

    values: Vector
    covariance: Matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class LabelledEstimates(Estimates):
    """Estimates that also say what they estimate, and how each part was found.

    The parameters in `values` come in equal blocks, one for each arm or target policy, so that
    one arm can fail while the others still have their estimates.
    """

    quantities: Quantities
    """What to report, as combinations of `values`."""
    problems: Sequence[EstimationError | None] = (None,)
    """What went wrong in each block, if anything."""
    equations: Sequence[ArmSolution] = ()
    """Each block's solved equation, if the estimator solves one."""
    arm_rows: Sequence[ArmRows] = ()
    """The log's rows by arm, if the estimator sorted them, so that the diagnostics need not."""
    small_sample: Callable[[], SamplingDistribution] | None = None
    """The estimator's own small-sample correction, if it has one."""
    contrast: tuple[str, str] | None = None
    """An arm and a baseline, if the estimates are of their contrast alone."""

    @classmethod
    def failed(cls, quantities: Quantities, problem: EstimationError) -> "LabelledEstimates":
        """No estimate of anything, because of `problem`."""
        size = quantities.combinations.shape[1]
        return cls(
            np.zeros(size), np.zeros((size, size)), quantities=quantities, problems=[problem]
        )

    def problems_of(self, combinations: Combinations) -> list[EstimationError | None]:
        """For each combination, the first problem of a block that it involves."""
        found: list[EstimationError | None] = [None] * combinations.shape[0]
        size = len(self.values) // len(self.problems)
        for block, problem in enumerate(self.problems):
            if problem is not None:
                involved = abs(combinations[:, block * size : (block + 1) * size]).sum(axis=1)
                for row in np.flatnonzero(involved):
                    found[row] = found[row] or problem
        return found
