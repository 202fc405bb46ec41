import numpy as np
import pytest
from helpers import as_log, trial
from numpy.testing import assert_allclose
from scipy import stats

import banditinf as bi

FRAME = trial(900, arms=3)
MEANS = bi.estimate(as_log(FRAME))
SLOPES = bi.estimate(as_log(FRAME, context="x", cluster="user"))


def test_tidy_has_the_columns_of_the_json():
    table = MEANS.tidy(0.9)
    assert list(table) == ["arm", "term", "estimate", "std_error", "ci_low", "ci_high", "p_value"]
    assert_allclose(
        table[["ci_low", "ci_high"]].T, stats.norm.interval(0.9, table.estimate, table.std_error)
    )
    assert_allclose(table.p_value, 2 * stats.norm.sf(abs(table.estimate / table.std_error)))


def test_a_linear_contrast_can_be_written_three_ways():
    vector = np.array([0, -1, 0, 0.5, 0, 0.5])
    by_label = SLOPES.linear({(0, "x"): -1, (1, "x"): 0.5, (2, "x"): 0.5})
    by_arm = SLOPES.linear({0: -1, 1: 0.5, 2: 0.5}).select(term="x")
    for fit in (SLOPES.linear(vector), by_label, by_arm):
        assert_allclose(fit.params, vector @ SLOPES.params)
        assert_allclose(fit.cov, vector @ SLOPES.cov @ vector)


def test_delta_method_for_a_ratio():
    ratio = MEANS.transform(lambda params: params["1", "mean"] / params["0", "mean"])
    (a, b, _), (var_a, var_b, _) = MEANS.params, np.diag(MEANS.cov)
    assert_allclose(ratio.params, b / a)
    assert_allclose(ratio.cov, var_b / a**2 + var_a * b**2 / a**4, rtol=1e-7)


def test_wald_test_ignores_a_redundant_hypothesis():
    redundant = MEANS.wald_test([[1, -1, 0], [0, 1, -1], [1, 0, -1]])
    assert redundant.df == 2
    assert redundant.statistic == pytest.approx(MEANS.against(0).wald_test().statistic)


def test_wald_test_with_too_few_clusters_is_refused():
    fit = bi.estimate(as_log(FRAME.assign(user=FRAME.user % 3), context="x", cluster="user"))
    with pytest.raises(bi.SingularMatrixError, match="fewer clusters"):
        fit.wald_test()


@pytest.mark.parametrize("fit", [MEANS, MEANS.against(0)], ids=["independent", "correlated"])
def test_simultaneous_intervals_hold_together_at_the_level(fit):
    reach = (fit.conf_int(simultaneous=True).ci_high - fit.params).to_numpy()
    normal = stats.multivariate_normal(cov=fit.cov.to_numpy(), seed=0)
    assert normal.cdf(reach, lower_limit=-reach) == pytest.approx(0.95, abs=0.0015)


def test_the_difference_of_two_policies_allows_for_their_shared_rows():
    target = bi.PolicyValue({"even": "uniform", "last": "arm:2"})
    difference = bi.estimate(as_log(FRAME), target).contrast("last", "even")
    assert_allclose(difference.conf_int(), MEANS.linear([-1 / 3, -1 / 3, 2 / 3]).conf_int())


def test_a_target_policy_can_be_a_function_or_a_column():
    frame = FRAME.assign(pe=np.where(FRAME.x > 0, FRAME.arm == 2, FRAME.arm == 0))
    log = as_log(frame.sample(frac=1, random_state=0), context="x", order="t")
    specs = ["column:pe", "argmax:[[0,-1],[0,0],[0,1]]", lambda x: np.eye(3)[2 * (x[:, 1] > 0)]]
    first, *others = (bi.estimate(log, bi.PolicyValue(spec)).conf_int() for spec in specs)
    for other in others:
        assert_allclose(other, first)


def test_labels_stay_text_in_a_notebook_and_a_plot(tmp_path):
    fit = bi.estimate(as_log(FRAME.assign(arm=FRAME.arm.map({0: "<b>", 1: r"$\x$", 2: "c"}))))
    assert "&lt;b&gt;" in fit._repr_html_()
    assert "<b>" in str(fit)
    fit.plot().savefig(tmp_path / "forest.png")
    assert r"$\x$" in [label.get_text() for label in fit.plot().axes[0].get_yticklabels()]


def test_an_unknown_arm_gets_a_suggestion():
    with pytest.raises(bi.SettingError, match="no arm '7'"):
        MEANS.contrast(7, 0)
