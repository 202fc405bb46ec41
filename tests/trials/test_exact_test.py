import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import batch_trial
from scipy import stats

import banditinf as bi


def read(frame, policy="beta_ts", **options):
    columns = {"action": "arm", "reward": "y", "batch": "wave"} | options
    return bi.BanditLog.from_frame(frame, **columns, policy=bi.make_policy(policy))


def chi_square(arms, rewards):
    table = stats.contingency.crosstab(arms, rewards).count
    return stats.chi2_contingency(table, correction=False).statistic


def test_the_p_value_is_that_of_listing_every_assignment():
    rewards, actions = np.array([1, 0, 1, 1, 0, 1]), (0, 1, 0, 0, 1, 1)
    grid, expected = np.linspace(0.0005, 0.9995, 1000), 0
    for drawn in map(np.array, itertools.product([0, 1], repeat=6)):
        first, second = (
            [1 + sum((drawn[:3] == a) & (rewards[:3] == y)) for y in (1, 0)] for a in (0, 1)
        )
        p = 0.05 + 0.9 * np.mean(stats.beta.pdf(grid, *second) * stats.beta.cdf(grid, *first))
        if chi_square(drawn, rewards) >= chi_square(actions, rewards) - 1e-9:
            expected += np.where(drawn[3:], p, 1 - p).prod() / 8
    log = read(pd.DataFrame({"arm": actions, "y": rewards, "wave": [1, 1, 1, 2, 2, 2]}))
    test = bi.exact_test(log, draws=4999, workers=1)
    assert test.statistic == pytest.approx(chi_square(actions, rewards))
    assert test.p_value == pytest.approx(expected, abs=3.5 * np.sqrt(0.25 / 4999))


class Drifting(bi.Environment):
    def draw(self, rng, rounds):
        rewards = rng.random(rounds) < np.linspace(0.05, 0.95, rounds)
        return np.ones((rounds, 1)), np.tile(rewards[:, None], 2).astype(float)


def test_the_size_holds_under_drift():
    policy = bi.make_policy("beta_ts", update_every=30, mix=0.02)
    logs = (bi.simulate(Drifting(), policy, 120, replication=i) for i in range(300))
    p_values = np.array([bi.exact_test(log, 9, i, workers=1).p_value for i, log in enumerate(logs)])
    for level in (0.1, 0.5):
        assert np.mean(p_values <= level) == pytest.approx(
            level, abs=3.5 * np.sqrt(level * (1 - level) / 300)
        )


def test_the_answer_depends_on_the_seed_and_not_on_the_workers(cli):
    frame = batch_trial(rates=(0.3, 0.3, 0.3))
    frame.to_csv("log.csv")
    command = "analyze log.csv --action arm --reward y --batch wave policy=beta_ts --format json"
    one, two, other = (
        cli(f"{command} --exact-test --draws 999 {flags}").json["exact_test"]
        for flags in ("--workers 1", "--workers 2", "--seed 1")
    )
    assert one == two == vars(bi.exact_test(read(frame), 999))
    assert other["p_value"] != one["p_value"]


def test_a_subgroup_and_a_prefix_take_the_statistic_over_their_own_rows():
    frame = batch_trial(rounds=2000)
    north = frame.query("site == 'north'")
    test = bi.exact_test(read(frame, where="site=north"), 19)
    assert test.statistic == pytest.approx(chi_square(north["arm"], north["y"]))
    assert bi.exact_test(read(frame).head(200), 99) == bi.exact_test(read(frame[:200]), 99)


def test_a_design_that_cannot_be_played_is_refused(cli):
    frame = batch_trial().assign(unit=lambda frame: frame["arm"] + frame["wave"].astype(str))
    frame.to_csv("log.csv")
    command = "analyze log.csv --action arm --reward y --propensity p"
    assert "name it, as in policy=" in cli(f"{command} --exact-test", code=2).err
    assert "only for --exact-test" in cli(f"{command} --draws 99", code=2).err
    with pytest.raises(bi.SettingError, match="needs the policy"):
        bi.exact_test(bi.BanditLog.from_frame(frame, action="arm", reward="y", propensity="p"))
    with pytest.raises(bi.DataError, match="one row for each cluster"):
        bi.exact_test(read(frame, cluster="unit"))
