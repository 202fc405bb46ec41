from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from helpers import as_log, assert_covers, trial
from numpy.testing import assert_allclose
from scipy import stats

import banditinf as bi


@dataclass(frozen=True)
class Given(bi.Estimator):
    values: object
    covariance: object

    needs_time_order = False

    def fit(self, log, target):
        return bi.Estimates(self.values, self.covariance)


def given(values, covariance=None):
    arms = np.arange(len(values)).repeat(2)
    log = as_log(pd.DataFrame({"arm": arms, "y": range(len(arms)), "p": 1 / len(values)}))
    covariance = np.eye(len(values)) if covariance is None else covariance
    return bi.estimate(log, estimator=Given(values, covariance))


def numbers(best):
    return best.estimate, best.ci_low, best.ci_high


def test_independent_estimates_give_the_reference_values():
    best = given([0, 1, 2, 3, 4]).best()
    assert_allclose(numbers(best), [3.68740, 0.86541, 5.97693], atol=1e-5)
    assert (best.arm, best.contenders) == ("4", ("4", "3", "2", "1"))


def test_lowest_mirrors_highest():
    best = given([0, -1, -2, -3, -4]).best(lowest=True)
    assert_allclose(numbers(best), [-3.68740, -5.97693, -0.86541], atol=1e-5)
    assert best.contenders == ("4", "3", "2", "1")


def test_a_clear_leader_costs_almost_nothing():
    best = given([0, 20, 0]).best(0.9)
    assert best.contenders == ("1",)
    assert best.estimate == pytest.approx(20)
    assert 1 < (best.ci_high - best.ci_low) / (2 * stats.norm.ppf(0.95)) < 1.03


def test_a_tie_does_not_shrink_the_interval_to_a_point():
    best = given([1, 1, 0]).best()
    assert best.ci_low < -1
    assert best.ci_low <= best.estimate < 1 < best.ci_high


def test_a_correlated_rival_closes_in_more_slowly():
    # The rival follows the leader by half, so the leader keeps its lead down to −1, not to 0.
    best = given([1, 0], [[1, 0.5], [0.5, 1]]).best()
    critical = 3.015  # For the larger of two such |z|, at the level 0.995.
    cdf = [
        stats.truncnorm.cdf(1 - mean, max(-1 - mean, -critical), critical) for mean in numbers(best)
    ]
    tail = 0.045 / (2 * 0.995)
    assert_allclose(cdf, [0.5, 1 - tail, tail], atol=5e-4)


def test_the_lower_limit_holds_where_the_usual_one_does_not():
    draws = np.random.default_rng(0).normal(size=(150, 10))
    bests = [given(values).best(0.8) for values in draws]
    assert_covers([best.ci_low <= 0 for best in bests], 0.9)
    assert np.mean([best.ci_high >= 0 for best in bests]) >= 0.9
    assert np.mean(draws.max(axis=1) < stats.norm.ppf(0.9)) < 0.5


def test_a_precise_runner_up_rules_out_what_a_vague_leader_cannot():
    assert given([3, 2, 0], np.diag([100, 0.01, 0.01])).best().contenders == ("0", "1")


def test_a_rate_of_1_gets_an_interval_within_0_and_1_by_default():
    frame = pd.DataFrame({"arm": np.repeat([0, 1], 20), "y": np.arange(40) >= 16, "p": 0.5})
    best = bi.estimate(as_log(frame)).best()
    assert (best.arm, best.ci_high, best.contenders) == ("1", 1, ("1",))
    assert 0.75 < best.ci_low < 20 / (20 + 1.96**2)  # A little below Wilson's.


def test_confidence_sequences_hold_for_all_the_arms_at_once():
    log = as_log(trial(1000).assign(y=lambda f: f.z + f.arm > 0), in_order=True)
    fit = bi.estimate(log, interval="anytime", reward_range=(0, 1))
    best = fit.best()
    assert_allclose(numbers(best)[1:], fit.select(best.arm).conf_int(0.975).iloc[0])
    assert best.contenders == ("1",)


def test_target_policies_and_single_terms_can_be_picked_among():
    log = as_log(trial(2000, arms=3), context="x")
    policies = bi.PolicyValue({"even": "uniform", "last": "arm:2"})
    assert bi.estimate(log, policies).best().arm == "last"
    assert bi.estimate(log).select(term="intercept").best(lowest=True).arm == "0"


@pytest.mark.parametrize(
    ("fit", "advice"),
    [
        (lambda log: bi.estimate(log), "--target mean"),
        (lambda log: bi.estimate(log, bi.PolicyValue()), "several arms"),
        (lambda log: bi.estimate(log, bi.Mean()).against(0, keep_arms=True), "before against"),
    ],
)
def test_quantities_that_cannot_be_ranked_are_refused(fit, advice):
    with pytest.raises(bi.SettingError, match=advice):
        fit(as_log(trial(), context="x")).best()
