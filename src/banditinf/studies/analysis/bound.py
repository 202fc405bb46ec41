"""An analysis, made ready for the logs of one design."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from banditinf.arrays import Matrix
from banditinf.catalog import Catalog
from banditinf.environments.base import Environment
from banditinf.inference.estimators.ipwz_kernel import IpwzKernel
from banditinf.inference.method import REPLAYING
from banditinf.inference.quantities import arms_of, with_contrasts
from banditinf.inference.solutions import Request
from banditinf.inference.targets import Quantities, Target
from banditinf.log import BanditLog
from banditinf.policies.base import Policy
from banditinf.simulation.simulator import generator
from banditinf.studies.settings import Analysis, Config


def reported(quantities: Quantities) -> Quantities:
    """What simulations report: the arms, and each one's contrast with the first."""
    return with_contrasts(quantities, arms_of(quantities)[0])


@dataclass(frozen=True)
class BoundAnalysis:
    """An analysis with its target built, and checked on a sample log."""

    analysis: Analysis
    policy: Config
    error_covariance: Matrix | None
    catalog: Catalog
    sample: BanditLog

    def __post_init__(self) -> None:
        self.request.method.check(self.request.target, self.sample)
        self.request.target.quantities(self.sample)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # A user's score may be a lambda, which cannot be pickled but can be built again.
        return BoundAnalysis, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @classmethod
    def about(
        cls, analysis: Analysis, environment: Environment, policy: Policy, catalog: Catalog
    ) -> "BoundAnalysis":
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
        return reported(self.request.target.quantities(self.sample)).labels

    @cached_property
    def combinations(self) -> Any:
        """From every arm's parameters to the rows of `labels`."""
        combinations = reported(self.request.target.quantities(self.sample)).combinations
        # A policy's value sums over all arms, even those that it never chose in the sample.
        return np.ones(combinations.shape) if self.labels == [("policy", "value")] else combinations

    @cached_property
    def sweep(self) -> IpwzKernel:
        return IpwzKernel(self.request.target, self.sample.terms)

    @cached_property
    def is_quick(self) -> bool:
        return IpwzKernel.serves(self.request) and self.analysis.meat == "data"

    @property
    def needs_simulator(self) -> bool:
        return self.request.method.estimator in REPLAYING or self.analysis.meat == "simulated"

    def truth(self, parameters: Matrix) -> Matrix:
        return np.asarray(self.combinations @ np.ravel(parameters))
