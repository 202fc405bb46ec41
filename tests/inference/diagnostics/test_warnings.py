import numpy as np
import pandas as pd
import pytest
from helpers import as_log, trial
from numpy.testing import assert_allclose

import banditinf as bi
from banditinf.inference.diagnostics.weights import inverse_propensity_over_time

FRAME = trial(4000)


def warned(frame, **options):
    return " ".join(bi.estimate(as_log(frame, **options)).warnings)


def randomized(chances):
    treated = np.random.default_rng(0).random(len(FRAME)) < chances
    return FRAME.assign(arm=treated * 1, p1=chances, p=np.where(treated, chances, 1 - chances))


def test_diagnostics_by_hand():
    log = as_log(pd.DataFrame({"arm": [0, 0, 1, 1], "y": [1, 4, 2, 6], "p": [0.5, 0.25, 0.5, 0.5]}))
    assert_allclose(bi.estimate(log).diagnostics.loc["0"], [2, 36 / 20, 4 / 6, 0.25, 1.5])
    assert_allclose(inverse_propensity_over_time(log, periods=2).loc["0"], [3, 2])


def test_a_sound_log_gets_no_warning():
    assert warned(FRAME, reward="z", context="x") == ""


def test_sound_simulated_logs_are_rarely_accused():
    logs = (bi.simulate("ms_neural", "ridge_softmax", 1000, replication=i) for i in range(100))
    notes = [" ".join(bi.estimate(log).warnings) for log in logs]
    assert sum("far from 1" in note or "drifting" in note for note in notes) <= 2


def test_probability_of_treatment_given_as_the_propensity():
    with pytest.warns(bi.BanditWarning, match="--prob-treated"):
        assert "far from 1" in warned(randomized(np.full(4000, 0.6)), propensity="p1")


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME.assign(p=FRAME.p.mask(FRAME.t == 5, 0.001)), {}, "A few rows carry"),
        (FRAME.assign(y=FRAME.y * FRAME.arm), {}, "never vary in arm '0'"),
        (FRAME.assign(user=FRAME.user % 8), {"cluster": "user"}, "only 8 clusters"),
        (
            FRAME.assign(y=FRAME.y.mask(FRAME.t < 3)),
            {"drop_missing": True},
            "3 rows for a missing reward",
        ),
        (FRAME.head(40), {"context": "x"}, "--interval adjusted"),
        (randomized(np.linspace(0.5, 0.05, 4000)), {}, "cannot prove stability"),
        (randomized(np.where(FRAME.t // 500 % 2, 0.9, 0.1)), {}, "switching"),
        (
            randomized(np.where((FRAME.t // 500 % 2 == 0) == (FRAME.x > 0), 0.9, 0.1)),
            {"context": "x"},
            "switching",
        ),
    ],
)
def test_warnings(frame, options, message):
    assert message in warned(frame, **options)


def test_a_policy_column_beside_prob_treated_says_how_it_is_read():
    # Read either way, this column's importance ratios average 1.
    frame = randomized(np.full(len(FRAME), 0.5)).assign(q=np.where(FRAME.t % 2, 0.9, 0.1))

    def notes(**chances):
        log = bi.BanditLog.from_frame(frame, action="arm", reward="y", **chances)
        return " ".join(bi.estimate(log, bi.PolicyValue("column:q")).warnings)

    assert "the action that each row took" in notes(prob_treated="p1")
    assert "each row took" not in notes(propensity="p")
