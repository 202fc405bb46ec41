"""The contract of an interval."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from banditinf.inference.distributions import SamplingDistribution
from banditinf.inference.estimates import LabelledEstimates
from banditinf.inference.targets import Target, require_rewards_within
from banditinf.log import BanditLog


class Solution(NamedTuple):
    """Estimates, with the sampling distribution that an interval gives them."""

    estimates: LabelledEstimates
    distribution: SamplingDistribution


@dataclass(frozen=True)
class Interval(ABC):
    """A way to turn estimates into intervals, whichever estimator made them.

    Args:
        reward_range: Bounds on the rewards that are known in advance, if any were given.
    """

    reward_range: tuple[float, float] | None = None

    name: ClassVar[str]
    description: ClassVar[str]
    """Its line in `banditinf list`."""
    needs: ClassVar[str]
    """What it takes from an estimator: one of the words of `Estimator.provides`."""
    needs_in_words: ClassVar[str]
    """The same, for the message that refuses an estimator."""
    revision: ClassVar[int] = 0
    """Raised when a correction changes its results, so that stored ones are computed again."""

    needs_time_order: ClassVar[bool] = False
    allows_clusters: ClassVar[bool] = True
    assumes_stable_policy: ClassVar[bool] = True
    assumes_constant_means: ClassVar[bool] = False
    gives_covariance: ClassVar[bool] = True
    corrects_small_samples: ClassVar[bool] = False

    def check(self, target: Target, log: BanditLog) -> None:
        """Raise a `BanditError` if this interval's assumptions fail for `target` on `log`."""
        if self.reward_range is not None:
            require_rewards_within(log, *self.reward_range, "the declared reward range")

    @abstractmethod
    def apply(self, estimates: LabelledEstimates, log: BanditLog, target: Target) -> Solution:
        """Give `estimates`, which came from `log`, their sampling distribution."""
