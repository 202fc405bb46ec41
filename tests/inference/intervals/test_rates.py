import numpy as np
import pandas as pd
import pytest
from helpers import as_log
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

import banditinf as bi
from banditinf.studies.analysis.results import LEVELS, ReplicationResults

ADJUSTED = {"interval": "adjusted"}


def counts(successes, trials, **columns):
    """Arms with equal weights, and these numbers of events."""
    arm = np.repeat(range(len(trials)), trials)
    y = np.concatenate([np.arange(n) < k for k, n in zip(successes, trials, strict=True)])
    return pd.DataFrame(
        {"arm": arm, "y": 1.0 * y, "p": np.divide(trials, len(arm))[arm], **columns}
    )


def clicks(seed=0, rounds=2000, rate=0.01):
    """A greedy policy, whose few heavy rows seldom hold a click."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rounds)
    p1 = np.where(x > -0.5, 0.98, 0.02)
    arm, y = 1 * (rng.random(rounds) < p1), 1.0 * (rng.random(rounds) < rate)
    return pd.DataFrame({"arm": arm, "y": y, "p": np.where(arm, p1, 1 - p1), "x": x, "p1": p1})


@pytest.mark.parametrize("level", [0.8, 0.95, 0.999])
def test_no_event_and_no_failure_give_wilsons_interval(level):
    fit = bi.estimate(as_log(counts([0, 30], [50, 30])), **ADJUSTED)
    wilson = proportion_confint([0, 30], [50, 30], 1 - level, "wilson")
    assert_allclose(fit.conf_int(level).T, wilson, atol=1e-12)
    newcombe = confint_proportions_2indep(30, 30, 0, 50, "newcomb", alpha=1 - level)
    assert_allclose(fit.contrast(1, 0).conf_int(level).iloc[0], newcombe)


def test_ten_events_or_more_give_wilsons_interval_but_for_hc2():
    fit = bi.estimate(as_log(counts([10, 70], [200, 100])), **ADJUSTED)
    wilson = proportion_confint([10, 70], [200, 100], method="wilson")
    assert_allclose(fit.conf_int().T, wilson, atol=6e-4)


def test_exact_coverage_has_no_dip_at_a_few_events():
    events = np.arange(40)
    low, high = bi.estimate(as_log(counts(events, [200] * 40)), **ADJUSTED).conf_int().to_numpy().T
    rates = np.geomspace(1e-5, 0.08, 2000)[:, None]
    coverage = (stats.binom.pmf(events, 200, rates) * ((low <= rates) & (rates <= high))).sum(
        axis=1
    )
    assert coverage.min() > 0.925  # Wilson's own falls to 0.84.


def test_a_log_without_any_event_still_has_an_interval_and_a_test():
    contrast = bi.estimate(as_log(counts([0, 0], [50, 200])), **ADJUSTED).contrast(1, 0)
    newcombe = confint_proportions_2indep(0, 200, 0, 50, "newcomb")
    assert_allclose(contrast.conf_int().iloc[0], newcombe)
    assert contrast.tidy().p_value[0] == contrast.wald_test().p_value == 1


def test_heavy_rows_without_an_event_count_by_kishs_size():
    frame = clicks().assign(y=lambda f: f.y * (f.p > 0.5))
    own = frame[frame.arm == 1]
    weights = 1 / own.p
    rate, size = np.average(own.y, weights=weights), weights.sum() ** 2 / (weights**2).sum()
    high = bi.estimate(as_log(frame), **ADJUSTED).conf_int().ci_high.iloc[1]
    wilson = proportion_confint(rate * size, size, method="wilson")[1]
    assert high == pytest.approx(wilson, rel=1e-4)  # HC2 adds a trace.


def test_arms_with_very_different_rates_do_not_widen_a_policys_value():
    log = as_log(counts([200, 1800], [2000, 2000]))
    usual, adjusted = (bi.estimate(log, bi.PolicyValue(), **kind) for kind in ({}, ADJUSTED))
    assert np.ptp(adjusted.conf_int()) < 1.02 * np.ptp(usual.conf_int())


@pytest.mark.parametrize("values", [(1, 2), (-1, 1), (0, 100), (1, 0)])
def test_the_coding_of_the_two_values_does_not_matter(values):
    frame, (no, yes) = clicks(), values
    logs = (as_log(frame), as_log(frame.assign(y=no + (yes - no) * frame.y)))
    plain, coded = (bi.estimate(log, **ADJUSTED).conf_int() for log in logs)
    assert_allclose(coded, np.sort(no + (yes - no) * plain), atol=1e-9)


def test_counts_give_the_intervals_of_their_rows():
    table = pd.DataFrame({"arm": [0, 1], "y": [0, 3], "n": [60, 40], "p": [0.6, 0.4]})
    logs = (as_log(table, trials="n"), as_log(counts([0, 3], [60, 40])))
    assert_allclose(*(bi.estimate(log, **ADJUSTED).conf_int() for log in logs))


@pytest.mark.parametrize("rate", [0.005, 0.995])
@pytest.mark.parametrize("estimator", ["ipwz", "unweighted", "augmented", "ipw", "snipw", "dr"])
def test_a_policys_value_stays_within_0_and_1_and_covers(estimator, rate):
    log = as_log(clicks(rate=rate), in_order=True)
    target = bi.PolicyValue({"even": "uniform", "last": "arm:1"})
    fit = bi.estimate(log, target, estimator=estimator, **ADJUSTED)
    low, high = fit.conf_int(simultaneous=True).to_numpy().T
    assert np.all((low >= 0) & (low < rate) & (rate < high) & (high <= 1))


def test_hadad_gives_an_arm_without_events_an_interval():
    log = as_log(counts([0, 5], [50, 50]), prob_treated="p", in_order=True, context_free=True)
    found = bi.estimate(log, estimator="hadad", **ADJUSTED).conf_int().iloc[0]
    assert_allclose(found, proportion_confint(0, 50, method="wilson"), atol=1e-12)


def test_a_linear_combination_has_its_own_limits():
    fit = bi.estimate(as_log(counts([1, 39], [40, 40])), **ADJUSTED)
    assert_allclose(fit.linear([-100, 0]).conf_int().iloc[0], -100 * fit.conf_int().iloc[0, ::-1])
    log = as_log(counts([1, 39], [40, 40]).assign(user=np.arange(80) % 8), cluster="user")
    assert bi.estimate(log, **ADJUSTED).linear([-2, 2]).conf_int().ci_high.item() == 2


def test_other_scales_have_no_limits():
    log = as_log(counts([2, 20], [100, 100]))
    assert bi.estimate(log, bi.Logistic(), **ADJUSTED).conf_int().ci_high.max() < 0
    assert bi.estimate(log, **ADJUSTED).transform(np.log).conf_int().ci_low.min() < -5


@pytest.mark.parametrize("options", [{}, {"cluster": "user"}, {"context": "x"}])
def test_p_values_are_the_levels_at_which_the_intervals_reach_the_value(options):
    frame = clicks(rate=0.06).assign(user=lambda f: f.index % 25)
    contrast = bi.estimate(as_log(frame, **options), **ADJUSTED).contrast(1, 0)
    first = contrast.linear(np.eye(len(contrast.params))[0])
    for end in first.conf_int(0.9).iloc[0]:
        assert first.wald_test(value=end).p_value == pytest.approx(0.1)
    assert first.conf_int(1 - first.tidy().p_value[0]).abs().min(axis=None) < 1e-9


def test_a_joint_test_allows_for_arms_without_events():
    log = as_log(counts([0, 0, 20], [40, 40, 1000]))
    pearson = stats.chi2_contingency([[0, 0, 20], [40, 40, 980]]).statistic
    test = bi.estimate(log, **ADJUSTED).against(2).wald_test()
    assert test.statistic == pytest.approx(pearson, rel=0.01)


def test_a_test_of_nothing_is_refused():
    fit = bi.estimate(as_log(counts([1, 2], [20, 20])), **ADJUSTED)
    with pytest.raises(bi.SingularMatrixError):
        fit.wald_test([0, 0])


def test_a_study_scores_each_side_of_an_interval_at_every_level():
    log = as_log(counts([0, 25], [50, 50]))
    solution = bi.estimate(log, **ADJUSTED)._solution
    results = ReplicationResults.blank((1, 1, 3), len(LEVELS))
    results.record(0, [solution], LEVELS)
    highs = np.array([proportion_confint(0, 50, 1 - level, "wilson")[1] for level in LEVELS])
    assert results.covers(0.03)[:, 0, 0, 0].tolist() == (highs >= 0.03).tolist()
    assert not results.covers(-0.001)[:, 0, 0, 0].any()
