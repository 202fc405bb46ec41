"""IPW-Z for the paper's linear scores at every checkpoint, in one compiled call.

This is a shortcut for the commonest analysis. The compiled code leaves NaN for any arm whose bread
is not comfortably positive definite, and the general estimator then decides about that arm.
"""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from banditinf.arrays import Matrix, Tensor
from banditinf.errors import EstimationError
from banditinf.inference.arm_rows import ArmRows
from banditinf.inference.equations.solved import SolvedEquation, problem_of
from banditinf.inference.estimators.by_arm import solve_arm
from banditinf.inference.estimators.ipwz_loops import LEAST_PIVOT, fit_checkpoints
from banditinf.inference.estimators.kernels import ArmCovariance, KernelFits
from banditinf.inference.targets import Mean, NoisyContext, PolicyValue, Projection, Target
from banditinf.jit import read_only, single_kernel
from banditinf.log import BanditLog

if TYPE_CHECKING:
    from banditinf.inference.estimators.ipwz import Ipwz


class IpwzKernel:
    """Every one of these scores is g = z y − (zz' − E)θ, for some z, y and E."""

    def __init__(self, estimator: "Ipwz", target: Target, terms: tuple[str, ...]) -> None:
        self.estimator, self.target = estimator, target
        self.on_contexts = isinstance(target, Projection | NoisyContext)
        size = len(terms) if self.on_contexts else 1
        self.error: Matrix = np.zeros((size, size))
        if isinstance(target, NoisyContext):
            self.error = target.matrix(terms)

    @staticmethod
    def serves(target: Target) -> bool:
        one_value = type(target) is PolicyValue and isinstance(target.policy, str)
        return one_value or type(target) in (Mean, Projection, NoisyContext)

    def __call__(
        self, log: BanditLog, checkpoints: tuple[int, ...], covariance: ArmCovariance | None = None
    ) -> KernelFits:
        numbers, problems = self._compiled(log, checkpoints, covariance), {}
        if not np.isfinite(numbers.sum()):
            gaps = ~np.isfinite(numbers.sum(axis=(1, 3)))
            for c in np.flatnonzero(gaps.any(axis=1)).tolist():
                head = log.head(checkpoints[c])
                problems[c] = self._fill_gaps(head, c, gaps[c], covariance, numbers[c])
        return KernelFits(numbers.reshape(len(checkpoints), 2, -1), problems)

    def _compiled(
        self, log: BanditLog, checkpoints: tuple[int, ...], covariance: ArmCovariance | None
    ) -> Tensor:
        """Estimates and variances, (checkpoints, 2, K, d), with NaN in the gaps."""
        z, y = log.contexts.T if self.on_contexts else np.ones((1, len(log))), log.rewards
        if isinstance(self.target, PolicyValue):
            y = self.target.policies(log)["policy"].logged * y
        z, (size, arms) = read_only(z), (len(z), len(log.arms))
        marginal = self._marginal_inverses(
            z, checkpoints if self.estimator.bread == "marginal" else ()
        )
        numbers = np.zeros((len(checkpoints), 2, arms, size))
        inverses = np.empty((len(checkpoints) if covariance else 0, arms, size, size))
        columns = z, read_only(y), read_only(log.actions), read_only(log.propensities)
        single_kernel(fit_checkpoints, reorder=True)(
            *columns, self.error, np.array(checkpoints), marginal, numbers, inverses
        )
        if covariance:
            for c, arm in np.argwhere(np.isfinite(numbers[:, 0, :, 0])).tolist():
                own = covariance(c, arm, numbers[c, 0, arm], inverses[c, arm])
                numbers[c, 1, arm] = own.diagonal()
        return numbers

    def _marginal_inverses(self, z: Matrix, checkpoints: tuple[int, ...]) -> Tensor:
        """(Σ zz' − E)⁻¹ over all rounds up to each checkpoint, or NaN if that is in doubt."""
        inverses = np.full((len(checkpoints), len(z), len(z)), np.nan)
        if checkpoints:
            parts = (z[:, start:stop] for start, stop in pairwise((0, *checkpoints)))
            grams = np.cumsum([part @ part.T for part in parts], axis=0)
            scales = np.sqrt(np.einsum("cjj,ckk->cjk", grams, grams)).clip(np.finfo(float).tiny)
            breads = (grams - np.multiply.outer(checkpoints, self.error)) / scales
            sound = np.linalg.eigvalsh(breads)[:, 0] > LEAST_PIVOT
            inverses[sound] = np.linalg.inv(breads[sound]) / scales[sound]
        return inverses

    def _fill_gaps(
        self,
        head: BanditLog,
        checkpoint: int,
        gaps: NDArray[np.bool_],
        covariance: ArmCovariance | None,
        numbers: Tensor,
    ) -> list[EstimationError | None]:
        """Put the general estimator's answers in `numbers`. Returns each arm's problem, if any."""
        problems: list[EstimationError | None] = [None] * len(gaps)
        solve, numbers[:, gaps] = self.estimator.arm_solver(head, self.target), 0
        if isinstance(self.target, PolicyValue):  # An arm that it never chooses adds nothing.
            gaps = gaps & (self.target.policies(head)["policy"].uses(head) > 0)
        for arm in np.flatnonzero(gaps).tolist():
            rows = np.flatnonzero(head.actions == arm)
            own = ArmRows(arm, rows, head.rewards[rows], 1 / head.propensities[rows])
            solution = solve_arm(head, own, solve)
            problems[arm] = problem_of(solution, head.arms[arm])
            if isinstance(solution, SolvedEquation):
                numbers[0, arm] = solution.theta
                numbers[1, arm] = np.diagonal(
                    covariance(checkpoint, arm, solution.theta, solution.inverse)
                    if covariance
                    else solution.covariance()
                )
        return problems
