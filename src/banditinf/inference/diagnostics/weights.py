"""How the weights behave: the numbers."""

import numpy as np
import pandas as pd

from banditinf.arrays import Indices, Vector
from banditinf.inference.arm_rows import rows_by_arm
from banditinf.log import BanditLog


def arm_diagnostics(log: BanditLog) -> pd.DataFrame:
    """A row for each arm. `mean_weight` averages 1{A = a} / p over all rows, and should be 1."""
    arms, weights = len(log.arms), 1 / log.propensities
    largest = np.zeros(arms)
    np.maximum.at(largest, log.actions, weights)
    totals, squares = (np.bincount(log.actions, w, arms) for w in (weights, weights**2))
    with np.errstate(invalid="ignore", divide="ignore"):
        columns = {
            "pulls": np.bincount(log.actions, minlength=arms),
            "effective_sample_size": np.nan_to_num(totals**2 / squares),
            "largest_weight_share": largest / totals,
            "smallest_propensity": np.where(largest > 0, 1 / largest, np.nan),
            "mean_weight": totals / len(log),
        }
    return pd.DataFrame(columns, pd.Index(log.arms, name="arm"))


def known_propensities(log: BanditLog) -> list[tuple[Indices, Vector]]:
    """For each arm: the rounds in which the log shows its probability, and that probability."""
    everyone = np.arange(len(log))
    if log.probabilities is not None:
        return [(everyone, column) for column in log.probabilities.T]
    if len(log.arms) == 2:
        second = np.where(log.actions == 1, log.propensities, 1 - log.propensities)
        return [(everyone, 1 - second), (everyone, second)]
    return [(pulls.rows, log.propensities[pulls.rows]) for pulls in rows_by_arm(log)]


def inverse_propensity_over_time(log: BanditLog, periods: int = 10) -> pd.DataFrame:
    """Each arm's mean 1/p in equal stretches of the log, labelled by their last round."""
    ends = np.unique(np.ceil(np.linspace(0, len(log), periods + 1)[1:]).astype(int))
    means = []
    for rounds, probabilities in known_propensities(log):
        period = np.searchsorted(ends, rounds, side="right")
        # Rounds seen only because the arm was pulled stand for 1/p rounds each.
        counts = np.ones(len(rounds)) if len(rounds) == len(log) else 1 / probabilities
        totals, sizes = (
            np.bincount(period, w, len(ends)) for w in (counts / probabilities, counts)
        )
        means.append(totals / np.where(sizes > 0, sizes, np.nan))
    return pd.DataFrame(means, pd.Index(log.arms, name="arm"), pd.Index(ends, name="t"))
