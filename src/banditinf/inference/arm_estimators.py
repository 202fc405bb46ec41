"""Estimators that solve one equation for each arm."""

from collections.abc import Callable

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.errors import EstimationError, SettingError, SingularMatrixError
from banditinf.inference.arm_rows import ArmRows, rows_by_arm
from banditinf.inference.equations.base import ALL, MeanEquation
from banditinf.inference.equations.solved import ArmSolution, SolvedEquation, find_root, unpulled
from banditinf.inference.method import Method
from banditinf.inference.targets import Equations, Target
from banditinf.log import BanditLog
from banditinf.tables.contexts import collinear_terms
from banditinf.text import counted, listing

Solver = Callable[[BanditLog, Equations, Method, Matrix, ArmRows], SolvedEquation]


def solve_arms(
    log: BanditLog, target: Target, method: Method, predictions: Matrix
) -> list[ArmSolution]:
    equations, solver = target.equations(log), _SOLVERS[method.estimator]
    outcomes: list[ArmSolution] = []
    for pulls in rows_by_arm(log):
        if not len(pulls.rows):
            outcomes.append(unpulled(log.arms[pulls.arm]))
            continue
        try:
            outcomes.append(solver(log, equations, method, predictions, pulls))
        except EstimationError as error:
            outcomes.append(_in_arm(error, log, pulls))
    return outcomes


def _in_arm(error: EstimationError, log: BanditLog, pulls: ArmRows) -> EstimationError:
    message = f"in arm {log.arms[pulls.arm]!r} ({counted(len(pulls.rows), 'row')}), {error}"
    singular = isinstance(error, SingularMatrixError)
    if singular and (terms := collinear_terms(log.contexts[pulls.rows], log.terms)):
        message += f" These are constant or collinear there: {listing(terms)}."
    return type(error)(message)


def _weighted(
    log: BanditLog, equations: Equations, method: Method, _: Matrix, pulls: ArmRows
) -> SolvedEquation:
    """Σ w g = 0 over the arm's rounds, with w = 1/p for IPW-Z."""
    arm, rows, rewards, weights = pulls
    weights = weights if method.estimator == "ipwz" else np.ones(len(rows))
    root = find_root(equations(arm, rows, rewards), rows, weights)
    if method.bread == "marginal":
        return root.with_marginal_bread(equations(arm, ALL, log.rewards), len(log))
    return root


def _augmented(
    log: BanditLog, equations: Equations, method: Method, predictions: Matrix, pulls: ArmRows
) -> SolvedEquation:
    """Σ g = 0 over all rounds, with a pseudo-outcome in place of the reward."""
    observed = equations(pulls.arm, pulls.rows, pulls.rewards)
    # Whatever the arm's own rows cannot identify, the model's guesses must not seem to.
    theta = observed.solve(pulls.weights)
    if not observed.is_linear_in_reward(theta):
        raise SettingError(
            "estimator=augmented needs a score that is linear in the reward. Use estimator=ipwz."
        )
    pseudo, weights = _pseudo_outcomes(log, predictions, pulls)
    counted = np.ones(len(log))
    if method.model != "zero":
        # Nothing can predict round 1, and with rewards far from 0 it alone could double the error.
        counted[0] = 0
    return find_root(equations(pulls.arm, ALL, pseudo), ALL, counted, counted * weights)


def _hadad(
    log: BanditLog, _: Equations, method: Method, predictions: Matrix, pulls: ArmRows
) -> SolvedEquation:
    """A weighted mean of pseudo-outcomes (Hadad, Hirshberg, Zhan, Wager and Athey, 2021)."""
    assert log.probabilities is not None
    chances = log.probabilities[:, pulls.arm]
    if method.weights == "two_point":
        chances = chances * _two_point_shares(chances, method.floor_decay or 0.0)
    pseudo, weights = _pseudo_outcomes(log, predictions, pulls)
    counted = np.sqrt(chances)
    return find_root(MeanEquation(pseudo[:, None]), ALL, counted, counted * weights)


def _two_point_shares(chances: Vector, decay: float) -> Vector:
    """The share of the total variance spent on each round, by breaking a stick."""
    horizon = len(chances)
    t = np.arange(1, horizon + 1)
    if_decaying = (1 - decay) / (1 - decay + horizon * (t / horizon) ** decay - t)
    rates = (chances / (horizon - t + 1) + (1 - chances) * if_decaying).clip(0, 1)
    return np.asarray(rates * np.r_[1, np.cumprod(1 - rates)[:-1]])


def _pseudo_outcomes(log: BanditLog, predictions: Matrix, pulls: ArmRows) -> tuple[Vector, Vector]:
    """m + w (y − m) for every round, and w = 1{A = a} / p."""
    weights, predicted = np.zeros(len(log)), predictions[:, pulls.arm]
    weights[pulls.rows] = pulls.weights
    return predicted + weights * (log.rewards - predicted), weights


_SOLVERS: dict[str, Solver] = {
    "ipwz": _weighted,
    "unweighted": _weighted,
    "augmented": _augmented,
    "hadad": _hadad,
}
