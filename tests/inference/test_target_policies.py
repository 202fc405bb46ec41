import numpy as np
import pytest
from helpers import analysis, as_log, trial
from numpy.testing import assert_allclose

import banditinf as bi
from banditinf.catalog import Catalog
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.runs.stored import true_parameters
from banditinf.studies.settings import Analysis


def value(log, spec):
    return bi.estimate(log, bi.PolicyValue(spec)).tidy()[["estimate", "std_error"]].to_numpy()


def advised(arms=2):
    frame = trial(arms=arms)
    return frame.assign(advice=np.digitize(frame.z, [0, 1][: arms - 1]))


def test_a_column_of_recommended_arms():
    frame = advised(arms=3)
    by_function = value(
        as_log(frame, context="z"), lambda x: np.eye(3)[np.digitize(x[:, 1], [0, 1])]
    )
    assert_allclose(value(as_log(frame), "action:advice"), by_function)
    named = frame.replace({name: dict(enumerate("cab")) for name in ("arm", "advice")})
    assert_allclose(value(as_log(named), "action:advice"), by_function)
    with pytest.raises(bi.BanditError, match="action:advice"):
        value(as_log(frame), "column:advice")


def test_a_column_that_could_hold_arms_gets_a_warning():
    fit = bi.estimate(as_log(advised()), bi.PolicyValue("column:advice"))
    assert "action:advice" in fit.warnings[fit.warning_codes.index("policy_column")]


@pytest.mark.parametrize("spec", ["action:advice", "column:share"])
def test_drop_missing_covers_a_target_policys_column(spec):
    frame = advised().assign(share=lambda f: np.where(f.arm, 0.3, 0.7))
    gappy = frame.assign(
        **{name: frame[name].mask(frame.t % 7 == 0) for name in ("advice", "share")}
    )
    expected = value(as_log(frame[frame.t % 7 != 0], cluster="user"), spec)
    assert_allclose(value(as_log(gappy, cluster="user", drop_missing=True), spec), expected)
    with pytest.raises(bi.DataError, match="is missing"):
        value(as_log(gappy), spec)


def test_shares_may_be_written_without_a_leading_zero():
    log = as_log(trial(arms=3))
    assert_allclose(value(log, "mix:[.2,.3,.5]"), value(log, "mix:[0.2,0.3,0.5]"))


def test_a_policys_truth_does_not_depend_on_its_company():
    rare = "argmax:[[0,0],[-2.85,-1]]"  # It chooses arm 1 in one round of 500.
    environment, policy = bi.make_environment("bernoulli"), bi.make_policy("random")

    def truth(spec):
        config = analysis("ope").as_config() | {"target": {"name": "ope", "policy": spec}}
        bound = BoundAnalysis.about(Analysis.of(config), environment, policy, Catalog())
        return bound.truth(true_parameters(bound, environment))[0]

    assert truth({"rare": rare, "even": "uniform"}) == pytest.approx(truth(rare), abs=1e-12)
    assert truth(rare) == pytest.approx(0.39993, abs=2e-4)


def test_a_column_may_hold_the_codes_of_labelled_arms(tmp_path):
    frame = advised()
    frame.to_stata(tmp_path / "t.dta", value_labels={"arm": {0: "withheld", 1: "sent"}})
    labelled = as_log(bi.read_table(tmp_path / "t.dta"))
    assert_allclose(value(labelled, "action:advice"), value(as_log(frame), "action:advice"))


def test_an_arm_left_out_of_arms_is_to_be_added():
    with pytest.raises(bi.SettingError, match="'2', which is not among --arms. Add it"):
        value(as_log(trial(arms=3), arms=[0, 1]), "arm:2")
