"""The paper's interval."""

from dataclasses import dataclass

from banditinf.inference.distributions import Normal
from banditinf.inference.estimates import LabelledEstimates
from banditinf.inference.intervals.base import Interval, Solution
from banditinf.inference.targets import Target
from banditinf.log import BanditLog


@dataclass(frozen=True)
class Sandwich(Interval):
    """The estimate ± z standard errors, from the estimator's own covariance.

    For IPW-Z that covariance is the sandwich of Guo and Xu's Proposition 3.4.
    """

    name = "sandwich"
    description = "The paper's interval"
    needs = "covariance"
    needs_in_words = "needs a covariance"

    def apply(self, estimates: LabelledEstimates, log: BanditLog, target: Target) -> Solution:
        return Solution(estimates, Normal(estimates.covariance))
