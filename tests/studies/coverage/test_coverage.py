from dataclasses import replace

import numpy as np
import pytest
from helpers import analysis, assert_covers, reference, study
from numpy.testing import assert_allclose

import banditinf as bi
from banditinf.catalog import Catalog
from banditinf.inference.solutions import solve
from banditinf.simulation.simulator import Simulator
from banditinf.studies.analysis.bound import BoundAnalysis, reported
from banditinf.studies.analysis.evaluator import Evaluator
from banditinf.studies.analysis.simulated_meat import with_simulated_meat


@pytest.mark.parametrize(
    ("env", "policy", "target", "t"),
    [
        ("nc_hard1", "mab_eg", "noisy_context", 10_000),
        ("nc_hard2", "random", "projection", 10_000),
        ("ms_polynomial", "sgd_softmax", "projection", 10_000),
        ("nc_gaussian", "ridge_softmax", "noisy_context", 500),
        ("ms_neural", "ridge_softmax", "projection", 500),
    ],
)
def test_coverage_agrees_with_a_separate_simulator(env, policy, target, t):
    cells = reference("coverage").query(
        "env == @env & policy == @policy & target == @target & t == @t"
    )
    [(_, covered, _)] = study(env, policy, t, 1000, analysis(target))
    expected = cells["sandwich"].to_numpy()
    errors = np.sqrt(expected * (1 - expected) * (1 / 1000 + 1 / 4000))
    assert np.all(np.abs(covered.mean(axis=0)[:2] - expected) < 3.5 * errors)


def test_unweighted_misses_the_truth_under_a_wrong_model():
    weighted, unweighted = study(
        "ms_neural", "ridge_softmax", 10_000, 200, analysis(), analysis(estimator="unweighted")
    )
    assert_covers(weighted[1])
    assert unweighted[1][:, 0].mean() < 0.05


def test_logistic_covers_under_an_adaptive_policy():
    assert_covers(study("bernoulli", "ridge_softmax", 1500, 600, analysis("logistic"))[0][1])


@pytest.mark.parametrize("weights", ["constant", "two_point"])
def test_hadad_covers_under_a_context_free_policy(weights):
    hadad = replace(analysis("mean"), estimator={"name": "hadad", "weights": weights})
    assert_covers(study("nc_gaussian", "mab_ts", 3000, 600, hadad)[0][1])


@pytest.mark.parametrize("target", ["mean", "projection", "noisy_context", "ope"])
def test_the_compiled_shortcut_equals_the_general_estimator(target):
    environment, policy = (
        bi.make_environment("nc_gaussian", theta=None, arms=3, dim=3),
        bi.make_policy("random"),
    )
    question, checkpoints = (
        BoundAnalysis.about(analysis(target), environment, policy, Catalog()),
        (2, 25, 60, 400),
    )
    logs = [bi.simulate(environment, policy, 400, 0, i) for i in range(12)]
    [batch] = Evaluator([question], checkpoints, 0, None)(range(12), logs)
    assert question.is_quick
    for i, log in enumerate(logs):
        for c, solution in enumerate(next(solve(log, [question.request], checkpoints))):
            rows = reported(solution.quantities).combinations
            reasons = [problem and problem.reason for problem in solution.problems_of(rows)]
            kept = [reason in (None, "bread not positive definite") for reason in reasons]
            intervals = solution.spread.intervals(rows @ solution.values, rows)
            assert list(batch.reasons[i, c]) == reasons
            assert_allclose(
                batch.estimates[i, c], np.where(kept, intervals.estimates, np.nan), atol=1e-9
            )
            assert_allclose(
                batch.std_errors[i, c], np.where(kept, intervals.std_errors, np.nan), atol=1e-9
            )


def test_simulated_meat_approaches_its_closed_form():
    # Under random allocation on nc_gaussian: t Var = 2 Var(Y | X) / Var(X).
    environment, policy = bi.make_environment("nc_gaussian"), bi.make_policy("random")
    simulator, request = (
        Simulator(environment, policy, 20_000),
        BoundAnalysis.about(analysis(), environment, policy, Catalog()).request,
    )
    log, rng = simulator.play(0, 0), np.random.default_rng(0)
    solutions = next(solve(log, [request], [20_000]))
    draws = [
        with_simulated_meat(solutions, request.target, log, [20_000], simulator, rng)[0]
        for _ in range(30)
    ]
    found = 20_000 * np.mean([np.diag(solution.spread.matrix) for solution in draws], axis=0)
    assert_allclose(found, 2 * (1 + np.array([1.2, -0.7]) ** 2 / 3) / 1.5, rtol=0.08)
