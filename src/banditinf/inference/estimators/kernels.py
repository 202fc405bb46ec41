"""The contract of a kernel: an estimator's compiled shortcut to all of a study's checkpoints."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from banditinf.arrays import Matrix, Tensor, Vector
from banditinf.errors import EstimationError
from banditinf.log import BanditLog

ArmCovariance = Callable[[int, int, Vector, Matrix], Matrix]
"""Maps a checkpoint's position, an arm, its θ and its inverse bread to θ's covariance."""


class KernelFits(NamedTuple):
    """What a kernel finds in one log. Its arms' estimates must be independent."""

    numbers: Tensor
    """Estimates and variances, (checkpoints, 2, arms × terms), with 0 for an arm that failed."""
    problems: dict[int, list[EstimationError | None]]
    """What went wrong in each arm, by checkpoint's position. Sound checkpoints may be left out."""


class Kernel(Protocol):
    def __call__(
        self, log: BanditLog, checkpoints: tuple[int, ...], covariance: ArmCovariance | None = None
    ) -> KernelFits:
        """Fit the log as it stood at each checkpoint. `covariance` replaces the sandwich."""
