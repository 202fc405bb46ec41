"""Running any method on a log, at any number of checkpoints."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.errors import EstimationError
from banditinf.inference.adaptive_weights import Stabilizer, feed, stabilizer
from banditinf.inference.arm_estimators import solve_arms
from banditinf.inference.equations.solved import ArmSolution, problem_of, stacked_estimates
from banditinf.inference.intervals.adjusted import Adjusted
from banditinf.inference.intervals.anytime import Anytime
from banditinf.inference.intervals.base import Normal, SamplingDistribution
from banditinf.inference.intervals.sandwich import sandwich
from banditinf.inference.linalg import Combinations, identity
from banditinf.inference.method import REPLAYING, VALUE_ESTIMATORS, Method
from banditinf.inference.outcome_models.predictions import predict
from banditinf.inference.target_policies import TargetPolicy
from banditinf.inference.targets import PolicyValue, Quantities, Target
from banditinf.inference.value_estimators import DoublyRobust, average, unsupported
from banditinf.log import BanditLog


class Request(NamedTuple):
    target: Target
    method: Method


@dataclass(frozen=True)
class Solution:
    """Estimates of all the parameters, which come in equal blocks: one for each arm or policy."""

    values: Vector
    spread: SamplingDistribution
    quantities: Quantities
    problems: Sequence[EstimationError | None]
    """What went wrong in each block, if anything."""
    outcomes: Sequence[ArmSolution] = ()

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


def solve(
    log: BanditLog, requests: Sequence[Request], checkpoints: Sequence[int]
) -> Iterator[list[Solution]]:
    """For each request, its solution at each checkpoint. They share models and one replay."""
    predictions = cache(partial(predict, log))
    stabilized = _stabilize(log, requests, predictions, np.asarray(checkpoints))
    heads = [log.head(rounds) for rounds in checkpoints]
    for position, (target, method) in enumerate(requests):
        if position in stabilized:
            yield [_read_off(stabilized[position], i, head, target) for i, head in enumerate(heads)]
        else:
            model = predictions(method.model)
            yield [_solve(head, target, method, model[: len(head)]) for head in heads]


def _solve(log: BanditLog, target: Target, method: Method, predictions: Matrix) -> Solution:
    if method.estimator in VALUE_ESTIMATORS:
        policies = _policies(target, log)
        outcomes = [average(log, policy, method, predictions) for policy in policies.values()]
        names, size, quantities = list(policies), 1, _value_quantities(list(policies))
    else:
        outcomes = solve_arms(log, target, method, predictions)
        names, size, quantities = (
            list(log.arms),
            len(target.term_names(log)),
            target.quantities(log),
        )
    plain = sandwich(outcomes, size, log.clusters)
    adjusted = method.interval == "adjusted"
    spread = Adjusted(outcomes, size, log.clusters, plain) if adjusted else plain
    problems = list(map(problem_of, outcomes, names))
    solution = Solution(stacked_estimates(outcomes, size), spread, quantities, problems, outcomes)
    if method.interval == "anytime":
        return _as_sequences(solution, log, target, method)
    return solution


def _as_sequences(solution: Solution, log: BanditLog, target: Target, method: Method) -> Solution:
    """The same estimates, each now a parameter with its own confidence sequence."""
    policies = list(_policies(target, log).values()) if isinstance(target, PolicyValue) else []

    def ratios(parameter: int) -> Vector:
        chances = policies[parameter].logged if policies else log.actions == parameter
        return np.asarray(chances / log.propensities)

    labels, combinations = solution.quantities
    return Solution(
        values=combinations @ solution.values,
        spread=Anytime(ratios, log.rewards, method.range_for(log)),
        quantities=Quantities(labels, identity(len(labels))),
        problems=solution.problems_of(combinations),
    )


def _stabilize(
    log: BanditLog,
    requests: Sequence[Request],
    predictions: Callable[[str], Matrix],
    checkpoints: Indices,
) -> dict[int, Stabilizer]:
    policies: dict[int, TargetPolicy] = {}
    found = {}
    for position, (target, method) in enumerate(requests):
        if method.estimator in REPLAYING:
            if id(target) not in policies:
                [policies[id(target)]] = _policies(target, log).values()
            policy = policies[id(target)]
            table = policy.full_table(f"estimator={method.estimator}")
            parts = DoublyRobust.of(log, policy, predictions(method.model))
            found[position] = stabilizer(log, table, parts, method, checkpoints)
    if found:
        feed(log, list(found.values()), checkpoints)
    return found


def _read_off(fed: Stabilizer, checkpoint: int, log: BanditLog, target: Target) -> Solution:
    [(name, policy)] = _policies(target, log).items()
    empty = Solution(np.zeros(1), Normal(np.zeros((1, 1))), _value_quantities([name]), [None])
    try:
        if problem := unsupported(log, policy):
            raise problem
        value, variance = fed.result(checkpoint)
    except EstimationError as error:
        return replace(empty, problems=[error])
    return replace(empty, values=np.array([value]), spread=Normal(np.array([[variance]])))


def _policies(target: Target, log: BanditLog) -> dict[str, TargetPolicy]:
    assert isinstance(target, PolicyValue)
    return target.policies(log)


def _value_quantities(names: Sequence[str]) -> Quantities:
    return Quantities([(name, "value") for name in names], identity(len(names)))
