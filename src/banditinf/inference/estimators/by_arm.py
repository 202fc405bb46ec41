"""What the estimators that solve one equation for each arm share."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.errors import EstimationError, SingularMatrixError
from banditinf.inference.arm_rows import ArmRows, named_arms, rows_by_arm
from banditinf.inference.equations.sandwich import sandwich
from banditinf.inference.equations.solved import (
    ArmSolution,
    SolvedEquation,
    problem_of,
    stacked_estimates,
    unpulled,
)
from banditinf.inference.estimates import LabelledEstimates
from banditinf.inference.quantities import Quantities
from banditinf.inference.singular import blame
from banditinf.inference.targets import Target
from banditinf.log import BanditLog
from banditinf.text import counted


def solve_arms(
    log: BanditLog, target: Target, solve: Callable[[ArmRows], SolvedEquation]
) -> LabelledEstimates:
    """Call `solve` on each arm's rows. An arm that fails does not stop the others."""
    arms, size = rows_by_arm(log), len(target.term_names(log))
    solutions = [solve_arm(log, arm, solve) for arm in arms]
    estimates = from_solutions(solutions, log.arms, size, target.quantities(log), log)
    return replace(estimates, arm_rows=arms)


def from_solutions(
    solutions: Sequence[ArmSolution],
    names: Sequence[str],
    size: int,
    quantities: Quantities,
    log: BanditLog,
) -> LabelledEstimates:
    """Solved equations with `size` parameters each, end to end, with their sandwich."""
    return LabelledEstimates(
        stacked_estimates(solutions, size),
        sandwich(solutions, size, log.clusters).matrix,
        quantities=quantities,
        problems=list(map(problem_of, solutions, names)),
        equations=solutions,
    )


def pseudo_outcomes(log: BanditLog, predictions: Matrix, arm: ArmRows) -> tuple[Vector, Vector]:
    """m + w (y − m) for every round, and w = 1{A = a} / p."""
    weights, predicted = np.zeros(len(log)), predictions[:, arm.arm]
    weights[arm.rows] = arm.weights
    return predicted + weights * (log.rewards - predicted), weights


def solve_arm(
    log: BanditLog, arm: ArmRows, solve: Callable[[ArmRows], SolvedEquation]
) -> ArmSolution:
    """`solve` on one arm's rows, or the reason that they give no estimate."""
    label = log.arms[arm.arm]
    if arm.arm >= len(named_arms(log)):
        return EstimationError(f"arm {label!r} is not among --arms, so it has no estimate.")
    if not len(arm.rows):
        return unpulled(label)
    try:
        return solve(arm)
    except EstimationError as error:
        cause = blame(log, arm.rows) if isinstance(error, SingularMatrixError) else None
        return type(error)(f"in arm {label!r} ({counted(len(arm.rows), 'row')}), {cause or error}")
