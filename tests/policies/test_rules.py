import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from banditinf.policies.floor import apply_floor, floored
from banditinf.policies.rules import argmax, probability_of_best, softmax


def after(rule, values, *settings):
    values = np.array(values, float)
    rule(values, *settings)
    return values


def test_floor_takes_equal_amounts_from_the_arms_above_it():
    assert_allclose(after(apply_floor, [0.7, 0.3, 0.0], 0.1), [0.65, 0.25, 0.1])


def test_floor_can_push_an_arm_that_was_above_it_onto_it():
    assert_allclose(after(apply_floor, [0.89, 0.11, 0.0], 0.1), [0.8, 0.1, 0.1])


@given(
    st.lists(st.floats(0, 1), min_size=2, max_size=9).filter(lambda v: sum(v) > 0.01),
    st.floats(0, 1),
)
def test_floor_is_the_euclidean_projection(masses, share):
    p, floor = np.array(masses) / sum(masses), share / len(masses)
    shift = optimize.brentq(
        lambda nu: np.maximum(p - nu, floor).sum() - 1 - 1e-14, -1, 2, xtol=1e-15
    )
    q = floored(p[None], floor)[0]
    assert_allclose(q, np.maximum(p - shift, floor), atol=1e-12)
    assert_allclose(q.sum(), 1)
    assert q.min() >= floor - 1e-15
    assert_allclose(after(apply_floor, q, floor), q, atol=1e-12)
    assert_allclose(after(apply_floor, p[::-1], floor), q[::-1], atol=1e-12)


def test_tied_best_arms_share():
    assert_allclose(after(argmax, [2, 1, 2]), [0.5, 0, 0.5])


@pytest.mark.parametrize("scores", [[1.0, 3.0], [1.0, 3.0, -2.0], [1e6, -1e6], [-1e6, 1e6, 0]])
def test_softmax_does_not_overflow(scores):
    expected = np.exp(0.5 * (np.array(scores) - max(scores)))
    assert_allclose(after(softmax, scores, 0.5), expected / expected.sum(), atol=1e-15)


@pytest.mark.parametrize(
    ("means", "sds"),
    [
        ([0, 0, 0], [1, 1, 1]),
        ([0.3, 0.31, -0.5, 0], [0.002, 0.05, 1, 0.4]),
        ([5, 0, 1], [0.1, 0.1, 3]),
    ],
)
def test_thompson_probabilities_match_adaptive_quadrature(means, sds):
    means, sds, out = np.array(means, float), np.array(sds, float), np.zeros(len(means))
    probability_of_best(means, sds, out, np.zeros(len(means)))
    for arm, chance in enumerate(out):

        def density(y, arm=arm):
            below = np.delete(stats.norm.cdf(y, means, sds), arm)
            return stats.norm.pdf(y, means[arm], sds[arm]) * below.prod()

        points = (means + np.outer([-6, 0, 6], sds)).ravel()
        expected = integrate.quad(density, -30, 30, points=points, limit=200)[0]
        assert chance == pytest.approx(expected, abs=1e-8)
