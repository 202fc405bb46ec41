import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from helpers import analysis, assert_covers, reference, replayed, study
from numpy.testing import assert_allclose, assert_array_equal

import banditinf as bi
from banditinf.inference.estimators import replay_blocks
from banditinf.inference.estimators.aw import Aw
from banditinf.inference.estimators.cadr import Cadr
from banditinf.inference.estimators.shared import SharedWork
from banditinf.inference.intervals.sandwich import Sandwich
from banditinf.inference.outcome_models.predictions import predict
from banditinf.inference.request import Request, solve
from banditinf.inference.target_policies import resolve
from banditinf.simulation.simulator import Simulator

SOFTMAX = "softmax:[[1,0],[0,1]]"


def result(log, policy="uniform", **method):
    return bi.estimate(log, bi.PolicyValue(policy), **method).tidy().iloc[0, 2:4].to_numpy(float)


@pytest.mark.parametrize("row", list(reference("adaptive_weighting").itertuples()))
def test_aw_matches_the_authors_code(row):
    log, _ = replayed("ridge_softmax")
    found = result(
        log, row.target_policy, estimator="aw", weights=row.weights, contextual=row.contextual
    )
    assert_allclose(found, [row.estimate, row.std_error], atol=1e-8)


@pytest.mark.parametrize("policy", ["ridge_softmax", "lin_ts", "mab_ts"])
@pytest.mark.parametrize("model", ["zero", "linear"])
def test_cadr_matches_a_double_loop(policy, model):
    log, _ = replayed(policy)
    e, m, pe = log.history(log.contexts), predict(log, model), resolve(SOFTMAX, log).table

    def score(s, propensity):
        a = log.actions[s]
        return pe[s] @ m[s] + pe[s, a] / propensity * (log.rewards[s] - m[s, a])

    weights = np.zeros(len(log))
    for t in range(50, len(log)):
        r = np.array([e[t, s, log.actions[s]] / log.propensities[s] for s in range(t)])
        d = np.array([score(s, e[t, s, log.actions[s]]) for s in range(t)])
        variance = np.mean(r * d**2) - np.mean(r * d) ** 2
        weights[t] = variance**-0.5 if variance > 0 else 0
    scores = [score(s, log.propensities[s]) for s in range(len(log))]
    expected = weights @ scores / weights.sum(), np.sqrt((weights > 0).sum()) / weights.sum()
    assert_allclose(result(log, SOFTMAX, estimator="cadr", model=model), expected, atol=1e-9)


@pytest.mark.parametrize("environment", ["nc_hard1", "ms_neural"])
@pytest.mark.parametrize("policy", ["ridge_softmax", "mab_ts"])
@pytest.mark.parametrize("estimator", [Aw(), Aw(weights="minvar"), Aw(contextual=False), Cadr()])
def test_replaying_alike_rounds_once_changes_nothing(environment, policy, estimator, monkeypatch):
    log = bi.simulate(environment, policy, 300)
    # It varies between rounds with the same context, so those must not be taken as alike.
    shares = np.where(np.arange(300) % 3, 0.2, 0.9)
    targets = [bi.PolicyValue(), bi.PolicyValue(lambda x: np.c_[shares, 1 - shares][: len(x)])]

    def numbers():
        requests = [Request(target, estimator, Sandwich(), "any") for target in targets]
        fits = [s.estimates for own in solve(log, requests, [70, 300]) for s in own]
        return [[*fit.values, *fit.covariance[0]] for fit in fits]

    grouped, singly = numbers(), replay_blocks.Groups(np.arange(300), np.arange(301))
    monkeypatch.setattr(replay_blocks, "_group", lambda keys: singly)
    assert_allclose(grouped, numbers(), rtol=1e-10)


def test_ipw_snipw_and_dr_match_their_formulas():
    log, _ = replayed("ridge_softmax")
    pe, m, rounds = resolve(SOFTMAX, log), predict(log, "tree"), np.arange(len(log))
    ratios, y = pe.logged / log.propensities, log.rewards
    doubly = (pe.table * m).sum(axis=1) + ratios * (y - m[rounds, log.actions])
    for method, scores in [
        ({"estimator": "ipw"}, ratios * y),
        ({"estimator": "dr", "model": "tree"}, doubly),
    ]:
        assert_allclose(result(log, SOFTMAX, **method), [scores.mean(), scores.std() / 200**0.5])
    value = ratios @ y / ratios.sum()
    error = np.linalg.norm(ratios * (y - value)) / ratios.sum()
    assert_allclose(result(log, SOFTMAX, estimator="snipw"), [value, error])


@pytest.mark.parametrize("model", ["linear", "tree", "spline"])
@pytest.mark.parametrize("cut", [20, 100, 149])
def test_later_rounds_never_change_an_earlier_prediction_or_cadr_weight(model, cut):
    log, simulator = replayed("ridge_softmax")
    later = np.arange(len(log)) >= cut
    changed = replace(log, rewards=log.rewards + 50 * later)
    moved = replace(changed, contexts=log.contexts * (1 + np.roll(later, 1) * later)[:, None])
    assert_array_equal(predict(moved, model)[: cut + 1], predict(log, model)[: cut + 1])
    assert not np.allclose(predict(changed, model), predict(log, model))

    def moments(log):
        """The sums that each round's weight is made of."""
        rounds = np.arange(len(log))
        propensities = simulator.replay(log, log.contexts)[rounds, rounds, log.actions]
        work = SharedWork(simulator.with_history(replace(log, propensities=propensities)), [200])
        Cadr(model=model).fit_checkpoints(work, bi.PolicyValue())
        [cadr] = work.listeners
        work.replay()
        return cadr.weights[: cut + 1]

    assert_allclose(moments(changed), moments(log), rtol=1e-12)


@pytest.mark.parametrize("estimator", [Aw(), Aw(contextual=False), Cadr(model="linear")])
def test_a_checkpoint_equals_a_log_cut_there(estimator):
    log, _ = replayed("ridge_softmax")
    request = Request(bi.PolicyValue(SOFTMAX), estimator, Sandwich(), "any")
    [together] = solve(log, [request], [64, 101, 200])
    for rounds, solution in zip([64, 101, 200], together, strict=True):
        [[alone]] = solve(log.head(rounds), [request], [rounds])
        assert_allclose(solution.estimates.values, alone.estimates.values)
        assert_allclose(solution.estimates.covariance, alone.estimates.covariance)


@pytest.mark.parametrize("estimator", ["aw", "cadr"])
def test_memory_grows_linearly(estimator):
    peaks = []
    for horizon in (100, 1000, 4000):
        log = bi.simulate("ms_neural", "ridge_softmax", horizon)
        tracemalloc.start()
        result(log, estimator=estimator)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 5 * peaks[1]  # A T × T table would make it 16.


def test_the_history_of_another_policy_is_refused():
    log, simulator = replayed("ridge_softmax")
    other = Simulator(simulator.environment, bi.make_policy("lin_ts"), 200).with_history(log)
    with pytest.raises(bi.SettingError, match="does not reproduce"):
        result(log, estimator="aw", history=other.history)


def test_every_estimator_of_a_value_covers():
    names = ["ipwz", "ipw", "snipw", "dr", "aw", "cadr"]
    analyses = [analysis("ope", n, model="linear" if i > 2 else None) for i, n in enumerate(names)]
    for _, covered, _ in study("ms_polynomial", "ridge_softmax", 400, 400, *analyses):
        assert_covers(covered)
