import numpy as np
import pytest
import statsmodels.api as sm
from delicatessen import MEstimator
from helpers import as_log, trial
from numpy.testing import assert_allclose

import banditinf as bi

FRAME = trial(600, arms=3)
FRAME["click"] = FRAME.y > 1
FRAME["count"] = np.random.default_rng(0).poisson(np.exp(FRAME.y / 3))
CONTEXT = ["x", "z"]


def arms():
    return [(str(arm), rows, sm.add_constant(rows[CONTEXT])) for arm, rows in FRAME.groupby("arm")]


def assert_same(fit, arm, params, errors, rtol=1e-8):
    assert_allclose(fit.params[arm], params, rtol=rtol)
    assert_allclose(fit.std_errors[arm], errors, rtol=rtol)


def delicatessen(rows, x, score):
    def stacked(theta):
        return score(x.to_numpy(), rows.y.to_numpy(), theta).T / rows.p.to_numpy()

    peer = MEstimator(stacked, init=[1.0, 1.0, 0.0])
    peer.estimate(tolerance=1e-13, deriv_method="capprox", dx=1e-6)
    return peer.theta, np.sqrt(np.diag(peer.variance))


@pytest.mark.parametrize("estimator", ["ipwz", "unweighted"])
def test_projection_matches_weighted_least_squares(estimator):
    fit = bi.estimate(as_log(FRAME, context=CONTEXT), estimator=estimator)
    for arm, rows, x in arms():
        peer = sm.WLS(rows.y, x, weights=1 / rows.p if estimator == "ipwz" else 1).fit(
            cov_type="HC0"
        )
        assert_same(fit, arm, peer.params, peer.bse)


@pytest.mark.parametrize("arms", [2, 6])
def test_a_long_log_matches_across_its_blocks(arms):
    frame = trial(70_001, arms=arms)
    frame.loc[:20_000, "z"] = 0  # A context that starts late is not collinear.
    fit = bi.estimate(as_log(frame, context=CONTEXT))
    for arm, rows in frame.groupby("arm"):
        peer = sm.WLS(rows.y, sm.add_constant(rows[CONTEXT]), weights=1 / rows.p).fit(
            cov_type="HC0"
        )
        assert_same(fit, str(arm), peer.params, peer.bse)


def test_adjusted_standard_errors_are_hc2():
    fit = bi.estimate(as_log(FRAME, context=CONTEXT), interval="adjusted")
    for arm, rows, x in arms():
        peer = sm.WLS(rows.y, x, weights=1 / rows.p).fit(cov_type="HC2")
        assert_same(fit, arm, peer.params, peer.bse)


def test_clustered_covariance_and_wald_test_match_a_stacked_regression():
    fit = bi.estimate(as_log(FRAME, context=CONTEXT, cluster="user"))
    x = sm.add_constant(FRAME[CONTEXT]).to_numpy()
    design = np.hstack([x * (FRAME.arm == arm).to_numpy()[:, None] for arm in range(3)])
    options = {"groups": FRAME.user, "use_correction": False}
    peer = sm.WLS(FRAME.y, design, weights=1 / FRAME.p).fit(cov_type="cluster", cov_kwds=options)
    assert_allclose(fit.cov, peer.cov_params(), atol=1e-12)
    expected = peer.wald_test(
        np.kron([[-1, 1, 0], [-1, 0, 1]], np.eye(3)), use_f=False, scalar=True
    )
    test = fit.against(0).wald_test()
    assert (test.statistic, test.df) == (pytest.approx(expected.statistic), 6)
    assert test.p_value == pytest.approx(expected.pvalue)


def test_noisy_context_matches_delicatessen():
    fit = bi.estimate(as_log(FRAME, context=CONTEXT), bi.NoisyContext({"x": 0.2}))
    error = np.diag([0, 0.2, 0])
    for arm, rows, x in arms():
        peer = delicatessen(rows, x, lambda x, y, b: x * (y - x @ b)[:, None] + error @ b)
        assert_same(fit, arm, *peer, rtol=1e-6)


@pytest.mark.parametrize(
    ("target", "reward", "family"),
    [
        (bi.Logistic(), "click", sm.families.Binomial()),
        (bi.Poisson(), "count", sm.families.Poisson()),
    ],
)
def test_generalized_linear_targets_match_statsmodels(target, reward, family):
    fit = bi.estimate(as_log(FRAME, reward=reward, context=CONTEXT), target)
    for arm, rows, x in arms():
        model = sm.GLM(rows[reward].astype(float), x, family, var_weights=1 / rows.p)
        peer = model.fit(cov_type="HC0", tol=1e-13)
        assert_same(fit, arm, peer.params, peer.bse, rtol=1e-7)


def bounded(x, y, theta):
    return x * np.tanh(y - x @ theta)[:, None]


def bounded_jacobian(x, y, theta):
    return -x[:, :, None] * x[:, None, :] / np.cosh(y - x @ theta)[:, None, None] ** 2


@pytest.mark.parametrize("jacobian", [None, bounded_jacobian])
def test_own_score_matches_delicatessen(jacobian):
    fit = bi.estimate(as_log(FRAME, context=CONTEXT), bi.Score(bounded, jacobian))
    for arm, rows, x in arms():
        assert_same(fit, arm, *delicatessen(rows, x, bounded), rtol=1e-6)


def test_own_score_with_an_asymmetric_jacobian_matches_delicatessen():
    def moments(x, y, theta):
        gap = y - theta[0]
        return np.column_stack([gap, gap**2 - theta[1], gap**3 - theta[2] * theta[1]])

    target = bi.Score(moments, terms=["mean", "variance", "ratio"], start=[1, 1, 0])
    fit = bi.estimate(as_log(FRAME), target)
    for arm, rows, x in arms():
        assert_same(fit, arm, *delicatessen(rows, x, moments), rtol=1e-6)
