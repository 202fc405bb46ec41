import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import analysis, as_log, assert_covers, reference, study, trial
from numpy.testing import assert_allclose
from scipy import optimize, stats

import banditinf as bi

CASES = dict(list(reference("excursions").fillna("").groupby("case")))


@pytest.mark.parametrize("case", CASES)
def test_mrtanalysis_on_heartsteps_in_any_order(real_data, case):
    expected, first = CASES[case], CASES[case].iloc[0]
    frame = pd.read_csv(real_data / "heartsteps_trial.csv").sample(frac=1, random_state=0)
    log = bi.BanditLog.from_frame(
        frame.assign(walked=frame["jbsteps30.log"] > 0),
        action="send",
        reward=first.reward,
        prob_treated="prob_send",
        context=first.context.split(),
        controls=first.controls.split(),
        where="avail=True",
        cluster="user",
    )
    method = {"estimator": first.estimator, "numerator": first.numerator}
    table, columns = (
        bi.estimate(log, **method).tidy(),
        ["estimate", "std_error", "ci_low", "ci_high"],
    )
    assert list(zip(table.arm, table.term, strict=True)) == [("1 - 0", t) for t in expected.term]
    assert_allclose(table[columns], expected[columns], atol=1e-8, rtol=0)
    plain = bi.estimate(log, interval="sandwich", **method)
    assert_allclose(plain.std_errors, expected.sandwich_std_error, atol=1e-8, rtol=0)


def by_the_papers(frame, estimator, q):
    """β and its corrected covariance, with each unit's hat matrix written out."""
    a, y = frame.arm.to_numpy(), frame.y.to_numpy()
    s, z = sm.add_constant(frame[["x"]]).to_numpy(), sm.add_constant(frame[["x", "z"]]).to_numpy()
    x, w = np.c_[z, (a - q)[:, None] * s], np.where(a, q, 1 - q) / frame.p.to_numpy()

    def parts(theta):
        if estimator == "wcls":
            return w[:, None] * x, y - x @ theta, -x
        effect = a * (s @ theta[3:])
        mean = np.exp(z @ theta[:3] + effect)
        return (
            (w / np.exp(effect))[:, None] * x,
            y - mean,
            -mean[:, None] * np.c_[z, a[:, None] * s],
        )

    def total(theta):
        d, r, _ = parts(theta)
        return r @ d

    theta = optimize.root(total, np.zeros(5), tol=1e-13).x
    steps = 1e-6 * np.eye(5)
    inverse = np.linalg.inv(np.array([total(theta + h) - total(theta - h) for h in steps]).T / 2e-6)
    d, r, g = parts(theta)
    moves = [
        inverse @ d[i].T @ np.linalg.solve(np.eye(len(i)) - g[i] @ inverse @ d[i].T, r[i])
        for i in frame.groupby("user").indices.values()
    ]
    return theta[3:], (np.transpose(moves) @ moves)[3:, 3:]


def counts(rows=300, **options):
    frame = trial(rows, **options)
    return frame.assign(y=np.random.default_rng(1).poisson(1 + frame.arm * frame.x**2))


@pytest.mark.parametrize("estimator", ["wcls", "emee"])
def test_units_of_many_sizes_get_the_papers_correction(estimator):
    frame = counts()
    assert {2, 3, 6, 10} <= set(frame.user.value_counts())  # Fewer rows than terms, and more.
    log = as_log(frame, context="x", controls="z", cluster="user")
    fit = pickle.loads(pickle.dumps(bi.estimate(log, estimator=estimator, numerator=0.3)))
    beta, covariance = by_the_papers(frame, estimator, 0.3)
    assert_allclose(fit.params, beta, rtol=1e-8)
    assert_allclose(fit.cov, covariance, rtol=1e-6)
    total = fit.linear([1, 2]).tidy()
    error = np.sqrt([1, 2] @ covariance @ [1, 2])
    reach = stats.t.ppf(0.975, frame.user.nunique() - 5) * error
    assert_allclose(total.ci_high - total.estimate, reach, rtol=1e-6)
    assert_allclose(fit.wald_test().statistic, beta @ np.linalg.solve(covariance, beta), rtol=1e-6)


def test_without_clusters_wcls_is_weighted_least_squares_with_hc3():
    frame = trial()
    centred = frame.arm - 0.5
    x = np.c_[np.ones(len(frame)), frame.x, frame.z, centred, centred * frame.x]
    peer = sm.WLS(frame.y, x, 1 / frame.p).fit(cov_type="HC3")
    fit = bi.estimate(as_log(frame, context="x", controls="z"), estimator="wcls")
    assert_allclose([fit.params, fit.std_errors], [peer.params[3:], peer.bse[3:]], rtol=1e-8)
    assert "no_clusters" in fit.warning_codes


def test_emee_shows_the_ratio_beside_its_logarithm():
    frame = counts()
    fit = bi.estimate(as_log(frame), estimator="emee")
    means = [np.average(rows.y, weights=1 / rows.p) for _, rows in frame.groupby("arm")]
    table = fit.tidy()
    assert_allclose(table.ratio, means[1] / means[0])
    assert_allclose(np.log(table[["ratio_low", "ratio_high"]]), table[["ci_low", "ci_high"]])
    assert "ratio" not in fit.transform(np.exp).tidy()


@pytest.mark.parametrize("estimator", ["wcls", "emee"])
def test_what_should_not_matter_does_not(estimator):
    frame, roles = counts(), {"context": "x", "controls": "z", "cluster": "user"}

    def slope(frame, **changes):
        fit = bi.estimate(as_log(frame, **roles | changes), estimator=estimator, numerator=0.7)
        return fit.tidy().set_index("term").loc["x", ["estimate", "std_error"]].to_list()

    expected = slope(frame)
    assert_allclose(slope(frame.assign(x=frame.x + 2e5, z=1e6 * frame.z)), expected, rtol=1e-7)
    assert_allclose(slope(frame, controls=["x", "z"]), expected)
    named = frame.assign(arm=frame.arm.map({1: "active", 0: "placebo"}))
    assert_allclose(slope(named, prob_treated="p1", treated="active"), expected)
    assert_allclose(slope(frame, arms=[1, 0]), expected)
    third = frame[:40].assign(arm=2, p=0.1)
    assert_allclose(slope(pd.concat([frame, third]), arms=[0, 1]), expected)


def test_a_control_that_only_one_unit_has_is_harmless():
    frame = trial().assign(odd=lambda f: (f.user == 3).astype(float))
    roles = {"controls": ["z", "odd"], "cluster": "user"}
    fit = bi.estimate(as_log(frame, **roles), estimator="wcls")
    others = [
        bi.estimate(
            as_log(rest, **roles | {"controls": ["z", "odd"][: 1 + (user != 3)]}), estimator="wcls"
        ).params.iloc[0]
        for user in frame.user.unique()
        for rest in [frame[frame.user != user]]
    ]
    jackknife = np.sqrt(np.sum((np.array(others) - fit.params.iloc[0]) ** 2))
    assert_allclose(fit.std_errors, jackknife, rtol=1e-6)


def test_the_baseline_sets_the_direction(cli):
    frame = counts()
    fit = bi.estimate(as_log(frame, context="x"), estimator="emee", numerator=0.7)
    assert fit.against(0).params.equals(fit.params)
    assert fit.contrast(0, 1).params["0 - 1"].equals(-fit.params["1 - 0"])
    frame.assign(arm=frame.arm.map({1: "active", 0: "placebo"})).to_csv("t.csv")
    command = "analyze t.csv --action arm --reward y --propensity p --context x --estimator emee"
    found = cli(f"{command} --numerator 0.7 --baseline placebo --format json --report t.html").json
    assert {row["arm"] for row in found["estimates"]} == {"active - placebo"}
    assert_allclose([row["estimate"] for row in found["estimates"]], fit.params)
    assert found["joint_test"]["df"] == 2


@pytest.mark.parametrize(
    ("change", "roles", "estimator", "message"),
    [
        (lambda f: counts(arms=3), {}, "wcls", "compares two arms, but there are 3.*--arms"),
        (lambda f: f.assign(y=f.y - 1), {}, "emee", "needs rewards of 0 or more"),
        (lambda f: f.assign(y=f.y * f.arm), {}, "emee", "every reward in arm '0' is 0"),
        (lambda f: f.assign(user=f.user % 4), {"context": "x"}, "wcls", "too few units.* 4 clus"),
        (lambda f: f.assign(z=f.arm), {"controls": "z"}, "wcls", "'z' reveal the action"),
        (lambda f: f.assign(z=f.user == 3), {"context": "z"}, "wcls", "single cluster .* 'z"),
        (
            lambda f: f.assign(z=f.z > 1, y=f.y * ((f.z <= 1) | (f.arm == 0))),
            {"context": ["x", "z"]},
            "emee",
            "no finite estimate.* level of 'z[^x]*all 0",
        ),
        (lambda f: f, {"controls": "z"}, "ipwz", "use estimator=emee or wcls"),
    ],
)
def test_refusals_give_the_reason(change, roles, estimator, message):
    with pytest.raises(bi.BanditError, match=message):
        bi.estimate(as_log(change(counts()), cluster="user", **roles), estimator=estimator)


@pytest.mark.parametrize(
    ("env", "target"), [("ms_polynomial", "projection"), ("bernoulli", "mean")]
)
def test_wcls_covers_the_true_contrast_in_simulations(env, target):
    method = analysis(target, "wcls", interval="adjusted")
    [(errors, covered, _)] = study(env, "ridge_softmax", 1000, 300, method)
    assert_covers(covered)
    assert (np.abs(errors.mean(axis=0)) < 3.5 * errors.std(axis=0) / np.sqrt(300)).all()


def test_a_study_gives_wcls_its_own_default_interval(cli):
    cli("run env=ms_neural horizon=200 replications=3 checkpoints=[200] out=r")
    cli("estimate r estimator=wcls")
    expected = bi.estimate(bi.simulate("ms_neural", "ridge_softmax", 200), estimator="wcls")
    in_python = bi.study(
        "ms_neural", "ridge_softmax", estimator="wcls", horizon=200, replications=3
    )
    for result in (bi.load("r"), in_python):
        rows = result.estimates.query("estimator == 'wcls' & replication == 0 & t == 200")
        assert_allclose(rows[["ci_low", "ci_high"]], expected.conf_int())
