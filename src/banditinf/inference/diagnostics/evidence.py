"""A fit as the warnings see it, with the summaries that several of them need."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from banditinf.arrays import Matrix
from banditinf.errors import BanditError
from banditinf.inference.arm_rows import named_arms, rows_by_arm
from banditinf.inference.diagnostics.samples import Sample
from banditinf.inference.equations.solved import SolvedEquation
from banditinf.inference.estimators.ipwz import Ipwz
from banditinf.inference.intervals.base import Solution
from banditinf.inference.request import Request
from banditinf.inference.target_policies import TargetPolicy
from banditinf.inference.targets import PolicyValue, Projection
from banditinf.log import BanditLog
from banditinf.text import listing

Warnings = Iterator[tuple[str, str]]
"""A stable code and a message for each reason to doubt a result."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The log, what was asked of it, and the answer. Each summary is computed once, if needed."""

    log: BanditLog
    request: Request
    solution: Solution

    @cached_property
    def arms(self) -> list[Sample]:
        """The rows of each named arm."""
        by_arm = self.solution.estimates.arm_rows or rows_by_arm(self.log)
        named = zip(named_arms(self.log), by_arm, strict=False)
        return [Sample(name, own.rows, own.rewards, own.weights, own.arm) for name, own in named]

    @cached_property
    def used_arms(self) -> list[Sample]:
        """The pulled arms on which some estimate rests. A target policy may choose only a few."""
        uses = [policy.uses(self.log) for policy in self.policies.values()]
        used = np.any(uses, axis=0) if uses else np.ones(len(self.arms), bool)
        return [arm for arm, is_used in zip(self.arms, used, strict=False) if is_used and len(arm)]

    @cached_property
    def policies(self) -> dict[str, TargetPolicy]:
        """The target policies, if the target is their value."""
        target = self.request.target
        return target.policies(self.log) if isinstance(target, PolicyValue) else {}

    @cached_property
    def samples(self) -> list[Sample]:
        """The rows behind each estimate: a target policy's if there is one, or else an arm's."""
        log, samples = self.log, []
        for name, policy in self.policies.items():
            rows = np.flatnonzero(policy.logged)
            ratios = policy.logged[rows] / log.propensities[rows]
            samples.append(Sample(name, rows, log.rewards[rows], ratios))
        return [sample for sample in samples if len(sample)] or self.used_arms

    @property
    def is_asymptotic(self) -> bool:
        """Whether the intervals need a large sample. A confidence sequence does not."""
        return self.solution.distribution.has_covariance

    @property
    def is_adjusted(self) -> bool:
        return self.request.interval.corrects_small_samples

    def solved_gram(self, arm: Sample) -> Matrix | None:
        """The arm's Σ w xx', if the fit was its weighted regression and so has it as its bread."""
        if type(self.request.target) is not Projection or self.request.estimator != Ipwz():
            return None
        assert arm.arm is not None
        solved = self.solution.estimates.equations[arm.arm]
        return solved.bread if isinstance(solved, SolvedEquation) else None

    def allows(self, **changes: Any) -> bool:
        """Whether the request would be accepted with another `estimator` or `interval`."""
        try:
            replace(self.request, **changes).check(self.log)
        except BanditError:
            return False
        return True


def naming(samples: Sequence[Sample]) -> str:
    """`arm 'a'`, `arms 'a', 'b'` or `the target policy`, for a message."""
    names, several = [sample.name for sample in samples], len(samples) > 1
    if samples[0].arm is not None:
        return f"arm{'s' * several} {listing(names)}"
    if names == ["policy"]:
        return "the target policy"
    return f"the target {'policies' if several else 'policy'} {listing(names)}"
