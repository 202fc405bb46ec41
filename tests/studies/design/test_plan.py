import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom, t

import banditinf as bi
from banditinf.studies.design.no_effect import NoEffect
from banditinf.studies.design.trials import Trials, picks_best


def test_picking_the_best_of_two_rates_has_its_exact_probability(cli):
    found = cli(
        "plan env=rates env.rates=[0.3,0.5] policy=random target=mean --pick-best 0.9 "
        "replications=1000 --format json"
    ).json
    rounds, exact = found["horizon"], 0.0
    for n in range(1, rounds):  # The first arm's share of the rounds.
        first, second = np.arange(n + 1)[:, None], np.arange(rounds - n + 1)
        wins = (1 + np.sign(second * n - first * (rounds - n))) / 2
        joint = binom.pmf(first, n, 0.3) * binom.pmf(second, rounds - n, 0.5)
        exact += binom.pmf(n, rounds, 0.5) * (wins * joint).sum()
    assert exact == pytest.approx(0.9, abs=3 * found["pick_best_se"])
    assert (found["best_arms"], found["arm"]) == (["1"], "1 - 0")


def test_a_tie_is_a_fair_draw_and_a_missing_estimate_is_never_picked():
    nan = np.nan
    estimates = np.array([[0, 1, 2], [2, 2, 2], [nan, 0, 1], [0, 1, nan], [nan, nan, nan]])
    assert_allclose(picks_best(estimates, np.array([False, False, True])), [1, 1 / 3, 1, 0, 0])


def test_pick_best_says_when_it_cannot_be_planned(cli):
    assert (
        "no best arm"
        in cli("plan env=rates env.rates=[.3,.3] --pick-best .9 horizon=50 replications=9").out
    )
    assert "only one of" in cli("plan --pick-best 0.9 --power 0.8", code=2).err
    assert "between 0 and 1" in cli("plan --pick-best 90", code=2).err
    assert "each arm" in cli("plan target=ope --pick-best 0.9", code=2).err
    assert "target=mean" in cli("plan env=bernoulli --pick-best 0.9", code=2).err


def test_the_type_1_error_of_a_short_trial_is_that_of_students_t(cli):
    # An arm's n normal rewards have the sandwich error s √(n − 1) / n, too small for a normal test.
    found = cli(
        "plan env=nc_gaussian policy=random target=mean --arm 1 horizon=20 --format json"
    ).json
    n = np.arange(2, 20)
    exact = binom.pmf(n, 20, 0.5) @ (2 * t.sf(1.96 * np.sqrt((n - 1) / n), n - 1))
    assert found["type_1_error"] == pytest.approx(exact, abs=3 * found["type_1_error_se"])
    assert "interval=adjusted" in found["warnings"][-1]


@pytest.mark.parametrize("quantity", ["target=mean", "target=mean --arm 1", "target=ope"])
def test_the_type_1_error_ignores_the_effect(cli, quantity):
    found = cli(
        f"plan env=rates env.rates=[0.3,0.8] policy=random {quantity} --width 0.15 "
        "replications=300 --format json"
    ).json
    assert found["type_1_error"] == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 300))
    assert found["type_1_error_horizon"] == found["horizon"]


def test_no_effect_gives_every_arm_the_first_arms_rewards_and_truth():
    source = bi.make_environment("bernoulli")
    null = NoEffect(source)
    (x, y), (same_x, same_y) = (e.draw(np.random.default_rng(1), 50) for e in (source, null))
    assert_array_equal(np.c_[same_x, same_y], np.c_[x, y[:, 0], y[:, 0]])
    truth = null.population().truth(bi.Logistic(), null.term_names)
    assert_allclose(truth, source.coefficients[[0, 0]], atol=1e-6)


def test_intervals_are_scored_by_their_ends():
    lows, highs = np.array([[0.01, -0.01, 0.3, np.nan]]).T, np.array([[0.9, 0.21, 0.4, np.nan]]).T
    trials = Trials(np.array([10]), 0.2, lows, highs, np.zeros((4, 1)), None)
    [row] = trials.curve().to_dict("records")
    assert (row["power"], row["coverage"], trials.rejected_truth.mean()) == (0.5, 0.5, 0.25)
    assert row["width"] == pytest.approx((0.22 + 0.89) / 2)
