import numpy as np
import pandas as pd
import pytest
from helpers import as_log, trial
from numpy.testing import assert_allclose

import banditinf as bi
from banditinf.inference.diagnostics import scarcity
from banditinf.inference.diagnostics.leverage import leverages

FRAME = trial(4000)


def with_events(events, usual=0, rare=1):
    """Two arms of 2,000 rows at equal weights. Arm 1 has that many events, and arm 0 has 100."""
    t = np.arange(4000)
    is_event = np.where(t % 2, t < 2 * events, t < 200)
    return pd.DataFrame({"arm": t % 2, "y": np.where(is_event, rare, usual), "p": 0.5})


@pytest.mark.parametrize(
    ("frame", "options", "code", "words"),
    [
        (FRAME.assign(p=FRAME.p.mask(FRAME.t == 5, 0.001)), {}, "few_rows", "A few rows carry"),
        (FRAME.assign(y=FRAME.y * FRAME.arm), {}, "constant_rewards", "never vary in arm '0'"),
        (FRAME.head(40), {"context": "x"}, "short_log", "--interval adjusted"),
        (FRAME.groupby("arm").head(2), {"context": "x"}, "exact_fit", "arms '0', '1'"),
    ],
)
def test_scarcity_is_named(warned, frame, options, code, words):
    assert words in warned(frame, **options)[code]


@pytest.mark.parametrize(("usual", "rare"), [(0, 1), (1, 0), (1, 2)])
def test_few_events_are_counted_however_they_are_coded(warned, usual, rare):
    message = warned(with_events(9, usual, rare))["few_events"]
    assert f"arm '1': the reward differs from {usual} in 9 of 2,000 rows" in message
    assert "few_events" not in warned(with_events(11, usual, rare))


def test_adjusted_is_advised_for_rare_clicks_but_not_rare_amounts_or_twice(warned):
    assert "--interval adjusted" in warned(with_events(5))["few_events"]
    assert "--interval" not in warned(with_events(5), interval="adjusted")["few_events"]
    amounts = warned(with_events(5, rare=np.exp(FRAME.z)))
    assert list(amounts) == ["few_events"]
    assert "adjusted" not in amounts["few_events"]


def test_one_large_amount_outweighs_many_events(warned):
    frame = with_events(100)
    frame.loc[1, "y"] = 101
    assert f"count as {200**2 / (101**2 + 99):.2g} after" in warned(frame)["few_events"]


def test_a_policys_value_is_judged_by_the_rows_that_it_uses(warned):
    assert warned(with_events(0), target=bi.PolicyValue("arm:0")) == {}
    assert "target policy" in warned(with_events(5), target=bi.PolicyValue("arm:1"))["few_events"]


def test_a_confidence_sequence_needs_no_large_sample(warned):
    anytime = {"interval": "anytime", "reward_range": (0, 1), "in_order": True}
    assert warned(with_events(0).tail(20), **anytime) == {}


def test_leverage_is_the_partial_leverage_of_weighted_least_squares():
    evidence = bi.estimate(as_log(FRAME, context=["x", "z"]))._diagnosis
    own = FRAME[FRAME.arm == 1]
    unexplained = own.z - np.polyval(np.polyfit(own.x, own.z, 1, w=own.p**-0.5), own.x)
    expected = unexplained**2 / own.p
    assert_allclose(leverages(evidence, evidence.arms[1])[:, 2], expected / expected.sum())


@pytest.mark.parametrize("rounds", [4000, 40_000])
@pytest.mark.parametrize(("rare", "term"), [("c", "kind[c]"), ("a", "kind[b]")])
def test_a_rare_category_is_named_even_if_it_is_the_baseline(warned, rounds, rare, term):
    frame = trial(rounds).assign(kind="b")
    frame.loc[frame.groupby("arm").head(50).query("arm == 0").index, "kind"] = rare
    frame.loc[frame.query("arm == 1").index[[7, 90]], "kind"] = rare
    assert f"term '{term}' in arm '1'," in warned(frame, context="kind")["sparse_term"]
    assert "sparse_term" not in warned(frame, context="kind", target=bi.Mean())


def test_an_outlier_is_a_sparse_term(warned):
    frame = FRAME.assign(z=FRAME.z.mask(FRAME.t == 9, 100.5))
    message = warned(frame, context=["x", "z"], interval="adjusted")["sparse_term"]
    assert "term 'z'" in message
    assert "--interval" not in message


def test_a_long_log_skips_the_adjusted_interval_unless_one_reward_stands_out(warned):
    frame = trial(60_000).assign(arm=np.arange(60_000) % 2, p=0.5)
    assert scarcity._is_long(bi.estimate(as_log(frame, reward="z"))._diagnosis)
    assert "short_log" in warned(frame.assign(y=frame.z.mask(frame.t == 9, 5000.5)))
