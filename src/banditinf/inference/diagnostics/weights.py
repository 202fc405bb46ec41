"""How the weights behave: the numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from banditinf.arrays import Indices, Vector
from banditinf.inference.arm_rows import named_arms, rows_by_arm
from banditinf.inference.diagnostics.samples import Sample
from banditinf.log import BanditLog


def arm_diagnostics(arms: Sequence[Sample], rounds: int) -> pd.DataFrame:
    """A row for each arm. `mean_weight` averages 1{A = a} / p over all rounds, and should be 1."""
    columns = {
        "pulls": [len(arm) for arm in arms],
        "effective_sample_size": [arm.effective_size for arm in arms],
        "largest_weight_share": [arm.largest_share for arm in arms],
        "smallest_propensity": [1 / arm.largest_weight for arm in arms],
        "mean_weight": [arm.total_weight / rounds for arm in arms],
    }
    return pd.DataFrame(columns, pd.Index([arm.name for arm in arms], name="arm"))


def shows_every_probability(log: BanditLog) -> bool:
    """Whether each arm's probability is known even in the rounds that pulled another."""
    return log.probabilities is not None or len(log.arms) == 2


def arm_probabilities(log: BanditLog, arm: int, rows: Indices | slice = slice(None)) -> Vector:
    """One arm's probability in `rows`, for a log that `shows_every_probability`."""
    if log.probabilities is not None:
        return log.probabilities[rows, arm]
    # The propensity where the arm was pulled, and 1 minus it elsewhere.
    return np.asarray(np.abs((log.actions[rows] != arm) - log.propensities[rows]))


def mean_probability(log: BanditLog, arm: Sample) -> float:
    """The mean of `arm_probabilities`, without building them."""
    if log.probabilities is not None:
        return float(log.probabilities[:, arm.arm].mean())
    own = log.propensities.take(arm.rows).sum()
    others = log.propensities.sum() - own
    return float(own + len(log) - len(arm) - others) / len(log)


def inverse_propensity_over_time(log: BanditLog, periods: int = 10) -> pd.DataFrame:
    """Each named arm's mean 1/p in equal stretches of the log, labelled by their last round."""
    ends = np.unique(np.ceil(np.linspace(0, len(log), periods + 1)[1:]).astype(int))
    names, means = named_arms(log), []
    for own in rows_by_arm(log)[: len(names)]:
        # Rounds seen only because the arm was pulled stand for 1/p rounds each.
        rounds, inverses, counts = own.rows, own.weights, own.weights
        if shows_every_probability(log):
            rounds, inverses = np.arange(len(log)), 1 / arm_probabilities(log, own.arm)
            counts = np.ones(len(log))
        period = np.searchsorted(ends, rounds, side="right")
        totals, sizes = (np.bincount(period, w, len(ends)) for w in (counts * inverses, counts))
        means.append(totals / np.where(sizes > 0, sizes, np.nan))
    return pd.DataFrame(means, pd.Index(names, name="arm"), pd.Index(ends, name="t"))
