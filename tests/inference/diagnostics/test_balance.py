import numpy as np
import pytest
from helpers import as_log, trial

import banditinf as bi

FRAME = trial(4000)
SHIFTED = FRAME.assign(p1=np.roll(FRAME.p1, 1))


def randomized(probabilities, seed=0):
    treated = np.random.default_rng(seed).random(len(FRAME)) < probabilities
    return FRAME.assign(arm=treated * 1, p1=probabilities)


def test_probability_of_treatment_given_as_the_propensity():
    with pytest.warns(bi.BanditWarning, match="--prob-treated"):
        fit = bi.estimate(as_log(randomized(0.6), propensity="p1"))
    assert "far from 1" in fit.warnings[0]


def test_prob_treated_is_not_advised_when_in_use_or_with_three_arms(warned):
    assert "--prob-treated" not in warned(randomized(0.6), prob_treated=0.4)["mean_weight"]
    assert "--prob-treated" not in warned(SHIFTED, prob_treated="p1", context="x")["imbalance"]
    assert "--prob-treated" not in warned(trial(4000, arms=3).assign(p=0.2))["mean_weight"]


def test_one_very_unlikely_pull_is_not_a_wrong_propensity(warned):
    frame = randomized(np.where(FRAME.t < 3, 1e-4, 0.5))
    frame.loc[0, "arm"] = 1
    assert {"mean_weight", "imbalance"}.isdisjoint(warned(frame, prob_treated="p1", context="x"))


@pytest.mark.parametrize("target", [bi.Projection(), bi.Mean()])
def test_imbalance_names_the_column_and_its_standardized_difference(warned, target):
    message = warned(SHIFTED, prob_treated="p1", context=["z", "x"], target=target)["imbalance"]
    own = SHIFTED[SHIFTED.arm == (arm := int("arm '1'" in message))]
    mean = np.average(own.x, weights=1 / (own.p1 if arm else 1 - own.p1))
    assert f"'x' is {abs(mean - FRAME.x.mean()) / FRAME.x.std():.2f} standard dev" in message
    assert "'z'" not in message


def test_imbalance_is_found_in_controls_and_without_any_context(warned):
    assert "'x'" in warned(SHIFTED, prob_treated="p1", controls="x", estimator="wcls")["imbalance"]
    assert "its own probability" in warned(SHIFTED, prob_treated="p1")["imbalance"]


def test_imbalance_is_found_in_counts(warned):
    frame = FRAME.assign(x=FRAME.x > 0, y=FRAME.z > 0).groupby(["arm", "x"]).y.agg(["sum", "size"])
    roles = {"reward": "sum", "trials": "size", "context": "x", "prob_treated": 0.5}
    assert list(warned(frame.reset_index(), **roles)) == ["imbalance"]


def test_arms_that_were_not_named_are_not_judged(warned):
    frame = trial(4000, arms=3)
    frame.loc[frame.arm == 2, "p"] = 0.1
    assert "arm '2'" in warned(frame, context="x")["mean_weight"]
    assert warned(frame, reward="z", context="x", arms=[0, 1]) == {}


def test_a_policy_column_beside_prob_treated_says_how_it_is_read(warned):
    # Read either way, this column's importance ratios average 1.
    frame = randomized(0.5).assign(q=np.where(FRAME.t % 2, 0.9, 0.1), p=0.5)
    target = bi.PolicyValue("column:q")
    assert "each row took" in warned(frame, prob_treated="p1", target=target)["policy_column"]
    assert warned(frame, target=target) == {}
    assert "average 1.80" in warned(frame.assign(q=0.9), target=target)["mean_ratio"]
