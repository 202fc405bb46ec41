"""An analysis, made ready for the logs of one design."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from banditinf.arrays import Matrix
from banditinf.catalog import Catalog
from banditinf.environments.base import Environment
from banditinf.inference.estimators.kernels import Kernel
from banditinf.inference.intervals.lookup import make_interval
from banditinf.inference.intervals.sandwich import Sandwich
from banditinf.inference.quantities import Quantities, arms_of, with_contrasts
from banditinf.inference.request import Request
from banditinf.inference.targets import Target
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
        self.request.check(self.sample)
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
        estimator = self.analysis.build_estimator(self.catalog, self.policy.get("floor_decay", 0.0))
        interval = make_interval(self.analysis.interval, self.analysis.reward_range)
        return Request(target, estimator, interval, self.analysis.estimator["name"])

    @property
    def labels(self) -> list[tuple[str, str]]:
        """The arm and the term of each reported row."""
        return self._quantities.labels

    @property
    def combinations(self) -> Any:
        """From every arm's parameters to the rows of `labels`."""
        return self._quantities.combinations

    @cached_property
    def kernel(self) -> Kernel | None:
        """A compiled shortcut, if there is one. It gives the plain sandwich, and checks nothing."""
        if self.request.interval != Sandwich():
            return None
        return self.request.estimator.study_kernel(self.request.target, self.sample.terms)

    @property
    def needs_simulator(self) -> bool:
        return self.request.estimator.needs_history or self.analysis.meat == "simulated"

    @cached_property
    def _quantities(self) -> Quantities:
        return reported(self.request.estimator.quantities(self.request.target, self.sample))

    def truth(self, parameters: Matrix) -> Matrix:
        """The true value of each row, given every arm's true parameters."""
        return np.asarray(self.combinations @ np.ravel(parameters))
