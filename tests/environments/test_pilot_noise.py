import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose
from scipy.special import expit

import banditinf as bi


def pilot(folder, x, arm, y, p=0.5, **settings):
    pd.DataFrame({"x": x, "arm": arm, "y": y, "p": p}).to_csv(folder / "pilot.csv", index=False)
    columns = {"action": "arm", "reward": "y", "propensity": "p", "context": ["x"]}
    settings = {"noise": "by_context"} | columns | settings
    return bi.make_environment("pilot", path=folder / "pilot.csv", **settings)


def test_the_mean_and_the_noise_follow_the_context_in_an_adaptive_pilot(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 20_000)
    treated = expit(x)
    arm = 1 * (rng.random(len(x)) < treated)
    y = arm * x**2 + (1 + abs(x)) * rng.standard_normal(len(x))
    p = np.where(arm, treated, 1 - treated)
    environment = pilot(tmp_path, x, arm, y, p)
    contexts, outcomes = environment.draw(rng, 200_000)
    for centre in (-1.5, 0.5, 1.5):  # The rarest arm has about 600 pilot rows near each.
        near = outcomes[abs(contexts[:, 1] - centre) < 0.1]
        sd = 1 + abs(centre)
        assert_allclose(near.std(axis=0), sd, rtol=3 / np.sqrt(2 * 600))
        assert_allclose(near.mean(axis=0), [0, centre**2], atol=3 * sd / np.sqrt(600))
    truth = environment.population().truth(bi.Projection(), environment.terms)
    assert_allclose(truth.ravel(), bi.estimate(environment.log, bi.Projection()).params, atol=1e-9)


def test_rewards_of_0_and_1_stay_so(tmp_path):
    rng = np.random.default_rng(0)
    x, arm = rng.standard_normal(2000), np.arange(2000) % 2
    y = 1 * (rng.random(2000) < expit(arm + x - 1))
    environment = pilot(tmp_path, x, arm, y)
    outcomes = environment.draw(rng, 50_000)[1]
    assert set(outcomes.ravel()) == {0, 1}
    assert_allclose(outcomes.mean(axis=0), [y[arm == 0].mean(), y[arm == 1].mean()], atol=0.02)
    same = pilot(tmp_path, x, arm, y, effect_scale=0).population().outcomes
    assert_allclose(same[:, 0], same[:, 1])


@pytest.mark.parametrize("other", [[0, 1], [0.5, 3]])
@pytest.mark.parametrize("context", [[], ["x"]])
def test_an_arm_whose_rewards_never_vary_keeps_them(tmp_path, other, context):
    arm = np.arange(40) % 2
    y = arm * np.repeat(other * 10, 2)
    environment = pilot(tmp_path, np.arange(40) / 7, arm, y, context=context)
    outcomes = environment.draw(np.random.default_rng(0), 100)[1]
    assert_allclose(outcomes[:, 0], 0, atol=1e-12)
    assert outcomes[:, 1].std() > 0.3


def test_a_run_keeps_the_pooled_noise_of_the_first_release():
    columns = {"action": "arm", "reward": "steps", "prob_treated": "p_prompt", "treated": "prompt"}
    path, context = ROOT / "docs/examples/pilot.csv", ["activity", "place"]
    environment = bi.make_environment("pilot", path=path, context=context, **columns)
    assert_allclose(
        bi.simulate(environment, "random", 3).rewards,
        [1.30194169879, 0.57929908879, -0.38878412177],
        rtol=1e-9,
    )
    assert "env.noise=by_context" in environment.notes[0]
