import numpy as np
import pytest
from numpy.testing import assert_allclose

import banditinf as bi
from banditinf.policies.base import Problem
from banditinf.policies.beta_bulk import probabilities
from banditinf.policies.floor import floored


def allocated(policy, successes, trials):
    state, out = policy.start(Problem(len(trials), 1)), np.empty(len(trials))
    state.tally.totals[:], state.tally.pulls[:] = successes, trials
    policy.allocate(state, 1, np.ones(1), out)
    return out


@pytest.mark.parametrize("name", ["beta_ts", "exploration", "top_two"])
@pytest.mark.parametrize("most", [1, 30, 1000, 5000])
def test_many_histories_get_what_each_would_alone(name, most):
    rng, policy = np.random.default_rng(most), bi.make_policy(name, mix=0.02)
    trials = rng.integers(most + 1, size=(6, 3))
    rates = [[0.3] * 3, [0.0] * 3, [1.0] * 3, [0.9, 0.5, 0.5], [1.0, 0.0, 0.0], [0.01, 0.02, 0.0]]
    successes = rng.binomial(trials, rates)
    expected = floored(
        [allocated(policy, *row) for row in zip(successes, trials, strict=True)], 0.01
    )
    for copies in (1, 100):  # Only posteriors that recur are worth the grid.
        counts = (np.tile(each, (copies, 1)) for each in (successes, trials))
        assert_allclose(probabilities(policy, *counts, 0.01, threads=2)[:6], expected, atol=1e-6)
