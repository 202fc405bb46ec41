"""A log's rounds, grouped by arm."""

from typing import NamedTuple

import numpy as np

from banditinf.arrays import Indices, Vector
from banditinf.log import BanditLog


class ArmRows(NamedTuple):
    """The rounds in which one arm was pulled."""

    arm: int
    rows: Indices
    rewards: Vector
    weights: Vector  # 1 / propensity


def named_arms(log: BanditLog) -> tuple[str, ...]:
    """The arms to report: all of them, unless `--arms` named only some. They come first."""
    return log.arms[: len(log.arms) - log.other_arms]


def rows_by_arm(log: BanditLog) -> list[ArmRows]:
    rows, ends = _sorted_by_arm(log.actions, len(log.arms))
    rewards, weights = log.rewards.take(rows), log.propensities.take(rows)
    np.reciprocal(weights, out=weights)
    parts = map(slice, [0, *ends], ends)
    return [
        ArmRows(arm, rows[part], rewards[part], weights[part]) for arm, part in enumerate(parts)
    ]


def _sorted_by_arm(actions: Indices, arms: int) -> tuple[Indices, list[int]]:
    """The rows in order of arm, and where each arm's rows end."""
    if arms > 4:
        ends = np.bincount(actions, minlength=arms).cumsum().tolist()
        return np.argsort(actions.astype(np.int16), kind="stable"), ends
    rows = np.flatnonzero(actions == np.arange(arms, dtype=actions.dtype)[:, None])
    ends = rows.searchsorted(len(actions) * np.arange(1, arms + 1)).tolist()
    for end in ends:  # Each arm's positions in the flattened mask start one log's length later.
        rows[end:] -= len(actions)
    return rows, ends
