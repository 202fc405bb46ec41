import numpy as np
import pandas as pd
import pytest
from helpers import as_log, trial
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import banditinf as bi

SEEDS, SCALES = st.integers(0, 10_000), st.floats(-6, 6).map(lambda power: 10**power)
METHODS = st.sampled_from([{}, {"interval": "adjusted"}, {"estimator": "augmented"}])
TINY = pd.DataFrame({"arm": [0, 0, 1, 1], "y": [1, 4, 2, 6], "p": [0.5, 0.25, 0.5, 0.5]})


def test_mean_by_hand():
    # Arm 0 has weights 2 and 4: (2 + 16) / 6 = 3, with variance (4² + 4²) / 6².
    fit = bi.estimate(as_log(TINY))
    assert_allclose(fit.params, [3, 4])
    assert_allclose(fit.cov, np.diag([32 / 36, 2]))


def test_policy_value_by_hand():
    fit = bi.estimate(as_log(TINY), bi.PolicyValue("mix:[0.25,0.75]"))
    assert_allclose(fit.params, 0.25 * 3 + 0.75 * 4)
    assert_allclose(fit.cov, 0.25**2 * 32 / 36 + 0.75**2 * 2)


def test_marginal_bread_counts_every_round():
    assert_allclose(np.diag(bi.estimate(as_log(TINY), bread="marginal").cov), [32 / 16, 2])


@given(SEEDS, SCALES, SCALES, METHODS)
def test_rescaling_the_reward_and_a_context_rescales_the_results(seed, y_scale, x_scale, method):
    frame = trial(150, seed)
    logs = (frame, frame.assign(y=frame.y * y_scale, x=frame.x * x_scale))
    before, after = (bi.estimate(as_log(f, context="x", in_order=True), **method) for f in logs)
    factors = np.tile([y_scale, y_scale / x_scale], 2)[:, None]
    assert_allclose(after.conf_int() / factors, before.conf_int(), rtol=1e-6, atol=1e-8)


@given(SEEDS, st.permutations("abc"))
def test_relabelling_arms_and_shuffling_rows_changes_nothing(seed, names):
    frame = trial(150, seed, arms=3)
    shuffled = frame.assign(arm=np.array(names)[frame.arm]).sample(frac=1, random_state=seed)
    before, after = (bi.estimate(as_log(f, context="x", cluster="user")) for f in (frame, shuffled))
    assert_allclose(after.contrast(names[2], names[0]).conf_int(), before.contrast(2, 0).conf_int())


@given(SEEDS, SCALES)
def test_an_own_score_finds_its_root_in_any_units(seed, scale):
    frame = trial(150, seed)
    log = as_log(frame.assign(x=frame.x * scale, y=frame.y / scale), context="x")
    own = bi.estimate(log, bi.Score(lambda x, y, theta: x * (y - x @ theta)[:, None]))
    assert_allclose(own.conf_int(), bi.estimate(log).conf_int(), rtol=1e-6)


def test_a_quiet_group_keeps_its_standard_error_beside_a_very_noisy_one():
    frame = trial(400).assign(loud=lambda f: f.z > 0)
    frame["y"] *= np.where(frame.loud, 1e7, 1)
    together = bi.estimate(as_log(frame, context="loud")).select(term="intercept")
    assert_allclose(together.std_errors, bi.estimate(as_log(frame[~frame.loud])).std_errors, 1e-6)


def test_a_context_far_from_zero_keeps_its_slope():
    frame = trial(400)
    near, far = (
        bi.estimate(as_log(f, context="x")) for f in (frame, frame.assign(x=frame.x + 1e4))
    )
    assert_allclose(far.select(term="x").params, near.select(term="x").params, rtol=1e-10)
    assert_allclose(far.select(term="x").std_errors, near.select(term="x").std_errors, rtol=1e-6)


def test_later_edits_to_the_frame_do_not_reach_the_log():
    frame = trial(100)
    log = as_log(frame, context="x")
    frame.loc[:50, ["y", "p", "x", "arm"]] = 1
    assert_allclose(bi.estimate(log).params, bi.estimate(as_log(trial(100), context="x")).params)


def test_a_bounded_score_is_solved_far_from_zero():
    frame = trial()
    target = bi.Score(lambda x, y, theta: x * np.tanh(y - x @ theta)[:, None])
    near, far = (
        bi.estimate(as_log(frame.assign(y=frame.y + k), context="x"), target) for k in (0, 900)
    )
    assert_allclose(far.params - near.params, [900, 0, 900, 0], atol=1e-6)


def test_a_score_can_differ_by_arm():
    scores = {0: lambda x, y, theta: y - theta, 1: lambda x, y, theta: y**2 - theta}
    assert_allclose(bi.estimate(as_log(TINY), bi.Score(scores, terms=["moment"])).params, [3, 20])


def test_a_score_with_no_root_does_not_converge():
    with pytest.raises(bi.ConvergenceError, match="in arm '0'"):
        bi.estimate(as_log(TINY), bi.Score(lambda x, y, theta: y + np.exp(theta)))


def test_a_jacobian_of_the_wrong_size_is_caught():
    target = bi.Score(lambda x, y, theta: y - theta, lambda x, y, theta: np.full(len(y), -1.3))
    with pytest.raises(bi.SettingError, match="does not match"):
        bi.estimate(as_log(TINY), target)


@pytest.mark.parametrize(
    ("target", "rewards"),
    [
        (bi.Logistic(), lambda f: f.x > 0),
        (bi.Logistic(), lambda f: (f.y > 1) & (f.z < 1)),
        (bi.Logistic(), lambda f: (f.y > 1) | (f.z > 1)),
        (bi.Poisson(), lambda f: (f.y > 1) * (f.z < 1) * 3),
        (bi.Poisson(), lambda f: 0 * f.y),
    ],
)
def test_separation_is_named(target, rewards):
    frame = trial().assign(y=rewards, rare=lambda f: f.z >= 1)
    with pytest.raises(bi.SeparationError):
        bi.estimate(as_log(frame, context=["x", "rare"]), target)


def test_a_context_that_is_constant_in_one_arm_is_singular():
    frame = trial().assign(x=lambda f: f.x * f.arm)
    with pytest.raises(bi.SingularMatrixError, match="in arm '0'.*'x'"):
        bi.estimate(as_log(frame, context="x"))


def test_a_bread_that_is_not_positive_definite_is_refused():
    frame = trial().assign(x=lambda f: f.x * np.where(f.arm, 2, 0.3))
    with pytest.raises(bi.SingularMatrixError, match="positive definite"):
        bi.estimate(as_log(frame, context="x"), bi.NoisyContext({"x": 1}))


def test_an_unpulled_arm_matters_only_if_the_target_needs_it():
    log = as_log(TINY, arms=[0, 1, 2])
    assert_allclose(bi.estimate(log, bi.PolicyValue("arm:1")).params, 4)
    for target in (bi.Mean(), bi.PolicyValue("uniform")):
        with pytest.raises(bi.UnpulledArmError, match="arm '2'"):
            bi.estimate(log, target)


BOUNDED = bi.Score(lambda x, y, theta: np.tanh(y - theta))
ORDERED = {"in_order": True}
FREE = ORDERED | {"context_free": True}


@pytest.mark.parametrize(
    ("options", "target", "method", "message"),
    [
        ({}, BOUNDED, {"bread": "marginal"}, "depend on the reward"),
        (ORDERED, BOUNDED, {"estimator": "augmented"}, "linear in the reward"),
        ({}, None, {"estimator": "augmented"}, "--in-order"),
        ({}, bi.PolicyValue(), {"estimator": "dr", "model": "linear"}, "--in-order"),
        ({}, None, {"interval": "anytime", "reward_range": (-99, 99)}, "--in-order"),
        (ORDERED, None, {"interval": "anytime"}, "--reward-range"),
        (ORDERED, None, {"interval": "anytime", "reward_range": (0, 1)}, "never clipped"),
        (ORDERED, bi.Projection(), {"interval": "anytime"}, "arm means"),
        (
            ORDERED | {"cluster": "user"},
            None,
            {"interval": "anytime", "reward_range": (-99, 99)},
            "clusters",
        ),
        (ORDERED, None, {"estimator": "hadad"}, "--context-free"),
        (FREE, None, {"estimator": "hadad"}, "--probabilities"),
        (FREE, None, {"estimator": "hadad", "weights": "two_point"}, "--floor-decay"),
        (FREE, bi.Projection(), {"estimator": "hadad"}, "arm means"),
        (ORDERED, bi.PolicyValue(), {"estimator": "cadr"}, "does not hold"),
        ({}, bi.Mean(), {"estimator": "dr"}, "target ope"),
        ({}, None, {"model": "tree"}, "no outcome model"),
        ({}, None, {"estimator": "augment"}, "Did you mean 'augmented'"),
        ({}, bi.Logistic(), {}, "from 0 to 1"),
        ({}, bi.PolicyValue("mix:[0.5,0.6]"), {}, "sum to 1"),
    ],
)
def test_methods_are_refused_where_their_assumptions_fail(options, target, method, message):
    with pytest.raises(bi.BanditError, match=message):
        bi.estimate(as_log(trial(), **options), target, **method)


@pytest.mark.parametrize("options", [{}, {"cluster": "user"}])
def test_a_thousand_arms(options):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"arm": np.arange(12_000) % 1000, "y": rng.random(12_000), "p": 0.001})
    frame["user"] = rng.integers(200, size=len(frame))
    fit = bi.estimate(as_log(frame, **options)).against(0, keep_arms=True)
    two = bi.estimate(as_log(frame[frame.arm.isin([0, 999])].assign(p=0.5), **options))
    assert len(fit.tidy()) == 1999
    assert_allclose(fit.conf_int().iloc[-1:], two.contrast(999, 0).conf_int())
