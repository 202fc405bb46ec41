import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import banditinf as bi


def test_policies_under_one_seed_see_the_same_contexts_and_noise():
    first, second = (bi.simulate("ms_neural", p, 500, seed=3) for p in ("random", "linucb"))
    same = first.actions == second.actions
    assert_array_equal(first.contexts, second.contexts)
    assert_array_equal(first.rewards[same], second.rewards[same])


def test_seed_and_replication_are_not_interchangeable():
    logs = [bi.simulate("ms_neural", "random", 20, *pair) for pair in [(0, 1), (1, 0), (0, 0)]]
    assert len({log.rewards[0] for log in logs}) == 3


def test_actions_are_drawn_from_the_logged_probabilities():
    environment = bi.make_environment("ms_neural", theta=None, arms=4, dim=3)
    log = bi.simulate(environment, "ridge_softmax", 40_000)  # Several strides of the loop.
    assert_array_equal(log.propensities, log.probabilities[np.arange(len(log)), log.actions])
    surprises = np.eye(4)[log.actions] - log.probabilities
    assert np.all(np.abs(surprises.sum(axis=0)) < 4 * np.sqrt((surprises**2).sum(axis=0)))
    assert_allclose(log.history(log.contexts[-1:])[-1, 0], log.probabilities[-1])


def test_an_environment_with_the_wrong_shape_is_named():
    class Flat(bi.Environment):
        def draw(self, rng, rounds):
            return rng.random(rounds), rng.random((rounds, 2))

    with pytest.raises(bi.SettingError, match="Flat.draw must return"):
        bi.simulate(Flat(), "random")


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # The only place that numba may look is under a file, which fails even for root.
    (tmp_path / "file").touch()
    nowhere = {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    environment = os.environ | nowhere | {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    code = "import banditinf as bi; print(len(bi.simulate('nc_hard1', 'random', 7)))"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"7"


def test_an_environment_that_ignores_its_generator_is_refused():
    class Unseeded(bi.Environment):
        def draw(self, rng, rounds):
            return np.ones((rounds, 1)), np.random.default_rng().normal(size=(rounds, 2))

    with pytest.raises(bi.SettingError, match="different rounds for one seed"):
        bi.simulate(Unseeded(), "random", 10)


def test_a_false_claim_to_ignore_the_context_is_refused():
    class Peeking(bi.Policy):
        context_free = True

        def start(self, problem):
            return None

        @staticmethod
        def allocate(state, t, x, out):
            out[:] = [0.3, 0.7] if x[0] > 0 and t > 50 else 0.5

        @staticmethod
        def update(state, t, x, arm, reward, propensity):
            pass

    assert bi.simulate("nc_gaussian", Peeking(), 50).context_free
    with pytest.raises(bi.SettingError, match="vary with the context"):
        bi.simulate("nc_gaussian", Peeking(), 200)
