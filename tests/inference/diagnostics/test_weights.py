import pandas as pd
import pytest
from helpers import as_log, trial
from numpy.testing import assert_allclose

import banditinf as bi
from banditinf.inference.diagnostics.weights import (
    arm_probabilities,
    inverse_propensity_over_time,
    mean_probability,
)


def test_diagnostics_by_hand():
    log = as_log(pd.DataFrame({"arm": [0, 0, 1, 1], "y": [1, 4, 2, 6], "p": [0.5, 0.25, 0.5, 0.5]}))
    assert_allclose(bi.estimate(log).diagnostics.loc["0"], [2, 36 / 20, 4 / 6, 0.25, 1.5])
    assert_allclose(inverse_propensity_over_time(log, periods=2).loc["0"], [3, 2])


def test_only_the_named_arms_are_shown():
    frame = trial(arms=3)
    log = as_log(frame, arms=[2, 0])
    every = bi.estimate(as_log(frame)).diagnostics
    pd.testing.assert_frame_equal(bi.estimate(log).diagnostics, every.loc[["2", "0"]])
    assert inverse_propensity_over_time(log).index.tolist() == ["2", "0"]


@pytest.mark.parametrize("options", [{}, {"prob_treated": "p1"}])
def test_two_arms_show_each_others_probability(options):
    frame = trial()
    fit = bi.estimate(log := as_log(frame, **options))
    for arm in fit._diagnosis.arms:
        assert_allclose(arm_probabilities(log, arm.arm), frame[f"p{arm.name}"])
        assert_allclose(mean_probability(log, arm), frame[f"p{arm.name}"].mean())
