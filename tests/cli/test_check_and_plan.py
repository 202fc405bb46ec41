from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import banditinf as bi
from banditinf.catalog import Catalog
from banditinf.studies.design.check import examine
from banditinf.studies.design.mean_field import fixed_points
from banditinf.studies.design.stability import describe_arm, judge, snapshots
from banditinf.studies.settings import Design
from banditinf.studies.workers.pool import Workers


def examined(env, policy, **settings):
    catalog = Catalog()
    parts = catalog.defaults("env", env), catalog.defaults("policy", policy) | settings
    return examine(
        Design(*parts, horizon=30_000, replications=300, seed=0, kept=0), None, catalog, Workers(1)
    )


@pytest.mark.parametrize(
    ("env", "policy", "settings", "verdict", "kind"),
    [
        ("two_point", "linucb", {}, "unstable", "several limits"),
        ("nc_hard2", "linucb", {}, "unstable", "several limits"),
        ("nc_hard1", "linucb", {}, "unstable", "switching"),
        ("nc_gaussian", "mab_eg", {}, "unstable", "switching"),
        ("nc_hard2", "ridge_softmax", {"temperature": 0.1}, "unstable", "several limits"),
        ("nc_gaussian", "linucb", {}, "stable", None),
        ("nc_hard2", "ridge_softmax", {}, "stable", None),
        ("nc_hard2", "sgd_softmax", {}, "stable", None),
        ("nc_hard2", "linucb", {"burn_in": 29_000}, "undecided", None),
    ],
)
def test_verdicts(env, policy, settings, verdict, kind):
    assert examined(env, policy, **settings).verdict[:2] == (verdict, kind)


@pytest.mark.parametrize(("decay", "meets"), [(0.5, True), (1.2, False)])
def test_sampling_rates_follow_the_floor(decay, meets):
    worse, _ = examined("nc_hard1", "mab_eg", floor_decay=decay, floor=10).arms
    assert worse.rate == pytest.approx(decay, abs=0.01)
    assert worse.meets_rate_conditions == meets


def test_a_rare_second_limit_is_not_called_stable():
    rounds, policy = snapshots(100_000), bi.make_policy("linucb")
    inverse = (
        2 + 10 * np.random.default_rng(0).random((400, len(rounds), 1)) / rounds[:, None] ** 0.5
    )
    inverse[:6] += 5
    assert (
        judge([describe_arm(inverse, np.ones(1), rounds, policy)], 100_000, policy).verdict
        == "unstable"
    )


def test_simulations_end_at_the_fixed_points_that_attract():
    environment, policy = (
        bi.make_environment("nc_hard2"),
        bi.make_policy("ridge_softmax", temperature=0.1),
    )
    points = fixed_points(environment, policy)
    assert [point.attracts for point in points] == [True, False, True]
    for replication in range(5):
        log = bi.simulate(environment, policy, 100_000, replication=replication)
        slopes = bi.estimate(log, estimator="unweighted").params.to_numpy()
        assert (
            min(np.abs(slopes - p.coefficients.ravel()).max() for p in points if p.attracts) < 0.03
        )


def test_check_names_a_change_that_it_finds_stable(cli):
    size = "env=nc_hard2 horizon=20000 replications=100 --format json"
    found = cli(f"check {size} policy=linucb").json
    assert found["verdict"] == "unstable"
    assert Path(found["figure"]).is_file()
    assert {"coverage", "excess_kurtosis", "ks_distance"} <= found["cost"][0].keys()
    assert cli(f"check {size} {found['remedy']}").json["verdict"] == "stable"


def test_plan_agrees_with_a_separate_simulator(cli):
    found = cli(
        "plan env=nc_hard1 policy=ridge_softmax --arm '1 - 0' --term x0 --power 0.8 --format json"
    ).json
    rounds, power = ([point[key] for point in found["curve"]] for key in ("horizon", "power"))
    assert_allclose(np.interp([200, 250, 300], rounds, power), [0.71, 0.8, 0.87], atol=0.03)
    assert abs(found["horizon"] - 250) < 5 * found["horizon_se"]


def test_plan_for_a_width_has_its_closed_form(cli):
    # Under random allocation an arm's mean has variance 2 / t, and there is no gain in reward.
    found = cli(
        "plan env=two_point policy=random target=mean --arm 0 --width 0.2 "
        "replications=500 --format json"
    ).json
    assert found["horizon"] == pytest.approx(2 * (2 * 1.96 / 0.2) ** 2, rel=0.02)
    assert abs(found["reward_gain"]) < 4 * found["reward_gain_se"]


def test_plan_says_when_no_horizon_will_do(cli):
    assert "effect is zero" in cli("plan env=nc_gaussian target=mean").out
    found = cli("plan env.theta=[1,1.001] --max-horizon 600 --format json").json
    assert found["horizon"] is None
    assert "out of reach" in found["reason"]


def test_a_higher_floor_trades_reward_for_precision(cli):
    found = cli(
        "plan -m env=nc_gaussian policy.floor=0.05,0.3 --width 0.4 replications=300 --format json"
    ).json
    bold, careful = found["designs"]
    assert bold["reward_gain"] > careful["reward_gain"]
    assert bold["horizon"] > careful["horizon"]
    assert Path(found["figure"]).is_file()


def test_the_heartsteps_trial_works_as_a_pilot(cli, real_data):
    pilot = (
        f"env=pilot env.path={real_data}/heartsteps_trial.csv env.action=send "
        "env.reward=jbsteps30.log env.prob_treated=prob_send env.context=jbsteps30pre.log,dosage "
        "env.where=avail=True env.drop_missing=true replications=100 --format json"
    )
    assert cli(f"check {pilot} horizon=20000").json["verdict"] == "stable"
    assert cli(f"plan {pilot} target=mean").json["horizon"] > 1000
