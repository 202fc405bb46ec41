"""What the order of a log's rows says about time."""

import numpy as np

from banditinf.arrays import Vector
from banditinf.log import BanditLog


def times(log: BanditLog) -> Vector:
    """Each row's place in the log, from 0 to 1. A batch's rows all have its middle."""
    if log.batches is None:
        return (np.arange(len(log)) + 0.5) / len(log)
    sizes = np.bincount(log.batches)
    return np.asarray((sizes.cumsum() - sizes / 2)[log.batches] / len(log))


def is_grouped_by_arm(log: BanditLog) -> bool:
    """Whether neighbours share an arm too often to have been drawn one by one.

    So they do in counts, in a table sorted by arm within each day, and where whole clusters were
    randomized. Otherwise the mean propensity bounds the rate of repeats, by Cauchy-Schwarz.
    """
    repeats = np.count_nonzero(log.actions[1:] == log.actions[:-1])
    expected = log.propensities.sum()
    return log.from_counts or bool(
        repeats > expected + 4 * np.sqrt(expected * (1 - expected / len(log)))
    )


def is_cluster_randomized(log: BanditLog) -> bool:
    """Whether all the rows of each cluster have the same arm."""
    if log.clusters is None:
        return False
    arms = np.zeros(log.clusters.max() + 1, log.actions.dtype)
    arms[log.clusters] = log.actions
    return bool((arms[log.clusters] == log.actions).all())


def may_be_in_time_order(log: BanditLog) -> bool:
    """Whether the order is known, or at least the table is not sorted by arm, reward or cluster."""
    if log.in_order:
        return True
    steps = np.diff(log.rewards)
    by_reward = (steps >= 0).all() or (steps <= 0).all()
    units = log.clusters
    by_cluster = units is not None and np.count_nonzero(np.diff(units)) == units.max()
    return not (by_reward or by_cluster or is_grouped_by_arm(log))
