import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import batch_trial
from numpy.testing import assert_allclose

import banditinf as bi
from banditinf.catalog import Catalog
from banditinf.policies.binary import BetaPolicy
from banditinf.reports.allocation import mean_probabilities

GAUSSIAN = bi.make_environment("nc_gaussian", theta=None, dim=2)
TS = bi.make_policy("beta_ts")


def read(frame, policy=TS, **options):
    columns = {"action": "arm", "reward": "y", "batch": "wave"}
    return bi.BanditLog.from_frame(frame, policy=policy, **columns | options)


def cadr(log):
    return bi.estimate(log, bi.PolicyValue(), estimator="cadr").tidy()[["estimate", "std_error"]]


@pytest.mark.filterwarnings("ignore:The weights")
@pytest.mark.parametrize("name", Catalog().files("policy"))
def test_a_saved_log_gets_its_probabilities_back(name, tmp_path):
    policy = bi.make_policy(name, update_every=7, burn_in=10)
    simulated = bi.simulate("rates" if isinstance(policy, BetaPolicy) else GAUSSIAN, policy, 200)
    simulated.to_frame().filter(regex="^[^p]").to_csv(tmp_path / "log.csv", index=False)
    context = [f"x{j}" for j in range(len(simulated.terms))]
    columns = {"action": "action", "reward": "reward", "context": context, "order": "t"}
    frame = bi.read_table(tmp_path / "log.csv").iloc[::-1]
    log = bi.BanditLog.from_frame(frame, **columns, intercept=False, policy=policy)
    assert_allclose(log.probabilities, simulated.probabilities, rtol=0, atol=1e-9)
    assert_allclose(cadr(log), cadr(simulated), rtol=1e-9)


def test_the_right_to_work_study_is_rebuilt_and_audited(cli, real_data):
    command = f"analyze {real_data}/right_to_work.csv --action arm --reward reward --format json"
    logged = cli(f"{command} --propensity propensity").json
    rebuilt = cli(f"{command} --batch batch policy=beta_ts").json
    for key in ("estimate", "std_error"):
        assert_allclose(*([row[key] for row in r["estimates"]] for r in (rebuilt, logged)), 1e-4)
    assert rebuilt["audit"]["rebuilt"]
    audited = f"{command} --propensity propensity --batch batch policy="
    assert cli(audited + "beta_ts").json["estimates"] == logged["estimates"]
    assert re.search(r"batch 2 .* 0\.603 .* 0\.4084", cli(audited + "exploration", code=2).err)
    wrong = cli(f"{command} --batch batch policy=exploration")
    assert wrong.err.count("do not fit") == 1
    assert "wrong_design" in wrong.json["warning_codes"]
    assert "wrong_design" not in rebuilt["warning_codes"]


@pytest.mark.parametrize("arms", [None, ["C", "A", "B"], ["C", "A"]])
def test_the_order_of_rows_and_of_arms_does_not_matter(arms):
    frame = batch_trial().sample(frac=1, random_state=0)
    log = read(frame.assign(wave=frame["wave"].map("2025-{:02}-01".format)), arms=arms)
    assert_allclose(log.propensities, frame.sort_values("wave", kind="stable")["p"])


def test_counts_give_the_same_fit_as_their_rows():
    frame = batch_trial()
    counts = frame.groupby(["wave", "arm"], as_index=False).agg(y=("y", "sum"), n=("y", "size"))
    assert_allclose(*(bi.estimate(log).cov for log in (read(counts, trials="n"), read(frame))))
    with pytest.raises(bi.SettingError, match="Give --batch"):
        read(counts, trials="n", batch=None, in_order=True)


def test_an_arm_that_shows_only_in_rows_of_no_trials_still_counts():
    counts = pd.DataFrame({"wave": 1, "arm": list("ABC"), "y": [1, 1, 0], "n": [2, 2, 0]})
    assert_allclose(read(counts, trials="n").propensities, 1 / 3)


@pytest.mark.parametrize("logged", [None, "p"])
def test_a_subgroup_is_replayed_with_the_rows_around_it(logged):
    frame = batch_trial(rounds=2000)
    log = read(frame, where="site=north", propensity=logged)
    north = frame.query("site == 'north'")
    assert_allclose(log.probabilities, north[["p_A", "p_B", "p_C"]])
    assert_allclose(log.history(log.contexts[:1])[:, 0], log.probabilities)
    assert f"also from {len(frame) - len(north):,} rounds" in log.audit.note


@pytest.mark.parametrize("logged", [None, "p"])
def test_one_of_two_experiments_in_a_file_is_replayed_alone(logged):
    first, second = batch_trial(), batch_trial(rates=(0.6, 0.2, 0.2), seed=1)
    frame = pd.concat([first.assign(study=1), second.assign(study=2)])
    assert_allclose(read(frame, where="study=2", propensity=logged).propensities, second["p"])


def test_a_filter_that_the_actions_cannot_explain_is_warned_of():
    frame = batch_trial().assign(keep=lambda frame: frame.index > 0)
    with pytest.warns(bi.BanditWarning, match="learned from the rows that --where leaves out"):
        assert_allclose(read(frame, where="keep=true").propensities, frame["p"][1:])
    assert_allclose(read(frame, where="wave<3").propensities, frame["p"][:200])


def test_rows_dropped_for_a_value_that_the_policy_never_used_still_teach_it():
    frame = batch_trial()
    frame.loc[::5, "site"] = None
    log = read(frame, context="site", drop_missing=True)
    assert_allclose(log.propensities, frame.dropna()["p"])
    assert log.history(log.contexts[:4]).shape == (len(log), 4, 3)


@pytest.mark.parametrize("batch", ["wave", None])
def test_rows_with_no_reward_teach_nothing_but_keep_their_place(batch):
    frame = batch_trial(rounds=200).astype({"y": float})
    frame.loc[:29, "y"] = np.nan
    policy = bi.make_policy("beta_ts", update_every=100, burn_in=100)
    expected = bi.assign(read(frame[30:100]))
    with warnings.catch_warnings(action="ignore"):  # The actions were drawn with those rewards.
        log = read(frame, policy, batch=batch, in_order=True, drop_missing=True)
    assert_allclose(log.probabilities, [[1 / 3] * 3] * 70 + [expected] * 100)


def test_a_replay_that_cannot_be_right_is_refused():
    frame = batch_trial()
    with pytest.raises(bi.SettingError, match="--batch COL"):
        read(frame, batch=None)
    with pytest.raises(bi.SettingError, match="has ties"):
        read(frame, batch=None, order="wave")
    with pytest.raises(bi.DataError, match="1 row with a missing action"):
        read(frame.assign(arm=frame["arm"].mask(frame.index == 3)), drop_missing=True)
    with pytest.raises(bi.DataError, match="probabilities for 'C', which no row received"):
        read(frame[frame["arm"] != "C"])
    with pytest.raises(bi.SettingError, match="must be a Policy"):
        read(frame, "beta_ts")


def test_rounded_probabilities_are_used_as_logged_even_by_cadr():
    simulated = bi.simulate("nc_hard1", "ridge_softmax", 200)
    frame = simulated.to_frame().round({"propensity": 2})
    columns = {"action": "action", "reward": "reward", "propensity": "propensity", "order": "t"}
    options = {"context": "x0", "intercept": False, "policy": bi.make_policy("ridge_softmax")}
    log = bi.BanditLog.from_frame(frame, **columns, **options)
    assert log.audit.largest_gap == np.abs(frame["propensity"] - simulated.propensities).max()
    assert (log.propensities == frame["propensity"]).all()
    assert_allclose(cadr(log), cadr(simulated), rtol=0.05)


def test_a_gap_over_the_limit_is_refused_with_its_batch_and_both_values():
    frame = batch_trial()
    right = frame.loc[250, "p"]
    frame.loc[250, "p"] = right + 0.049
    assert read(frame, propensity="p").audit.largest_gap == pytest.approx(0.049)
    frame.loc[250, "p"] = right + 0.051
    with pytest.raises(
        bi.DataError, match=rf"batch 3 \(row 250\).*{right + 0.051:.4g}.*{right:.4g}"
    ):
        read(frame, propensity="p")


def test_rebuilding_notices_the_columns_that_assign_wrote():
    with pytest.warns(bi.BanditWarning, match="differ by up to 0.0.* from the columns 'p_A'"):
        read(batch_trial(mix=0.15))


def test_the_wrong_design_is_warned_of_and_the_right_one_is_not():
    def is_doubted(seed, policy):
        with warnings.catch_warnings(action="ignore"):
            log = read(batch_trial(seed=seed)[["wave", "arm", "y"]], bi.make_policy(policy))
        return "wrong_design" in dict(log.origin.warnings)

    assert sum(is_doubted(seed, "beta_ts") for seed in range(40)) <= 2  # P < 0.01 at a rate of 1%.
    assert all(is_doubted(seed, "random") for seed in range(10))


@dataclass(frozen=True)
class Biased(bi.Policy):
    """It tells arms apart by their numbers."""

    context_free = True

    def start(self, problem):
        return None

    def allocate(self, state, t, x, out):
        out[:] = 0.5, 0.3, 0.2

    def update(self, state, t, x, arm, reward, propensity):
        pass


def test_reporting_some_arms_does_not_renumber_them_for_a_users_policy():
    frame = pd.DataFrame({"arm": list("AAAAABBBCC"), "y": range(10), "wave": 1})
    log = read(frame, Biased(), arms=["C", "B"])
    assert log.arms == ("C", "B", "A")
    assert_allclose(log.history(log.contexts)[0, 0], [0.2, 0.3, 0.5])


@pytest.mark.parametrize("estimator", ["aw", "cadr", "hadad"])
def test_adaptive_estimators_need_no_further_word(cli, estimator):
    batch_trial().to_csv("log.csv")
    command = f"analyze log.csv --action arm --reward y --batch wave --estimator {estimator}"
    told = cli(f"{command} --probabilities A=p_A,B=p_B,C=p_C --context-free")
    rebuilt = cli(f"{command} policy=beta_ts")
    assert "rebuilt from beta_ts over 6 batches" in rebuilt.out
    assert rebuilt.out.split("\n\n")[1:] == told.out.split("\n\n")[1:]


def test_a_users_design_is_found_in_the_config_dir_and_drawn_on_the_page(cli):
    batch_trial(mix=0.3).to_csv("log.csv")
    Path("mine/policy").mkdir(parents=True)
    Path("mine/policy/ours.yaml").write_text("defaults: [beta_ts]\nmix: 0.3")
    command = (
        "analyze log.csv --action arm --reward y --propensity p --batch wave --config-dir mine"
    )
    cli(f"{command} policy=ours --exact-test --draws 19 --report page.html")
    page = Path("page.html").read_text()
    for text in ("probabilities match", "Allocation over time", "(19 draws)"):
        assert text in page
    assert "not made by" in cli(f"{command} policy=ours policy.mix=0.9", code=2).err
    assert "needs policy=NAME" in cli(f"{command} policy.mix=0.9", code=2).err
    assert "unknown argument 'env=rates'" in cli(f"{command} env=rates", code=2).err


@pytest.mark.parametrize(("pulls", "fits"), [([205, 195], True), ([260, 140], False)])
def test_a_uniform_design_is_not_judged_by_an_order_that_the_table_lacks(pulls, fits):
    counts = pd.DataFrame({"arm": ["A", "B"], "n": pulls, "y": [1, 1], "day": 1})
    by_arm = counts.loc[counts.index.repeat(counts["n"])]
    for frame, options in [(counts, {"trials": "n"}), (by_arm, {}), (by_arm, {"order": "day"})]:
        with warnings.catch_warnings(action="ignore", category=bi.BanditWarning):
            log = read(frame, bi.make_policy("random"), batch=None, **options)
        assert ("wrong_design" not in dict(log.origin.warnings)) == fits


def test_the_page_numbers_the_batches_as_the_table_does():
    frame = batch_trial().assign(wave=lambda f: pd.factorize(f["wave"])[0])
    later = frame[frame["wave"] >= 3].groupby("wave")["p_A"].mean()
    drawn = mean_probabilities(read(frame, where="wave>=3"))["A"]
    assert list(drawn.index) == list(later.index)
    assert_allclose(drawn, later)
    dates = pd.Timestamp("2024-03-01") + pd.to_timedelta(frame["wave"], "D")
    for waves in (dates, dates.astype(str)):
        assert mean_probabilities(read(frame.assign(wave=waves))).index[0] == 1
