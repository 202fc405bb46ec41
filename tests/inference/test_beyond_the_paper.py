from dataclasses import replace

import numpy as np
import pytest
from estimators.bandits import cs
from helpers import analysis, as_log, assert_covers, study, trial
from numpy.testing import assert_allclose
from scipy import stats

import banditinf as bi
from banditinf.inference.outcome_models.predictions import predict


def test_adjusted_interval_for_one_term_follows_its_formula():
    log = bi.simulate("ms_neural", "ridge_softmax", 200)
    x, y, w = (v[log.actions == 0] for v in (log.contexts[:, 0], log.rewards, 1 / log.propensities))
    theta, share = w * x @ y / (w @ x**2), w * x**2 / (w @ x**2)
    plain = w * x * (y - theta * x) / (w @ x**2)
    psi, c, z = plain / np.sqrt(1 - share), (w * x) ** 2, stats.norm.ppf(0.975)
    se, t = np.linalg.norm(psi), stats.t.ppf(0.975, c.sum() ** 2 / (c**2).sum())
    shift = (psi**3).sum() / se**3 * (2 * z**2 + 1) / 6 - psi @ share / se * z**2 / 2
    reach = np.maximum([(t - shift) * se, (t + shift) * se], z * np.linalg.norm(plain))
    assert_allclose(
        bi.estimate(log, interval="adjusted").conf_int().iloc[0], theta + reach * [-1, 1]
    )


def test_adjusted_p_value_is_the_level_at_which_the_interval_reaches_zero():
    fit = bi.estimate(as_log(trial(80), context=["x", "z"]), interval="adjusted").contrast(1, 0)
    for term, p_value in fit.tidy()[["term", "p_value"]].to_numpy():
        assert fit.select(term=term).conf_int(1 - p_value).abs().min(axis=None) < 1e-8


def test_adjusted_treats_clusters_of_one_row_as_rows():
    fits = (
        bi.estimate(as_log(trial(), context="x", **c), interval="adjusted")
        for c in ({}, {"cluster": "t"})
    )
    assert_allclose(*(fit.contrast(1, 0).conf_int() for fit in fits))


def test_adjusted_repairs_the_hardest_cell():
    papers, adjusted = study(
        "ms_neural", "ridge_softmax", 500, 1500, analysis(), analysis(interval="adjusted")
    )
    assert papers[1][:, 0].mean() < 0.88
    assert np.all(adjusted[1].mean(axis=0) > 0.91)


def test_adjusted_covers_with_ten_clusters():
    covered = {"sandwich": [], "adjusted": []}
    for seed in range(400):
        frame = trial(200, seed).assign(user=lambda f: f.t % 10)
        effects = np.random.default_rng(seed + 10**6).normal(size=10)
        log = as_log(frame.assign(y=frame.z + effects[frame.user] * frame.arm), cluster="user")
        for interval, hits in covered.items():
            low, high = bi.estimate(log, interval=interval).contrast(1, 0).conf_int().iloc[0]
            hits.append(low <= 0 <= high)
    assert_covers(covered["adjusted"])
    assert np.mean(covered["sandwich"]) < np.mean(covered["adjusted"]) - 0.02


@pytest.mark.parametrize("model", ["zero", "spline"])
def test_augmented_is_least_squares_on_pseudo_outcomes(model):
    log = as_log(trial(), context="x", in_order=True)
    m, used = predict(log, model), slice(0 if model == "zero" else 1, None)
    pseudo = m + np.eye(2)[log.actions] / log.propensities[:, None] * (log.rewards[:, None] - m)
    x, solver = log.contexts[used], np.linalg.pinv(log.contexts[used])
    theta = solver @ pseudo[used]
    influence = np.vstack([solver * residuals for residuals in (pseudo[used] - x @ theta).T])
    fit = bi.estimate(log, estimator="augmented", model=model)
    assert_allclose(fit.params, theta.T.ravel())
    assert_allclose(fit.cov, influence @ influence.T)


def test_augmented_does_not_care_where_the_rewards_zero_is():
    log = as_log(trial(), context="x", in_order=True)
    near, far = (
        bi.estimate(replace(log, rewards=log.rewards + k), estimator="augmented") for k in (0, 1000)
    )
    assert_allclose(far.std_errors, near.std_errors, rtol=1e-3)


def test_augmented_is_more_precise_and_valid_with_a_wrong_model():
    analyses = [
        analysis(),
        analysis(estimator="augmented"),
        analysis(estimator="augmented", model="linear"),
    ]
    papers, spline, wrong = study("ms_neural", "ridge_softmax", 4000, 300, *analyses)
    assert spline[0][:, 0].std() < 0.95 * papers[0][:, 0].std()
    assert_covers(spline[1])
    assert_covers(wrong[1])


@pytest.mark.parametrize("weights", ["constant", "two_point"])
def test_hadad_matches_a_loop(weights):
    log, horizon, alpha, influences = bi.simulate("nc_hard1", "mab_ts", 120), 120, 0.5, []
    decay = {"floor_decay": alpha} if weights == "two_point" else {}
    fit = bi.estimate(log, bi.Mean(), estimator="hadad", weights=weights, **decay)
    for arm in (0, 1):
        h, spent = [], 0
        for t, e in enumerate(log.probabilities[:, arm], start=1):
            slow = (1 - alpha) / (1 - alpha + horizon * (t / horizon) ** alpha - t)
            share = min(1, e / (horizon - t + 1) + (1 - e) * slow) * (1 - spent)
            spent += share
            h.append(np.sqrt(e * share if decay else e))
        scores = (log.actions == arm) * log.rewards / log.propensities
        assert fit.params.iloc[arm] == pytest.approx(np.average(scores, weights=h))
        influences.append(h * (scores - fit.params.iloc[arm]) / sum(h))
    assert_allclose(fit.contrast(1, 0).std_errors, np.linalg.norm(influences[1] - influences[0]))


def test_anytime_bound_is_where_wealth_first_reaches_the_goal():
    log = bi.simulate("bernoulli", "linucb", 400)
    low, high = bi.estimate(log, bi.PolicyValue(), interval="anytime").conf_int(0.9).iloc[0]
    for mean, rewards in [(low, log.rewards), (1 - high, 1 - log.rewards)]:
        gains = 0.5 * rewards / log.propensities / mean - 1
        purses = [np.cumprod(1 + 0.9 / 1.8**k * gains) for k in range(16)]
        wealth = np.average(purses, axis=0, weights=1 / np.arange(4, 20))
        assert wealth.max() == pytest.approx(20, rel=1e-5)


def test_anytime_intervals_only_shrink_and_follow_the_range():
    log = bi.simulate("bernoulli", "mab_eg", 600)
    ends = [
        bi.estimate(log.head(t), bi.Mean(), interval="anytime").conf_int() for t in (100, 300, 600)
    ]
    assert np.all(np.diff(ends, axis=0) * [1, -1] >= -1e-8)
    moved = replace(log, rewards=5 + 10 * log.rewards)
    scaled = bi.estimate(moved, bi.Mean(), interval="anytime", reward_range=(5, 15))
    assert_allclose(scaled.conf_int(), 5 + 10 * ends[-1])


def test_anytime_holds_at_every_round_under_linucb():
    analyses = [analysis(target, interval="anytime") for target in ("mean", "ope")]
    for _, covered, _ in study("bernoulli", "linucb", 2000, 300, *analyses):
        assert np.all(covered.mean(axis=0) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 300))


def test_anytime_is_about_as_narrow_as_vw_estimators():
    ratios = []
    for replication in range(15):
        log, peer = bi.simulate("bernoulli", "ridge_softmax", 2000, 0, replication), cs.Interval()
        for chance, reward in zip(log.propensities, log.rewards, strict=True):
            peer.add_example(chance, reward, 0.5)
        ours = bi.estimate(log, bi.PolicyValue(), interval="anytime").conf_int().iloc[0]
        ratios.append(np.ptp(ours) / np.ptp(peer.get(0.05)))
    assert np.median(ratios) <= 1.05
