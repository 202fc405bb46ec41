"""IPW-Z for the paper's linear scores at every checkpoint, in one compiled call.

This is a shortcut for the commonest analysis. It marks any arm whose bread is not comfortably
positive definite, and the general estimator then decides what happens there.
"""

import numpy as np

from banditinf.arrays import Matrix, Tensor
from banditinf.inference.estimators.ipwz_loops import fit_checkpoints
from banditinf.inference.targets import Mean, NoisyContext, PolicyValue, Projection, Target
from banditinf.jit import read_only, single_kernel
from banditinf.log import BanditLog


class IpwzKernel:
    """Every one of these scores is g = z y − (zz' − E)θ, for some z, y and E."""

    def __init__(self, target: Target, terms: tuple[str, ...]) -> None:
        self.target, self.on_contexts = target, isinstance(target, Projection | NoisyContext)
        size = len(terms) if self.on_contexts else 1
        self.error: Matrix = np.zeros((size, size))
        if isinstance(target, NoisyContext):
            self.error = target.matrix(terms)

    @staticmethod
    def serves(target: Target) -> bool:
        one_value = type(target) is PolicyValue and isinstance(target.policy, str)
        return one_value or type(target) in (Mean, Projection, NoisyContext)

    def __call__(self, log: BanditLog, checkpoints: tuple[int, ...]) -> Tensor:
        """Estimates and variances, (checkpoints, 2, arms × terms), with NaN for a marked arm."""
        z, y = log.contexts.T if self.on_contexts else np.ones((1, len(log))), log.rewards
        if isinstance(self.target, PolicyValue):
            y = self.target.policies(log)["policy"].logged * y
        columns = read_only(z), read_only(y), read_only(log.actions), read_only(log.propensities)
        out = np.empty((len(checkpoints), 2, len(log.arms), len(z)))
        single_kernel(fit_checkpoints, reorder=True)(
            *columns, self.error, np.array(checkpoints), out
        )
        return out.reshape(len(checkpoints), 2, -1)
