"""IPW-Z for the paper's linear scores at every checkpoint, in one compiled call.

This is a shortcut for the commonest analysis. It marks any arm whose bread is not comfortably
positive definite, and the general estimator then decides what happens there.
"""

import numpy as np

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.inference.solutions import Request
from banditinf.inference.targets import Mean, NoisyContext, PolicyValue, Projection, Target
from banditinf.jit import compiled, read_only, single_kernel
from banditinf.log import BanditLog


class LinearSweep:
    """Every one of these scores is g = z y − (zz' − E)θ, for some z, y and E."""

    def __init__(self, target: Target, terms: tuple[str, ...]) -> None:
        self.target, self.on_contexts = target, isinstance(target, Projection | NoisyContext)
        size = len(terms) if self.on_contexts else 1
        self.error: Matrix = np.zeros((size, size))
        if isinstance(target, NoisyContext):
            self.error = target.matrix(terms)

    @staticmethod
    def serves(request: Request) -> bool:
        target, method = request
        one_value = type(target) is PolicyValue and isinstance(target.policy, str)
        paper = (method.estimator, method.interval, method.bread) == (
            "ipwz",
            "sandwich",
            "weighted",
        )
        linear = one_value or type(target) in (Mean, Projection, NoisyContext)
        return paper and linear and method.reward_range is None

    def __call__(self, log: BanditLog, checkpoints: tuple[int, ...]) -> Tensor:
        """Estimates and variances, (checkpoints, 2, arms × terms), with NaN for a marked arm."""
        z, y = log.contexts.T if self.on_contexts else np.ones((1, len(log))), log.rewards
        if isinstance(self.target, PolicyValue):
            y = self.target.policies(log)["policy"].logged * y
        columns = read_only(z), read_only(y), read_only(log.actions), read_only(log.propensities)
        out = np.empty((len(checkpoints), 2, len(log.arms), len(z)))
        single_kernel(_sweep)(*columns, self.error, np.array(checkpoints), out)
        return out.reshape(len(checkpoints), 2, -1)


def _sweep(
    z: Matrix,
    y: Vector,
    actions: Indices,
    propensities: Vector,
    error: Matrix,
    checkpoints: Indices,
    out: Tensor,
) -> None:
    size = len(z)
    own, scratch = np.empty((size + 2, len(y))), np.empty((size + 1, len(y)))
    rows, counts = np.empty(len(y) + 1, np.int64), np.empty(len(checkpoints), np.int64)
    for arm in range(out.shape[2]):
        count, start = 0, 0
        for c in range(len(checkpoints)):
            for t in range(start, checkpoints[c]):
                rows[count] = t
                count += actions[t] == arm  # No branch: actions are random.
            counts[c], start = count, checkpoints[c]
        for i in range(count):  # The arm's z, y and w, each contiguous.
            for j in range(size):
                own[j, i] = z[j, rows[i]]
            own[size, i], own[size + 1, i] = y[rows[i]], 1.0 / propensities[rows[i]]
        _sweep_arm(own, counts, error, scratch, out[:, 0, arm], out[:, 1, arm])


@compiled
def _sweep_arm(
    own: Matrix, counts: Indices, error: Matrix, scratch: Matrix, thetas: Matrix, variances: Matrix
) -> None:
    size, start = len(error), 0
    system = np.zeros((size, 2 * size + 1))  # B, Σ w z y and I, side by side.
    for j in range(size):
        system[j, size + 1 + j] = 1.0
    for c in range(len(counts)):
        _accumulate(own, start, counts[c], error, scratch[0], system)
        start, solved = counts[c], system.copy()
        sound = start > 2 * size and _eliminate(solved)
        for j in range(size):
            thetas[c, j] = solved[j, size] if sound else np.nan
        _variances(own, start, error, thetas[c], solved, scratch, variances[c])


@compiled
def _accumulate(
    own: Matrix, start: int, stop: int, error: Matrix, scratch: Vector, system: Matrix
) -> None:
    size, total = len(error), 0.0
    weights, weighted = own[size + 1, start:stop], scratch[start:stop]
    for i in range(len(weights)):
        total += weights[i]
    for j in range(size):
        column = own[j, start:stop]
        for i in range(len(weights)):
            weighted[i] = weights[i] * column[i]
        for k in range(size + 1):
            correction = total * error[j, k] if k < size else 0.0
            system[j, k] += np.dot(weighted, own[k, start:stop]) - correction


@compiled
def _eliminate(system: Matrix) -> bool:
    """Gauss-Jordan elimination in place. False if a pivot is negative or has lost most digits."""
    diagonal = np.empty(len(system))
    for j in range(len(system)):
        diagonal[j] = abs(system[j, j])
    for j in range(len(system)):
        pivot = system[j, j]
        if not pivot > 1e-4 * diagonal[j]:
            return False
        for k in range(system.shape[1]):
            system[j, k] /= pivot
        for i in range(len(system)):
            factor = system[i, j] if i != j else 0.0
            for k in range(system.shape[1]):
                system[i, k] -= factor * system[j, k]
    return True


@compiled
def _variances(
    own: Matrix,
    count: int,
    error: Matrix,
    theta: Vector,
    solved: Matrix,
    scratch: Matrix,
    out: Vector,
) -> None:
    """The diagonal of B⁻¹ (Σ w² gg') B⁻¹."""
    size = len(error)
    y, weights, residuals = own[size, :count], own[size + 1, :count], scratch[size, :count]
    for j in range(size):
        column, coefficient, source = own[j, :count], theta[j], y if j == 0 else residuals
        for i in range(count):
            residuals[i] = source[i] - coefficient * column[i]
        out[j] = 0.0
    for j in range(size):
        column, scores, offset = own[j, :count], scratch[j, :count], 0.0
        for k in range(size):
            offset += error[j, k] * theta[k]
        for i in range(count):
            scores[i] = weights[i] * (column[i] * residuals[i] + offset)
        for k in range(j + 1):
            meat = np.dot(scores, scratch[k, :count]) * (1.0 if j == k else 2.0)
            for i in range(size):
                out[i] += solved[i, size + 1 + j] * meat * solved[i, size + 1 + k]
