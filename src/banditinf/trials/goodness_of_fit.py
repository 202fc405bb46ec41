"""Whether a log's actions could have been drawn from its probabilities.

The evidence is an e-value: an average of likelihood ratios, each of another design against the
stated one. If the stated one is right, its mean is 1, so it exceeds 1/α in at most a share α of
logs, at any sample size. No ratio depends on the order of the rows within a batch.
"""

import numpy as np
from scipy.special import logsumexp

from banditinf.arrays import Indices, Matrix, Vector
from banditinf.log import BanditLog
from banditinf.trials.assigned import order_is_unsettled

FALSE_ALARMS = 0.01
_POWERS = (0.0, 0.3, 0.5, 0.7, 0.85, 0.95, 1.05, 1.2, 1.5, 2.0, 3.0)
_TILTS = (0.1, 0.3, 0.55, 0.8, 0.95, 1.05, 1.25, 1.8, 3.3, 10.0)
_STRETCHES = 10


def fits(log: BanditLog) -> bool:
    """False if the log's actions contradict its probabilities, at the level `FALSE_ALARMS`."""
    assert log.probabilities is not None
    batches = log.batches
    if batches is None and order_is_unsettled(log):  # The rows may be sorted by arm.
        batches = np.zeros(len(log), np.intp)
    return bool(log_evidence(log.actions, log.probabilities, batches) < -np.log(FALSE_ALARMS))


def log_evidence(actions: Indices, probabilities: Matrix, batches: Indices | None) -> float:
    """The logarithm of the e-value. It averages over three kinds of departure."""
    tilts = _tilted(actions, probabilities, _stretch_starts(len(actions), batches))
    throughout = _log_mean(tilts.sum(axis=0))
    now_and_then = sum(np.logaddexp(0, _log_mean(stretch)) - np.log(2) for stretch in tilts)
    sharpness = _log_mean(_tempered(actions, probabilities))
    return _log_mean(np.array([throughout, now_and_then, sharpness]))


def _tempered(actions: Indices, probabilities: Matrix) -> Vector:
    """Log likelihood ratios of designs that are greedier or less so: e_a to a power, normalized."""
    logs = np.log(probabilities)
    taken = logs[np.arange(len(actions)), actions].sum()
    return np.array(
        [(power - 1) * taken - np.log(np.exp(power * logs).sum(axis=1)).sum() for power in _POWERS]
    )


def _tilted(actions: Indices, probabilities: Matrix, starts: Indices) -> Matrix:
    """For each stretch, log likelihood ratios of designs that multiply one arm's odds."""
    pulls = np.add.reduceat(
        actions[:, None] == np.arange(probabilities.shape[1]), starts, dtype=int
    )
    return np.hstack(
        [
            pulls * np.log(tilt) - np.add.reduceat(np.log1p((tilt - 1) * probabilities), starts)
            for tilt in _TILTS
        ]
    )


def _stretch_starts(rounds: int, batches: Indices | None) -> Indices:
    starts = np.arange(_STRETCHES) * rounds // _STRETCHES
    return np.unique(starts if batches is None else np.searchsorted(batches, batches[starts]))


def _log_mean(logs: Vector) -> float:
    return float(logsumexp(logs) - np.log(len(logs)))
