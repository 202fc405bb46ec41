import numpy as np
import pytest
from helpers import trial

import banditinf as bi

FRAME = trial(4000)
TIME = np.linspace(0, 1, len(FRAME))
ORDERED = {"prob_treated": "p1", "in_order": True, "context_free": True}
ANYTIME = {"interval": "anytime", "reward_range": (0, 1)}
FALLING = np.linspace(0.5, 0.1, len(FRAME))


def played(probabilities=0.5, rates=0.3):
    draws = np.random.default_rng(0).random((2, len(FRAME)))
    return FRAME.assign(
        arm=1 * (draws[0] < probabilities), p1=probabilities, y=1 * (draws[1] < rates)
    )


@pytest.mark.parametrize("rates", [0.2 + 0.2 * TIME, 0.2 + TIME * (1 - TIME)])
@pytest.mark.parametrize(
    ("method", "advice"),
    [
        ({"estimator": "hadad"}, "use --estimator ipwz --interval adjusted,"),
        ({"estimator": "hadad", "interval": "adjusted"}, "use --estimator ipwz,"),
        ({"estimator": "aw"}, "use --estimator ipwz --interval adjusted,"),
        (ANYTIME, "use --interval adjusted,"),
    ],
)
def test_a_trend_troubles_methods_that_need_constant_means(warned, rates, method, advice):
    assert advice in warned(played(rates=rates), **ORDERED, **method)["reward_trend"]


def test_ipwz_needs_no_constant_means(warned):
    assert warned(played(rates=0.2 + 0.2 * TIME), **ORDERED) == {}


def test_a_trend_in_one_arm_names_it(warned):
    frame = played(rates=np.where(played().arm, 0.15 + 0.3 * TIME, 0.3))
    assert "of arm '1' change" in warned(frame, **ORDERED, estimator="hadad")["reward_trend"]


def test_a_policy_that_learns_to_pick_its_contexts_makes_no_trend(warned):
    frame = played(0.5 + 0.4 * TIME * np.sign(FRAME.x), np.where(FRAME.x > 0, 0.8, 0.2))
    assert warned(frame, prob_treated="p1", in_order=True, **ANYTIME) == {}


@pytest.mark.parametrize(
    ("probabilities", "roles"),
    [
        (FALLING, {}),
        (np.where(FRAME.t // 500 % 2, 0.9, 0.1), {}),
        (np.where((FRAME.t // 500 % 2 == 0) == (FRAME.x > 0), 0.9, 0.1), {"context": "x"}),
    ],
)
def test_an_unsettled_policy_points_to_the_exact_test(warned, probabilities, roles):
    message = warned(played(probabilities), prob_treated="p1", **roles)["unsettled_policy"]
    assert "cannot prove stability" in message
    assert "--exact-test with policy=NAME" in message


def test_anytime_is_advised_only_where_it_is_accepted_and_holds(warned):
    def advises(frame, **roles):
        return "anytime" in warned(frame, **ORDERED | roles)["unsettled_policy"]

    frame = played(FALLING)
    assert advises(frame)
    assert warned(frame, **ORDERED, **ANYTIME) == {}
    assert not advises(frame, reward="z")
    assert not advises(frame, cluster="user")
    assert not advises(frame, context="x")
    assert not advises(frame, in_order=False)
    assert not advises(played(FALLING, 0.2 + 0.2 * TIME))


def test_hadad_needs_no_settled_policy(warned):
    assert warned(played(FALLING), **ORDERED, estimator="hadad") == {}


def test_a_table_sorted_by_unit_shows_no_drift(warned):
    frame = played(np.where(FRAME.user % 2, 0.8, 0.2)).sort_values(["p1", "user"]).iloc[:3000]
    assert "unsettled_policy" in warned(frame, prob_treated="p1", cluster="user", in_order=True)
    assert "unsettled_policy" not in warned(frame, prob_treated="p1", cluster="user")


def test_sound_simulated_logs_are_rarely_accused():
    logs = (bi.simulate("ms_neural", "ridge_softmax", 1000, replication=i) for i in range(100))
    codes = [set(bi.estimate(log, interval="adjusted").warning_codes) for log in logs]
    assert sum(map(bool, codes)) <= 2
