from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import analysis
from numpy.testing import assert_allclose, assert_array_equal

import banditinf as bi
from banditinf.catalog import Catalog
from banditinf.errors import IndefiniteMatrixError, UnpulledArmError
from banditinf.inference.distributions import Intervals
from banditinf.inference.request import solve
from banditinf.simulation.simulator import Simulator
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.evaluator import Evaluator
from banditinf.studies.analysis.results import ReplicationResults
from banditinf.studies.analysis.simulated_meat import SimulatedMeat


def evaluated(simulator, checkpoints, settings, compiled=True):
    bound = BoundAnalysis.about(settings, simulator.environment, simulator.policy, Catalog())
    assert bound.kernel
    if not compiled:
        vars(bound)["kernel"] = None
    logs = (simulator.play(0, i) for i in range(10))
    return Evaluator([bound], checkpoints, 0, simulator)(range(10), logs)[0]


@pytest.mark.parametrize("target", ["mean", "projection", "noisy_context", "ope"])
@pytest.mark.parametrize("bread", ["weighted", "marginal"])
@pytest.mark.parametrize("meat", ["data", "simulated"])
def test_the_compiled_shortcut_equals_the_general_estimator(target, bread, meat):
    environment = bi.make_environment("nc_gaussian", theta=None, arms=3, dim=3)
    simulator = Simulator(environment, bi.make_policy("ridge_softmax"), 400)
    settings = analysis(target, bread=bread, meat=meat)
    quick, plain = (evaluated(simulator, (2, 9, 25, 400), settings, c) for c in (True, False))
    assert_array_equal(quick.reasons, plain.reasons)
    assert quick.reasons[:, 0].any()
    for found, expected in zip(quick[:-1], plain[:-1], strict=True):
        assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_value_needs_only_the_arms_that_its_policy_chooses(compiled):
    simulator = Simulator(bi.make_environment("nc_gaussian"), bi.make_policy("random"), 1)
    settings = replace(analysis("ope"), target={"name": "ope", "policy": "arm:1"})
    results, logs = evaluated(simulator, (1,), settings, compiled), range(10)
    expected = [
        log.rewards[0] if log.actions[0] else np.nan
        for log in map(partial(simulator.play, 0), logs)
    ]
    assert_allclose(results.estimates.ravel(), expected)


def test_an_indefinite_bread_does_not_hide_the_failure_of_the_other_arm():
    results = ReplicationResults.blank((1, 1, 3), 1)
    results.store((0, 0), Intervals(np.ones(3), np.ones(3)), [0.95])
    problems = [IndefiniteMatrixError(), UnpulledArmError()]
    results.mark((0, 0), problems, np.array([[1.0, 0], [0, 1], [-1, 1]]))
    assert_array_equal(results.estimates[0, 0], [1, np.nan, np.nan])
    assert list(results.reasons[0, 0]) == [problems[i].reason for i in (0, 1, 1)]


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
        SimulatedMeat(request.target, log, [20_000], simulator, rng).apply(0, solutions[0])
        for _ in range(30)
    ]
    found = 20_000 * np.mean([np.diag(solution.distribution.matrix) for solution in draws], axis=0)
    assert_allclose(found, 2 * (1 + np.array([1.2, -0.7]) ** 2 / 3) / 1.5, rtol=0.08)
