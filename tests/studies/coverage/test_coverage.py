from dataclasses import replace

import numpy as np
import pytest
from helpers import analysis, assert_covers, reference, study


@pytest.mark.parametrize(
    ("env", "policy", "target", "t"),
    [
        ("nc_hard1", "mab_eg", "noisy_context", 10_000),
        ("nc_hard2", "random", "projection", 10_000),
        ("ms_polynomial", "sgd_softmax", "projection", 10_000),
        ("nc_gaussian", "ridge_softmax", "noisy_context", 500),
        ("ms_neural", "ridge_softmax", "projection", 500),
    ],
)
def test_coverage_agrees_with_a_separate_simulator(env, policy, target, t):
    cells = reference("coverage").query(
        "env == @env & policy == @policy & target == @target & t == @t"
    )
    [(_, covered, _)] = study(env, policy, t, 1000, analysis(target))
    expected = cells["sandwich"].to_numpy()
    errors = np.sqrt(expected * (1 - expected) * (1 / 1000 + 1 / 4000))
    assert np.all(np.abs(covered.mean(axis=0)[:2] - expected) < 3.5 * errors)


def test_unweighted_misses_the_truth_under_a_wrong_model():
    weighted, unweighted = study(
        "ms_neural", "ridge_softmax", 10_000, 200, analysis(), analysis(estimator="unweighted")
    )
    assert_covers(weighted[1])
    assert unweighted[1][:, 0].mean() < 0.05


def test_logistic_covers_under_an_adaptive_policy():
    assert_covers(study("bernoulli", "ridge_softmax", 1500, 600, analysis("logistic"))[0][1])


@pytest.mark.parametrize("weights", ["constant", "two_point"])
def test_hadad_covers_under_a_context_free_policy(weights):
    hadad = replace(analysis("mean"), estimator={"name": "hadad", "weights": weights})
    assert_covers(study("nc_gaussian", "mab_ts", 3000, 600, hadad)[0][1])
