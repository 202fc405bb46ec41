import numpy as np
import pandas as pd
import pytest
from helpers import as_log, trial
from scipy import stats

import banditinf as bi


def users_log(user, arm, y):
    frame = pd.DataFrame({"user": user, "arm": arm, "y": y, "p": 1 / (arm.max() + 1)})
    return as_log(frame, cluster="user")


def test_the_joint_test_of_balanced_clusters_is_hotellings():
    users, arms = 12, 5
    y = np.random.default_rng(0).normal(size=(users, arms))
    user, arm = np.indices(y.shape).reshape(2, -1)
    differences = y[:, 1:] - y[:, :1]
    mean, q = differences.mean(axis=0), arms - 1
    t_squared = users * mean @ np.linalg.solve(np.cov(differences.T), mean)
    expected = stats.f.sf(t_squared * (users - q) / (q * (users - 1)), q, users - q)
    fit = bi.estimate(users_log(user, arm, y.ravel()), interval="adjusted")
    assert fit.against(0).wald_test().p_value == pytest.approx(expected)


def test_the_joint_test_does_not_depend_on_the_baseline():
    log = as_log(trial(400, arms=4), context="x", cluster="user")
    fit = bi.estimate(log, interval="adjusted")
    first, last = (fit.against(arm).wald_test().p_value for arm in (0, 3))
    assert first == pytest.approx(last)


def test_arms_assigned_by_cluster_can_still_be_told_apart():
    user = np.arange(40).repeat(5)
    y = np.random.default_rng(0).normal(size=40)[user] + 4 * (user % 10 < 5)
    fit = bi.estimate(users_log(user, user % 10, y), interval="adjusted")
    assert fit.against(0).wald_test().p_value < 0.001


def test_the_joint_test_of_wcls_allows_for_its_estimated_covariance():
    log = as_log(trial(600).assign(user=lambda f: f.t % 15), context=["x", "z"], cluster="user")
    test, df = bi.estimate(log, estimator="wcls").wald_test(), 15 - 3 - 3
    assert test.p_value == pytest.approx(stats.f.sf(test.statistic * df / (3 * (df + 2)), 3, df))


def test_a_large_cluster_that_looks_typical_keeps_its_share_of_the_variance():
    # Users' means have an SD of 1. The one with a third of the rows happens to be at 0.
    user = np.repeat(range(201), [2000] + [20] * 200)
    means = np.r_[0, np.tile([-1, 1], 100)]
    y = means[user] + np.random.default_rng(0).normal(size=len(user))
    fit = bi.estimate(users_log(user, np.arange(len(user)) % 2, y), interval="adjusted")
    true_error = np.linalg.norm(np.bincount(user)) / len(user)
    # Its own rows show half the others' spread, since they lack the variance between users.
    assert 0.65 * true_error < np.ptp(fit.conf_int().iloc[0]) / (2 * 1.96) < 1.1 * true_error
    assert fit.std_errors.iloc[0] < 0.2 * true_error
