"""The design matrix and the weights of WCLS and EMEE.

The notation is that of Boruvka et al. (2018). A is 1 in a treated row, S the moderators, Z the
controls and q the numerator. The coefficients (α, β) go with X = (Z, (A − q) S), and β is the
effect. docs/methods.md has the formulas.
"""

from typing import NamedTuple

import numpy as np

from banditinf.arrays import Mask, Matrix, Vector
from banditinf.inference.linalg import blocks, independent_columns, weighted_gram
from banditinf.log import BanditLog


class Trial(NamedTuple):
    """A log, as a comparison of its first two arms."""

    design: Matrix
    """X, with the intercept first. Its columns are centred, so that a year keeps its digits."""
    controls: int
    """How many of its columns are Z."""
    uncentre: Matrix
    """Takes β from the centred moderators to the log's own."""
    treated: Mask
    numerator: float
    weights: Vector
    """W: q / p in a treated row, (1 − q) / p in an untreated one, and 0 for any other arm."""
    gram: Matrix
    """Σ W X X'."""
    rewards: Vector

    @classmethod
    def of(cls, log: BanditLog, treated_arm: int, numerator: float, moderated: bool) -> "Trial":
        """If not `moderated`, the log's contexts are only controls."""
        treated = log.actions == treated_arm
        weights = np.where(treated, numerator, 1 - numerator) / log.propensities
        weights[log.actions >= 2] = 0
        design, uncentre = _design(log, treated - numerator, moderated)
        gram, split = weighted_gram(design, weights), design.shape[1] - len(uncentre)
        kept = independent_columns(gram[:split, :split])  # A control may repeat a context.
        if len(kept) < split:
            columns = [*kept, *range(split, len(gram))]
            design, gram = design.take(columns, axis=1), gram[np.ix_(columns, columns)]
        return cls(design, len(kept), uncentre, treated, numerator, weights, gram, log.rewards)


def _design(log: BanditLog, centred_action: Vector, moderated: bool) -> tuple[Matrix, Matrix]:
    """X, and the matrix that undoes the centring of its moderators."""
    has_intercept = log.terms[:1] == ("intercept",)
    contexts = log.contexts[:, int(has_intercept) :]
    controls = contexts[:, :0] if log.controls is None else log.controls
    context_means, control_means = contexts.mean(axis=0), controls.mean(axis=0)
    uncentre = np.eye(len(log.terms) if moderated else 1)
    if moderated and has_intercept:
        uncentre[0, 1:] = -context_means
    split = 1 + contexts.shape[1] + controls.shape[1]
    design = np.empty((len(log), split + len(uncentre)))
    for rows in blocks(len(log), size=2048):
        action = centred_action[rows]
        centred = (contexts[rows] - context_means).T, (controls[rows] - control_means).T
        z = np.vstack([np.ones(len(action)), *centred])
        # Without an intercept of their own, the moderators cannot be centred.
        s = z[: len(uncentre)] if has_intercept or not moderated else contexts[rows].T
        design[rows, :split], design[rows, split:] = z.T, (action * s).T
    return design, uncentre
