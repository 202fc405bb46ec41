"""A user's estimator, in `analyze` and in Python. tests/test_docs.py runs it in studies."""

import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from helpers import as_log, trial
from numpy.testing import assert_allclose

import banditinf as bi


@dataclass(frozen=True)
class Tempered(bi.Estimator):
    power: float = 0.5
    needs_time_order = False

    def fit(self, log, target):
        weights = (log.actions[:, None] == range(len(log.arms))) / log.propensities[
            :, None
        ] ** self.power
        means = log.rewards @ weights / weights.sum(axis=0)
        influence = weights * (log.rewards[:, None] - means) / weights.sum(axis=0)
        return bi.Estimates(means, influence.T @ influence)


@dataclass(frozen=True)
class Returning(bi.Estimator):
    function: object

    def fit(self, log, target):
        return self.function(log)


@dataclass(frozen=True)
class Namesakes(bi.Estimator):
    """Its fields have names that the package uses too."""

    model: str = "forest"
    bread: str = "rye"
    contextual: bool = False
    kernel: str = "gaussian"

    def fit(self, log, target):
        return bi.Estimates([len(self.model), len(self.bread) + self.contextual], np.eye(2))


def test_its_fields_keep_their_values_unless_another_is_chosen():
    log = bi.simulate("nc_hard1", "random", 30)
    assert bi.estimate(log, estimator=Namesakes()).params.tolist() == [6, 3]
    for chosen, model in {None: "forest", "zero": "zero", "tree": "tree"}.items():
        size = {"horizon": 30, "replications": 1, "checkpoints": [30], "workers": 1}
        table = bi.study("nc_hard1", "random", estimator=Namesakes(), model=chosen, **size)
        assert table.estimates["estimate"].tolist()[:2] == [len(model), 3]
        assert set(table.estimates["model"]) == {model}


def test_with_full_weights_it_is_ipwz():
    log = as_log(trial(arms=3))
    own, built_in = bi.estimate(log, bi.Mean(), estimator=Tempered(1)), bi.estimate(log)
    assert_allclose(own.against(0).conf_int(), built_in.against(0).conf_int())
    assert_allclose(own.against(0).wald_test().p_value, built_in.against(0).wald_test().p_value)
    assert str(own).startswith("mean by tempered")


def test_analyze_takes_an_estimator_and_a_target_from_a_folder(cli, monkeypatch):
    monkeypatch.setattr("sys.path", [str(Path(__file__).parent), *sys.path])
    for name, text in {
        "estimator/tempered.yaml": "_target_: test_own_estimator.Tempered\npower: 0.5",
        "target/shifted.yaml": "_target_: shifted_score.shifted\nby: 1",
        "shifted_score.py": "import banditinf as bi\n"
        "def shifted(by): return bi.Score(lambda x, y, theta: (y + by)[:, None] - theta)",
    }.items():
        Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", name).write_text(text)
    trial().to_csv("t.csv")

    def estimates(flags):
        command = "analyze t.csv --action arm --reward y --propensity p --format json"
        return np.array([row["estimate"] for row in cli(f"{command} {flags}").json["estimates"]])

    tempered = bi.estimate(as_log(trial()), estimator=Tempered()).params
    assert_allclose(estimates("--config-dir mine --estimator tempered"), tempered)
    assert_allclose(
        estimates("--config-dir mine estimator=tempered estimator.power=1"), estimates("")
    )
    assert_allclose(estimates("--config-dir mine --target shifted target.by=3"), estimates("") + 3)


@pytest.mark.parametrize(
    ("estimator", "roles", "method", "message"),
    [
        (Tempered(), {"cluster": "user"}, {}, "tempered .* cannot allow for clusters"),
        (Tempered(), {"controls": "z"}, {}, "no use for --controls"),
        (Tempered(), {}, {"interval": "adjusted"}, "Use interval=sandwich"),
        (Tempered(), {}, {"model": "tree"}, "uses no outcome model"),
        (Returning(None), {}, {}, "--in-order"),
    ],
)
def test_what_it_has_not_claimed_is_refused(estimator, roles, method, message):
    with pytest.raises(bi.SettingError, match=message):
        bi.estimate(as_log(trial(), **roles), estimator=estimator, **method)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda log: bi.Estimates(np.ones(3), np.eye(3)),
            r"shape \(3,\).* needs the shapes \(2,\)",
        ),
        (lambda log: bi.Estimates([1, np.nan], np.eye(2)), r"NaN or infinity for \('1', 'mean'\)"),
        (lambda log: bi.Estimates([1, 2], [[1, 2], [2, 1]]), "negative variance"),
        (lambda log: ([1, 2], np.eye(2)), "returned tuple"),
        (lambda log: 1 / 0, r"ZeroDivisionError.*test_own_estimator.py, line"),
        (lambda log: log.rewards.sort(), "read-only"),
        (np.errstate(all="raise")(lambda log: np.log(-log.propensities)), "FloatingPointError"),
        (lambda log: bi.estimate(log, bi.Logistic()), "refused the log: "),
    ],
)
def test_a_fault_is_named(function, message):
    with pytest.raises(bi.SettingError, match=f"estimator 'returning', on 300 rounds, .*{message}"):
        bi.estimate(as_log(trial(), in_order=True), estimator=Returning(function))


def test_a_harmless_overflow_is_not_blamed_on_the_log():
    estimator = Returning(lambda log: bi.Estimates(1 / (1 + np.exp([1000.0, 0])), np.eye(2)))
    with pytest.warns(RuntimeWarning, match="overflow"):
        fit = bi.estimate(as_log(trial(), in_order=True), estimator=estimator)
    assert fit.params.tolist() == [0, 0.5]


@pytest.mark.parametrize("interval", ["sandwich", "adjusted", "anytime"])
def test_every_fit_can_be_pickled(interval):
    table = as_log(trial(), in_order=True)
    for log in (table, bi.simulate("bernoulli", "ridge_softmax", 200).head(150)):
        fit = bi.estimate(log, bi.Mean(), interval=interval, reward_range=(-20, 20))
        assert pickle.loads(pickle.dumps(fit)).tidy().equals(fit.tidy())
