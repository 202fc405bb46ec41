from dataclasses import asdict

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import banditinf as bi
from banditinf.policies.ridge import RidgeSoftmax
from banditinf.simulation.logistic import logistic
from banditinf.simulation.simulator import Simulator


class Heir(RidgeSoftmax):
    """The same policy, which as a subclass takes the general loop."""


def test_the_logistic_function_matches_scipy():
    x, compiled = np.linspace(-700, 700, 5001), numba.njit(lambda value: logistic(value))
    assert_allclose([compiled(value) for value in x], np.c_[expit(-x), expit(x)], rtol=1e-15)
    assert np.isnan(compiled(np.nan)).all()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"floor": 0, "temperature": 3},
        {"floor": 0.4, "floor_decay": 0.3, "burn_in": 70, "update_every": 9, "temperature": 0.1},
    ],
)
def test_the_shortcut_plays_and_replays_as_the_general_loop_does(settings):
    environment = bi.make_environment("nc_gaussian", theta=None, dim=2)
    policy = bi.make_policy("ridge_softmax", **settings)
    quick, general = (bi.simulate(environment, p, 40_000) for p in (policy, Heir(**asdict(policy))))
    assert_array_equal(quick.actions, general.actions)
    assert_allclose(quick.to_frame(), general.to_frame(), rtol=1e-12)
    assert_allclose(*(log.history(quick.contexts[:5]) for log in (quick, general)), rtol=1e-12)


@pytest.mark.parametrize("temperature", [0.01, 1, 100])
def test_guessing_never_changes_an_action_while_the_policy_moves_fast(temperature):
    environment = bi.make_environment("nc_gaussian", theta=None, dim=2, noise_sd=30)
    policy = bi.make_policy("ridge_softmax", temperature=temperature)
    quick, general = (Simulator(environment, p, 600) for p in (policy, Heir(**asdict(policy))))
    for replication in range(50):
        assert_array_equal(quick.play(0, replication).actions, general.play(0, replication).actions)


def test_a_probability_that_underflows_is_stopped():
    with pytest.raises(bi.DivergenceError, match="no chance"):
        bi.simulate("nc_hard1", bi.make_policy("ridge_softmax", floor=0, temperature=1e-9))
