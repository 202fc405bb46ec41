from dataclasses import dataclass

import numpy as np
import pytest
from helpers import reference, replayed
from numpy.testing import assert_allclose, assert_array_equal

import banditinf as bi


@pytest.mark.parametrize("policy", reference("replay")["policy"].unique())
def test_probabilities_match_the_reference(policy):
    log, _ = replayed(policy)
    rounds = np.arange(len(log))
    assert_allclose(log.history(log.contexts)[rounds, rounds], log.probabilities, atol=1e-8)


def test_ridge_softmax_with_four_arms_matches_refitting_from_scratch():
    environment = bi.make_environment("ms_neural", theta=None, arms=4, dim=3)
    log = bi.simulate(environment, bi.make_policy("ridge_softmax", floor=0, temperature=2), 150)
    scores = []
    for arm in range(4):
        x, y = (values[:-1][log.actions[:-1] == arm] for values in (log.contexts, log.rewards))
        scores.append(log.contexts[-1] @ np.linalg.solve(x.T @ x + np.eye(3), x.T @ y) / 2)
    assert_allclose(log.probabilities[-1], np.exp(scores) / np.exp(scores).sum())


def test_floor_decays_and_is_capped_at_uniform():
    log = bi.simulate("nc_hard1", "mab_eg", 100)
    assert_allclose(log.probabilities.min(axis=1), np.minimum(0.5, np.arange(2, 102) ** -0.5))


def test_batches_start_when_the_burn_in_ends():
    policy = bi.make_policy("mab_ts", floor=0.3, floor_decay=0.5, burn_in=30, update_every=50)
    log = bi.simulate("ms_polynomial", policy, 200)
    chances = log.probabilities[:, 0]
    assert_array_equal(chances[:30], 0.5)
    assert_array_equal(np.flatnonzero(np.diff(chances)) + 1, [30, 80, 130, 180])
    assert_allclose(log.history(log.contexts[:1])[:, 0, 0], chances)


def test_a_batch_uses_exactly_the_rounds_before_it():
    log = bi.simulate("ms_neural", bi.make_policy("ridge_softmax", floor=0, update_every=40), 100)
    x, y, pulled = log.contexts[:80, 0], log.rewards[:80], log.actions[:80]
    slopes = [x[pulled == a] @ y[pulled == a] / (1 + (x[pulled == a] ** 2).sum()) for a in (0, 1)]
    gaps = (slopes[1] - slopes[0]) * log.contexts[80:, 0]
    assert_allclose(log.probabilities[80:, 1], 1 / (1 + np.exp(-gaps)))


def test_a_floor_above_one_over_k_is_refused_and_one_at_it_warns():
    with pytest.raises(bi.SettingError, match="above 1/K"):
        bi.simulate("nc_hard1", bi.make_policy("linucb", floor=0.6))
    with pytest.warns(bi.BanditWarning, match="uniform"):
        log = bi.simulate("nc_hard1", bi.make_policy("linucb", floor=0.5), 50)
    assert_array_equal(log.probabilities, 0.5)


def test_sgd_that_runs_away_while_finite_is_stopped():
    with pytest.raises(bi.DivergenceError, match="diverged in round"):
        bi.simulate("nc_hard1", bi.make_policy("sgd_softmax", score="noisy_context"), 10_000)


def test_an_arm_with_no_chance_is_stopped():
    with pytest.raises(bi.DivergenceError, match="no chance"):
        bi.simulate("nc_hard1", bi.make_policy("linucb", floor=0))


@dataclass(frozen=True)
class PlainGreedy(bi.Policy):
    slip: float = 0.0

    def start(self, problem):
        return [[] for _ in range(problem.arms)]

    def allocate(self, state, t, x, out):
        means = np.array([np.mean(seen) if seen else np.inf for seen in state])
        out[:] = (means == means.max()) / (means == means.max()).sum() + self.slip

    def update(self, state, t, x, arm, reward, propensity):
        state[arm].append(reward)


def test_a_plain_python_policy_gives_the_same_log_as_its_compiled_twin():
    plain = bi.simulate("ms_neural", PlainGreedy(floor=1, floor_decay=0.5), 300)
    assert plain.to_frame().equals(bi.simulate("ms_neural", "mab_eg", 300).to_frame())


def test_probabilities_that_do_not_sum_to_one_are_stopped():
    with pytest.raises(bi.DivergenceError, match="sum to 1"):
        bi.simulate("ms_neural", PlainGreedy(slip=0.1))
