import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import as_log, batch_trial
from numpy.testing import assert_allclose
from scipy import stats

import banditinf as bi

SO_FAR = "assign log.csv --action arm --reward y"


def probabilities(result):
    return list(result.json["probabilities"].values())


def test_the_next_batch_is_the_one_that_the_simulator_played(cli):
    frame = batch_trial()
    past = frame[:500].sample(frac=1, random_state=0)
    past.to_csv("log.csv")
    expected = frame.loc[500, ["p_A", "p_B", "p_C"]].astype(float)
    assert_allclose(probabilities(cli(f"{SO_FAR} policy=beta_ts")), expected)
    past.groupby("arm")["y"].agg(y="sum", n="size").to_csv("log.csv")
    assert_allclose(probabilities(cli(f"{SO_FAR} --trials n policy=beta_ts")), expected)
    log = bi.BanditLog.from_frame(
        past, action="arm", reward="y", batch="wave", policy=bi.make_policy("beta_ts")
    )
    assert_allclose(bi.assign(log)[["A", "B", "C"]], expected)


@pytest.mark.parametrize("name", ["ridge_softmax", "wls_eg", "sgd_softmax", "mab_ucb"])
def test_a_contextual_batch_is_the_one_that_the_simulator_played(cli, name):
    environment = bi.make_environment("nc_gaussian", theta=None, dim=2)
    policy = bi.make_policy(name, update_every=50)
    frame = bi.simulate(environment, policy, 150).to_frame()
    frame[:100].assign(wave=[1] * 50 + [2] * 50).to_csv("log.csv")
    frame[100:][["x0", "x1"]].to_csv("units.csv", index=False)
    cli(
        f"assign log.csv --action action --reward reward --context x0,x1 --no-intercept "
        f"--batch wave policy={name} --units units.csv --out new.csv"
    )
    assert_allclose(pd.read_csv("new.csv")["p_1"], frame["p1"][100:])
    batch = bi.assign(
        bi.simulate(environment, policy, 150).head(100), frame[100:][["x0", "x1"]], policy=policy
    )
    assert_allclose(batch["p_1"], frame["p1"][100:])


@pytest.mark.parametrize(
    "design",
    [
        "policy=top_two policy.burn_in=50 policy.floor=1 policy.floor_decay=0.5",
        "policy=linucb --context site,age",
    ],
)
def test_the_files_join_into_a_log_that_passes_the_audit(cli, design):
    rng, waves = np.random.default_rng(0), []
    for wave, sites in enumerate(["ab", "ab", "bc"]):
        ids = [f"0{wave}{i:02}" for i in range(50)]
        units = {"id": ids, "site": rng.choice(list(sites), 50), "age": rng.normal(size=50)}
        pd.DataFrame(units).to_csv("units.csv", index=False)
        flags = f"--action arm --reward y --batch wave --arms=-5%,none,mail {design}"
        cli(f"assign {'log.csv' * bool(wave)} {flags} --units units.csv --seed 1 --out {wave}.csv")
        new = pd.read_csv(f"{wave}.csv", dtype=str)
        assert new["id"].tolist() == ids
        assert new["y"].isna().all()
        waves.append(new.assign(y=rng.choice(["0", "1", ""], 50, p=[0.5, 0.4, 0.1])))
        pd.concat(waves).to_csv("log.csv", index=False)
    audited = cli(f"analyze log.csv {flags} --propensity propensity --drop-missing --format json")
    assert audited.json["audit"]["largest_gap"] < 1e-12


def test_a_new_level_that_changes_the_terms_is_warned_of(cli):
    batch_trial().assign(age=np.linspace(-1, 1, 600)).to_csv("log.csv")
    Path("units.csv").write_text("site,age\neast,0\nnorth,1\n")
    flags = "policy=linucb --context site,age --batch wave --units units.csv --out new.csv"
    assert "'east' of 'site' sorts first" in cli(f"{SO_FAR} {flags}").err


def test_a_constant_probability_is_not_taken_for_a_column(cli):
    batch_trial()[["arm", "y"]][:100].to_csv("log.csv", index=False)
    flags = "--action arm --reward y --propensity 1/3 --size 5 --out new.csv"
    cli(f"assign policy=beta_ts log.csv {flags}")
    assert list(pd.read_csv("new.csv")) == ["arm", "y", "propensity", "p_A", "p_B", "p_C"]


def test_draws_follow_the_probabilities_and_differ_between_batches():
    log, policy = as_log(batch_trial()[["arm", "y", "p"]]), bi.make_policy("random")
    first, second = (bi.assign(log.head(n), size=600, seed=1, policy=policy) for n in (100, 200))
    assert (first["arm"] == second["arm"]).mean() < 0.4  # 1/3, and 3.5 standard errors.
    policy = bi.make_policy("exploration")
    expected, batch = (
        bi.assign(log, policy=policy),
        bi.assign(log, size=20_000, seed=0, policy=policy),
    )
    assert (
        stats.chisquare(batch["arm"].value_counts().sort_index(), 20_000 * expected).pvalue > 1e-3
    )
    assert_allclose(batch["p"], expected[batch["arm"]])


def test_the_printed_seed_gives_the_same_file_and_no_file_is_overwritten(cli):
    command = "assign --arms A,B policy=beta_ts --size 200"
    [seed] = re.findall(r"--seed (\d+)", cli(f"{command} --out first.csv").err)
    cli(f"{command} --seed {seed} --out again.csv")
    assert "exists" in cli(f"{command} --out first.csv", code=2).err
    assert Path("first.csv").read_bytes() == Path("again.csv").read_bytes()


@pytest.mark.parametrize("blank", ["", "NA", "-99"])
def test_rows_waiting_for_a_reward_are_counted_and_not_read_as_0(cli, blank):
    frame = batch_trial().astype({"y": str})
    frame[:450].to_csv("log.csv")
    expected = probabilities(cli(f"{SO_FAR} policy=exploration"))
    frame.assign(y=frame["y"].mask(frame.index >= 450, blank)).to_csv("log.csv")
    result = cli(f"{SO_FAR} policy=exploration --missing -99")
    assert "150 of 600 rows still wait" in result.err
    assert probabilities(result) == expected
    frame.assign(y=blank).to_csv("log.csv")
    assert_allclose(probabilities(cli(f"{SO_FAR} policy=exploration --missing -99")), 1 / 3)


def test_an_arm_that_nobody_drew_yet_is_not_lost(cli):
    cli("assign --arms A,B,C,D,E --reward y policy=beta_ts --size 4 --seed 0 --out log.csv")
    assert "list them all in --arms" in cli(f"{SO_FAR} policy=beta_ts", code=2).err
    assert len(probabilities(cli(f"{SO_FAR} policy=beta_ts --arms A,B,C,D,E"))) == 5


@pytest.mark.parametrize(
    ("flags", "units", "message"),
    [
        ("", "", "needs the design"),
        ("policy=beta_ts --size 5", "", "give --out"),
        ("policy=beta_ts --out new.csv", "", "--units FILE or --size N"),
        ("policy=beta_ts --size 0 --out new.csv", "", "at least 1"),
        ("policy=beta_ts --arms A,B", "", "leaves out 'C'"),
        ("policy=linucb --context site", "", "Give --units FILE"),
        ("policy=sgd_softmax", "", "depends on the order"),
        ("policy=beta_ts", "101\n102\n", "has no header"),
        ("policy=beta_ts", "id,arm\n1,A\n", "already have values in column 'arm'"),
        ("policy=beta_ts --batch wave", "id,wave\n1,6\n", "one new batch"),
        ("policy=linucb --context site", "id,site\n1,north\n2,\n", "is missing in 1 row"),
    ],
)
def test_refusals_write_nothing(cli, flags, units, message):
    batch_trial().to_csv("log.csv")
    Path("units.csv").write_text(units)
    flags += " --units units.csv --out new.csv" * bool(units)
    assert message in cli(f"{SO_FAR} {flags}", code=2).err
    assert not Path("new.csv").exists()


@pytest.mark.parametrize("logged", ["--propensity p", "--probabilities A=pA,B=pB,C=pC"])
def test_an_arm_that_was_added_late_can_be_assigned(cli, logged):
    Path("log.csv").write_text(
        "wave,arm,n,y,p,pA,pB,pC\n1,A,20,5,.5,.5,.5,0\n1,B,20,9,.5,.5,.5,0\n1,C,0,0,0,.5,.5,0\n"
        "2,A,8,2,.2,.2,.4,.4\n2,B,15,6,.4,.2,.4,.4\n2,C,17,8,.4,.2,.4,.4\n"
    )
    command = f"{SO_FAR} --trials n --batch wave policy=beta_ts"
    result = cli(f"{command} {logged} --size 5 --out new.csv")
    assert probabilities(result) == probabilities(cli(command))
    assert "no chance" not in result.err
    assert pd.read_csv("new.csv")["p" if "propensity" in logged else "pC"].gt(0).all()
    assert "leaves out 'C'" in cli(f"{command} {logged} --arms A,B", code=2).err
    assert "no column" in cli(f"{command} {logged}x", code=2).err


def test_a_wave_that_is_left_out_is_not_assigned_again(cli):
    design = "--batch wave policy=random --size 60 --seed 7"
    log = pd.DataFrame({"arm": ["A", "B"], "y": [0, 1], "wave": 1})
    log.to_csv("log.csv", index=False)
    cli(f"{SO_FAR} {design} --out second.csv")
    second = pd.read_csv("second.csv")
    pd.concat([log, second]).to_csv("log.csv", index=False)
    cli(f"{SO_FAR} {design} --where wave<2 --out third.csv")
    third = pd.read_csv("third.csv")
    assert set(third["wave"]) == {3}
    assert stats.binomtest(int((second["arm"] == third["arm"]).sum()), 60).pvalue > 0.001
