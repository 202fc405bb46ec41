"""The compiled shortcut, at every shape of its tiles and on logs that cost it digits."""

from dataclasses import replace

import numpy as np
import pytest

import banditinf as bi
from banditinf.inference.estimators.ipwz import Ipwz

CHECKPOINTS = (200, 1024, 1025, 3000)


def simulated(dim):
    environment = bi.make_environment("nc_gaussian", theta=None, dim=dim, arms=3)
    return bi.simulate(environment, "ridge_softmax", CHECKPOINTS[-1])


def by_least_squares(log, rounds):
    """Estimates and variances from an SVD, which shares nothing with the normal equations."""
    found = []
    for arm in range(len(log.arms)):
        rows = np.flatnonzero(log.actions[:rounds] == arm)
        roots = log.propensities[rows] ** -0.5
        x, y = log.contexts[rows] * roots[:, None], log.rewards[rows] * roots
        solver = np.linalg.pinv(x)
        found.append([solver @ y, solver**2 @ (y - x @ (solver @ y)) ** 2])
    return np.concatenate(found, axis=1)


@pytest.mark.parametrize("dim", range(1, 9))
def test_any_number_of_terms_matches_least_squares(dim):
    log = simulated(dim)
    found = Ipwz().study_kernel(bi.Projection(), log.terms)(log, CHECKPOINTS).numbers
    np.testing.assert_allclose(found, [by_least_squares(log, t) for t in CHECKPOINTS], rtol=1e-8)


@pytest.mark.parametrize("gap", 10.0 ** -np.arange(9))
def test_alike_terms_are_right_or_left_to_the_general_estimator(gap):
    log = simulated(3)
    log = replace(log, contexts=log.contexts[:, :1] + gap * log.contexts)
    found, problems = Ipwz().study_kernel(bi.Projection(), log.terms)(log, CHECKPOINTS)
    sound = np.array([c not in problems for c in range(len(CHECKPOINTS))])
    expected = np.array([by_least_squares(log, t) for t in CHECKPOINTS])
    np.testing.assert_allclose(found[sound], expected[sound], rtol=1e-6)
    assert sound.all() or gap < 0.1
