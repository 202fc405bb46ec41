import numpy as np
import pandas as pd
import pytest
from helpers import reference
from numpy.testing import assert_allclose
from scipy import special, stats

import banditinf as bi


def probabilities(cli, policy, successes, trials):
    counts = pd.DataFrame({"arm": range(len(trials)), "s": successes, "n": trials})
    counts.to_csv("counts.csv", index=False)
    result = cli(f"assign counts.csv --action arm --reward s --trials n policy={policy}")
    return np.array(list(result.json["probabilities"].values()))


def probability_of_best(successes, trials):
    """SciPy's distributions, integrated between the quantiles of every posterior."""
    a, b = 1.0 + successes[:, None], 1.0 + (trials - successes)[:, None]
    levels = special.ndtr(np.linspace(-6, 6, 13))
    edges = np.unique([0, *special.betaincinv(a, b, levels).ravel(), 1])
    (nodes, weights), half = np.polynomial.legendre.leggauss(5), np.diff(edges)[:, None] / 2
    x = (edges[:-1, None] + half * (1 + nodes)).ravel()
    below = np.log(np.maximum(special.betainc(a, b, x), 1e-300))
    return np.exp(stats.beta.logpdf(x, a, b) + below.sum(axis=0) - below) @ (half * weights).ravel()


@pytest.mark.parametrize(
    ("policy", "column"),
    [("beta_ts", "prob_best"), ("exploration", "exploration"), ("top_two", "top_two")],
)
def test_shares_match_the_reference(cli, policy, column):
    for _, rows in reference("allocation").groupby("after_batch"):
        found = probabilities(cli, f"{policy} policy.mix=0", rows["successes"], rows["trials"])
        assert_allclose(found, rows[column], atol=1e-6)


@pytest.mark.parametrize(
    ("trials", "rate"),
    [
        ([0, 0, 0], 0.5),
        ([0, 1, 10**6], 0.3),
        ([10**6] * 3, 1e-5),
        ([10**6, 10**6, 40], 1.0),
        ([10**6] * 50, 0.5),
        (np.geomspace(1, 10**6, 50).astype(int), 0.02),
    ],
)
def test_probability_of_best_is_accurate_at_any_size(cli, trials, rate):
    trials = np.array(trials)
    successes = np.random.default_rng(0).binomial(trials, rate)
    expected = 0.9 * probability_of_best(successes, trials) + 0.1 / len(trials)
    assert_allclose(probabilities(cli, "beta_ts", successes, trials), expected, atol=1e-6)


@pytest.mark.parametrize("policy", ["exploration", "top_two"])
def test_a_clear_leader_gets_half_and_its_nearest_rivals_share_the_rest(cli, policy):
    successes = [600_000, 500_000, 500_000, 400_000]  # The rivals' P(best) is below e^−10000.
    found = probabilities(cli, f"{policy} policy.mix=0", successes, [10**6] * 4)
    assert_allclose(found, [0.5, 0.25, 0.25, 0], atol=1e-6)


def test_a_simulated_batch_uses_the_posterior_of_the_earlier_ones():
    policy = bi.make_policy("beta_ts", update_every=100, mix=0.2)
    log = bi.simulate(bi.make_environment("rates", rates=[0.2, 0.3, 0.4]), policy, 300)
    successes, trials = (np.bincount(log.actions[:200], w) for w in (log.rewards[:200], None))
    expected = 0.8 * probability_of_best(successes, trials) + 0.2 / 3
    assert_allclose(log.probabilities[200:], np.tile(expected, (100, 1)), atol=1e-6)


def test_rewards_other_than_0_and_1_are_refused(cli):
    with pytest.raises(bi.DataError, match="rewards of 0 or 1"):
        bi.simulate("nc_hard1", "top_two")
    pd.DataFrame({"arm": [0, 1, 1], "y": [0, 0.5, 1]}).to_csv("log.csv")
    for command in ("analyze", "assign"):
        words = f"{command} log.csv --action arm --reward y --in-order policy=beta_ts"
        assert "0 or 1, but one is 0.5" in cli(words, code=2).err
