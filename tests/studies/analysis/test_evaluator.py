import numpy as np
import pytest
from helpers import analysis
from numpy.testing import assert_allclose

import banditinf as bi
from banditinf.catalog import Catalog
from banditinf.inference.request import solve
from banditinf.simulation.simulator import Simulator
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.evaluator import Evaluator
from banditinf.studies.analysis.simulated_meat import with_simulated_meat


@pytest.mark.parametrize("target", ["mean", "projection", "noisy_context", "ope"])
def test_the_compiled_shortcut_equals_the_general_estimator(target):
    environment, policy = (
        bi.make_environment("nc_gaussian", theta=None, arms=3, dim=3),
        bi.make_policy("random"),
    )
    bound, checkpoints = (
        BoundAnalysis.about(analysis(target), environment, policy, Catalog()),
        (2, 25, 60, 400),
    )
    logs = [bi.simulate(environment, policy, 400, 0, i) for i in range(12)]
    [results] = Evaluator([bound], checkpoints, 0, None)(range(12), logs)
    assert bound.kernel
    for i, log in enumerate(logs):
        for c, solution in enumerate(next(solve(log, [bound.request], checkpoints))):
            rows = bound.combinations
            reasons = [
                problem and problem.reason for problem in solution.estimates.problems_of(rows)
            ]
            kept = [reason in (None, "bread not positive definite") for reason in reasons]
            intervals = solution.distribution.intervals(rows @ solution.estimates.values, rows)
            assert list(results.reasons[i, c]) == reasons
            assert_allclose(
                results.estimates[i, c], np.where(kept, intervals.estimates, np.nan), atol=1e-9
            )
            assert_allclose(
                results.std_errors[i, c], np.where(kept, intervals.std_errors, np.nan), atol=1e-9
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
    found = 20_000 * np.mean([np.diag(solution.distribution.matrix) for solution in draws], axis=0)
    assert_allclose(found, 2 * (1 + np.array([1.2, -0.7]) ** 2 / 3) / 1.5, rtol=0.08)
