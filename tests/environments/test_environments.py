import numpy as np
import pytest
from helpers import analysis, assert_covers, study, trial
from numpy.testing import assert_allclose

import banditinf as bi

HEARTSTEPS = [
    [3.254615, 0.188348, 1.229320, 0.087936, 0.158924, -0.248402, -0.014722],
    [3.121038, 0.188348, 1.229320, 0.087936, -0.079045, 0.115711, -0.072188],
]


def truth(environment, target):
    return environment.population().truth(target, environment.term_names)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("nc_hard1", [0.6, 0.2]),
        ("nc_hard2", [-0.6, -0.2]),
        ("nc_gaussian", [0.8, -0.7 / 1.5]),
        ("ms_polynomial", [1.1, -0.75]),
        ("ms_neural", [0.6, -0.35]),
        ("two_point", [-1.5 / 17, -0.25 / 17]),
    ],
)
def test_true_projection(name, expected):
    assert_allclose(truth(bi.make_environment(name), bi.Projection()).ravel(), expected, atol=1e-9)


@pytest.mark.parametrize("theta", [[3, 1], [[1, 2], [0, -1], [0.5, 0.5]]])
def test_true_noisy_context_parameter_is_theta(theta):
    environment = bi.make_environment("nc_gaussian" if len(theta) > 2 else "nc_hard1", theta=theta)
    found = truth(environment, bi.NoisyContext(environment.error_covariance))
    assert_allclose(found.ravel(), np.ravel(theta), atol=1e-9)


def test_true_value_of_an_argmax_policy_has_its_closed_form():
    value = truth(bi.make_environment("ms_neural"), bi.PolicyValue("argmax:[1,-1]")).sum()
    assert value == pytest.approx(1.9 / np.sqrt(2 * np.pi), abs=1e-9)


def test_true_logistic_parameter_is_theta():
    assert_allclose(
        truth(bi.make_environment("bernoulli"), bi.Logistic()), [[-0.5, 1], [0.2, -0.6]]
    )


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("nc_hard1", {"theta": [1, 2, 3]}),
        ("two_point", {}),
        ("heartsteps", {}),
        ("nc_gaussian", {"theta": None, "dim": 3, "arms": 3}),
        ("ms_polynomial", {"theta": None, "dim": 3, "degree": 4}),
        ("ms_neural", {"theta": None, "dim": 4, "context_sd": 2}),
        ("bernoulli", {"theta": None, "dim": 3}),
    ],
)
@pytest.mark.parametrize("curve", [lambda r: r, np.tanh], ids=["linear", "bounded"])
def test_the_truth_zeroes_the_score_on_fresh_draws(name, settings, curve):
    environment = bi.make_environment(name, **settings)

    def score(x, y, theta):
        return x * curve(y - x @ theta)[:, None]

    roots = truth(environment, bi.Score(score) if curve is np.tanh else bi.Projection())
    contexts, outcomes = environment.draw(np.random.default_rng(1), 100_000)
    for root, rewards in zip(roots, outcomes.T, strict=True):
        scores = score(contexts, rewards, root)
        assert np.all(np.abs(scores.mean(axis=0)) < 4 * scores.std(axis=0) / np.sqrt(len(scores)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"arms": 5}, "env.theta=null"),
        ({"param_seed": 3}, "env.theta=null"),
        ({"theta": [1]}, "2 to 1,000 arms"),
        ({"theta": [[1, 2], [3]]}, "ragged"),
        ({"theta": ["a", 1]}, "finite number"),
        ({"noise_sd": -1}, "at least 0"),
        ({"nose_sd": 1}, "Did you mean 'noise_sd'"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(bi.SettingError, match=message):
        bi.simulate(bi.make_environment("ms_neural", **settings), "random")


def test_synthetic_heartsteps_says_so():
    assert "synthetic" in bi.make_environment("heartsteps").caveats[0]


def test_heartsteps_bank_gives_the_published_parameters_and_nominal_coverage(real_data):
    environment = bi.make_environment("heartsteps", bank=real_data / "heartsteps_bank.csv")
    found = truth(environment, bi.NoisyContext(environment.error_covariance))
    assert_allclose(found, HEARTSTEPS, atol=1e-6)
    assert not environment.caveats
    policy = bi.make_policy("ridge_softmax", floor=0.2)
    papers = analysis("noisy_context", bread="marginal", meat="simulated")
    for _, covered, _ in study(environment, policy, 3000, 500, analysis("noisy_context"), papers):
        assert_covers(covered[:, -1])


def test_pilot_keeps_the_first_arm_and_scales_the_effect(tmp_path):
    frame = trial(500)
    frame.to_csv(tmp_path / "pilot.csv", index=False)
    columns = {"action": "arm", "reward": "y", "propensity": "p", "context": ["x"]}
    pilot = bi.make_environment("pilot", path=tmp_path / "pilot.csv", effect_scale=0.5, **columns)
    first, second = (np.polyfit(g.x, g.y, 1, w=g.p**-0.5)[::-1] for _, g in frame.groupby("arm"))
    assert_allclose(truth(pilot, bi.Projection()), [first, (first + second) / 2])
    contexts, outcomes = pilot.draw(np.random.default_rng(0), 50_000)
    own = frame[frame.arm == 0]
    noise = outcomes[:, 0] - contexts @ first
    assert noise.std() == pytest.approx((own.y - first[0] - first[1] * own.x).std(), rel=0.02)
    assert set(contexts[:, 1]) <= set(frame.x)


@pytest.mark.parametrize(
    "name", ["nc_hard1", "nc_gaussian", "ms_polynomial", "ms_neural", "bernoulli", "heartsteps"]
)
@pytest.mark.parametrize("slope", [0, 1])
def test_a_population_that_disagrees_with_the_draws_is_noted(name, slope):
    inner = bi.make_environment(name)

    class Own(bi.Environment):
        def draw(self, rng, rounds):
            contexts, outcomes = inner.draw(rng, rounds)
            return contexts, outcomes + slope * contexts[:, -1:]

        def population(self):
            return inner.population()

    assert any("does not match" in note for note in Own().caveats) == (slope != 0)
