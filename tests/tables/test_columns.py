"""Numbers, labels, missing codes, counts and subsets of arms."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import as_log, trial
from numpy.testing import assert_allclose, assert_array_equal

import banditinf as bi

pytestmark = pytest.mark.filterwarnings("error::banditinf.errors.BanditWarning")
CASES = Path(__file__).parent / "cases"
FRAME = trial(60)
COUNTS = pd.read_csv(CASES / "daily_counts.csv")


def cycled(*values):
    return np.resize(np.array(values, object), len(FRAME))


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (["t", "f"], [1, 0]),
        (["Checked", "Unchecked"], [1, 0]),
        (["$3.00", "-$1,200.50"], [3, -1200.5]),
        (["(1,200.5)", "3"], [-1200.5, 3]),
        (["2.5-", "3"], [-2.5, 3]),
        (["３．５", "－２"], [3.5, -2]),
        (["3,00 €", "(€2)"], [3, -2]),
    ],
)
def test_rewards_as_exports_write_them(written, values):
    assert as_log(FRAME.assign(y=cycled(*written))).rewards[:2].tolist() == values


def test_a_long_column_is_read_like_a_short_one():
    frame = pd.concat([FRAME.assign(y=cycled("yes", "25%", "no"))] * 200, ignore_index=True)
    frame["user"] = (np.arange(len(frame)) * 7 % 1500).astype(str)
    log = as_log(frame, cluster="user")
    assert_array_equal(log.rewards, np.resize([1, 0.25, 0], len(frame)))
    assert_array_equal(log.clusters, frame.user.astype(int))
    with pytest.raises(bi.DataError, match="mixes percentages.* 4,000 rows"):
        as_log(frame.replace("no", "7"))


def test_a_constant_probability():
    assert_allclose(as_log(FRAME, prob_treated="0.6").propensities, np.where(FRAME.arm, 0.6, 0.4))
    with pytest.raises(bi.SettingError, match="--prob-treated"):
        as_log(FRAME, propensity=0.6)


def test_a_label_with_a_stray_mark_gets_a_warning():
    with pytest.warns(bi.BanditWarning, match="both 'north' and 'north.'"):
        as_log(FRAME.assign(site=cycled("north", "south", "north.")), context="site")


def test_a_measurement_that_is_mostly_text_is_not_a_category():
    with pytest.raises(bi.DataError, match="text where a number belongs in 40 rows"):
        as_log(FRAME.assign(x=FRAME.x.astype(str).mask(FRAME.t < 40, "<LOD")), context="x")


def test_versions_are_two_labels():
    frame = FRAME.assign(v=cycled("1.1", "1.10", "1.10"))
    with pytest.warns(bi.BanditWarning, match="two labels"):
        assert as_log(frame, action="v").arms == ("1.1", "1.10")
    with pytest.warns(bi.BanditWarning, match="quote the value"):
        assert len(as_log(frame, where="v=1.10")) == 60
    with pytest.warns(bi.BanditWarning, match="two labels"):
        assert len(as_log(frame, where="v='1.10'")) == 40


@pytest.mark.parametrize(
    "spoil", [float, lambda n: int(float(n)), lambda n: n // 1000 * 1000, "{:.5E}".format]
)
def test_ids_that_were_rounded_get_a_warning(spoil):
    ids = 10**17 + 1001 * FRAME.user + 10**12 * (FRAME.user % 2)
    assert as_log(FRAME.assign(user=ids), cluster="user").origin.warnings == ()
    with pytest.warns(bi.BanditWarning, match="look rounded"):
        as_log(FRAME.assign(user=ids.map(spoil)), cluster="user")


@pytest.mark.parametrize("role", ["cluster", "order"])
def test_a_code_among_ids_or_round_numbers_gets_a_warning(role):
    with pytest.warns(bi.BanditWarning, match="--missing -99"):
        as_log(FRAME.assign(t=FRAME.t.mask(FRAME.t > 50, -99)), **{role: "t"})


def test_a_condition_takes_a_value_as_it_prints():
    doses = cycled(0.1, 0.1 + 0.2, float(np.float32(0.3)), 0.3000001).astype(float)
    assert len(as_log(FRAME.assign(dose=doses), where="dose<=0.3")) == 45


@pytest.mark.parametrize("code", [-99, 999, -9, 9999, -1024, 65535])
def test_a_usual_code_gets_a_warning_whose_advice_works(code):
    frame = FRAME.assign(x=cycled(18, 25, 40, code).astype(str))
    with pytest.warns(bi.BanditWarning, match=f"--missing {code}\\."):
        assert as_log(frame, context="x").origin.warnings[0][0] == "missing_code"
    assert len(as_log(frame, context="x", missing=code, drop_missing=True)) == 45


def test_a_usual_code_among_other_values_is_a_value():
    assert as_log(FRAME.assign(y=cycled(20, 75, 99).astype(int))).origin.warnings == ()


def test_a_missing_code_matches_however_it_is_written():
    frame = FRAME.assign(y=cycled("1", "2", "-99", "-99.0", "Refused", "3"))
    log = as_log(frame, missing=[-99, "refused"], drop_missing=True)
    assert_array_equal(log.rewards, np.resize([1, 2, 3], 30))


def test_counts_equal_the_log_written_out():
    rows = COUNTS.loc[COUNTS.index.repeat(COUNTS.visitors)]
    rows = rows.assign(y=(rows.groupby(level=0).cumcount() < rows.y) * 1)
    for options in ({}, {"context": "day"}, {"cluster": "day"}):
        counted = bi.estimate(as_log(COUNTS, trials="visitors", **options))
        pd.testing.assert_frame_equal(counted.tidy(), bi.estimate(as_log(rows, **options)).tidy())


@pytest.mark.parametrize(
    ("column", "value", "problem"),
    [
        ("visitors", -5, "is negative"),
        ("visitors", 200.5, "not a whole number"),
        ("visitors", 3, "below the successes"),
        ("y", -1, "is negative"),
        ("y", 0.12, "not a whole number"),
        ("visitors", 1e12, None),
    ],
)
def test_a_bad_count_is_refused_with_its_line(cli, column, value, problem):
    COUNTS.assign(**{column: COUNTS[column].mask(COUNTS.index == 3, value)}).to_csv("log.csv")
    flags = "--action arm --reward y --propensity p --trials visitors"
    error = cli(f"analyze log.csv {flags}", code=2).err
    assert re.search(f"{problem}.*line 5" if problem else "The limits are", error)


def test_both_ways_on_from_an_arm_with_no_chance_work(cli):
    flags = "--action arm --reward y --probabilities A=pA,B=pB,C=pC --format json"
    command = f"analyze {CASES / 'late_arm.csv'} {flags}"
    ways = re.findall(r"--arms A,B|--where 'pC>0'", cli(command, code=2).err)
    assert [len(cli(f"{command} {way}").json["estimates"]) for way in ways] == [2, 3]


def test_the_advice_for_an_arm_that_was_never_pulled_works(cli):
    trial(90, arms=3).query("arm < 2").to_csv("log.csv")
    command = "analyze log.csv --action arm --reward y --format json --probabilities 0=p0,1=p1"
    assert "even one that was never pulled" in cli(command, code=2).err
    assert "--arms" in cli(f"{command},2=p2", code=2).err
    assert len(cli(f"{command},2=p2 --arms 0,1").json["estimates"]) == 2
