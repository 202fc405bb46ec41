"""What `check` and `plan` do differently when the environment is a pilot's log."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from banditinf.environments.base import Environment
from banditinf.environments.pilot import Pilot
from banditinf.inference.equations.solved import SolvedEquation
from banditinf.inference.estimates import LabelledEstimates
from banditinf.inference.estimators.ipwz import Ipwz
from banditinf.inference.linalg import dense
from banditinf.log import BanditLog
from banditinf.studies.analysis.bound import BoundAnalysis

PROMISE = 0.03
"""How far below its planned value a power may fall without a warning."""


def with_faithful_noise(environment: Environment) -> Environment:
    """The environment; but a pilot's noise follows the context, unless `env.noise` was chosen."""
    if isinstance(environment, Pilot) and environment.noise is None:
        return replace(environment, noise="by_context")
    return environment


def variance_uncertainty(pilot: Pilot, bound: BoundAnalysis, row: int) -> float:
    """The relative standard error with which the pilot shows the variance of one reported row.

    That variance is the sum of the rows' squared influences, so their spread gives its error.
    """
    fit = Ipwz().fit(_as_simulated(pilot), bound.request.target)
    assert isinstance(fit, LabelledEstimates)
    combination = dense(bound.combinations[[row]]).reshape(pilot.problem.arms, -1)
    squares = [
        (solved.influence() @ weights) ** 2
        for solved, weights in zip(fit.equations, combination, strict=True)
        if isinstance(solved, SolvedEquation)
    ]
    total = sum(part.sum() for part in squares)
    return float(np.sqrt(sum(len(part) * part.var() for part in squares)) / total) if total else 0.0


def _as_simulated(pilot: Pilot) -> BanditLog:
    """The rows of the simulated arms, which are numbered as a simulation's target names them."""
    log, arms = pilot.log, pilot.problem.arms
    rows = log.actions < arms
    return BanditLog(
        contexts=log.contexts[rows],
        terms=log.terms,
        actions=log.actions[rows],
        arms=tuple(map(str, range(arms))),
        rewards=log.rewards[rows],
        propensities=log.propensities[rows],
    )


def noise_warning(uncertainty: float, power: float | None, level: float) -> str | None:
    """Says what is lost if the variance is at the top of its 95% interval, where that matters.

    Args:
        uncertainty: The variance's relative standard error.
        power: The planned power, or None for another goal, which is judged as power 0.8 would be.
    """
    inflation, critical = np.exp(ndtri(0.975) * uncertainty), ndtri((1 + level) / 2)
    planned = power or 0.8
    lowest = ndtr((critical + ndtri(planned)) / np.sqrt(inflation) - critical)
    if planned - lowest <= PROMISE:
        return None
    result = f"the power may be as low as {lowest:.2f}" if power else "the goal may be missed"
    return (
        f"The pilot is too small to pin down its noise, so {result} even if the effect is right. "
        f"To allow for that, run {inflation - 1:.0%} more rounds, or use a larger pilot."
    )
