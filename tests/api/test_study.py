from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from pandas.testing import assert_frame_equal

import banditinf as bi
from banditinf.api.options import ObjectCatalog

SIZE = {"horizon": 60, "replications": 6, "checkpoints": [30, 60]}
WORDS = "horizon=60 replications=6 checkpoints=[30,60]"


class Shifted(bi.Environment):
    def __init__(self, shift):
        self.shift = shift

    def draw(self, rng, rounds):
        return np.ones((rounds, 1)), rng.standard_normal((rounds, 2)) + np.array([0, self.shift])

    def population(self):
        return bi.Population(np.ones((1, 1)), np.array([[0.0, self.shift]]), noise_sd=1)


@dataclass(frozen=True)
class Constant(bi.Estimator):
    value: float = 0.0

    def fit(self, log, target):
        return bi.Estimates(np.full(2, self.value), np.eye(2))


def test_a_study_has_the_tables_of_the_commands(cli):
    cli(f"run env=ms_neural policy.temperature=0.5 interval=adjusted seed=3 {WORDS} out=demo")
    cli("estimate demo")
    policy = bi.make_policy("ridge_softmax", temperature=0.5)
    for result in (
        bi.study("ms_neural", policy, interval="adjusted", seed=3, **SIZE),
        bi.load("demo"),
    ):
        assert_frame_equal(result.summary, pd.read_parquet("demo/summary"), check_exact=True)
        assert_frame_equal(result.estimates, pd.read_parquet("demo/estimates"), check_exact=True)


def test_a_sweep_has_a_column_for_each_setting_that_varies(cli):
    cli(f"run -m env=nc_hard1,two_point policy.floor=0.1,0.2 {WORDS} out=sweep")
    loaded = bi.load("sweep").estimates  # No `estimate` came first.
    assert {"env", "policy.floor"} <= set(loaded)
    assert not {"policy", "seed", "policy.temperature"} & set(loaded)
    own = loaded[(loaded["env"] == "two_point") & (loaded["policy.floor"] == 0.2)]
    alone = bi.study("two_point", {"name": "ridge_softmax", "floor": 0.2}, **SIZE).estimates
    assert own["estimate"].tolist() == alone["estimate"].tolist()


def test_objects_of_one_class_are_kept_apart():
    estimators = [Constant(1.0), Constant(2.0), "ipwz"]
    result = bi.study([Shifted(1), Shifted(5)], "random", estimator=estimators, **SIZE)
    table = result.estimates.query("arm == '1' and t == 60")
    truths = table.groupby("env")["truth"].mean().to_dict()
    assert truths == pytest.approx({"Shifted": 1, "Shifted_2": 5})
    assert table.groupby("estimator.value")["estimate"].mean().to_dict() == {1: 1, 2: 2}
    [last] = table.query("env == 'Shifted_2' and estimator == 'ipwz' and replication == 4")[
        "estimate"
    ]
    log = bi.simulate(Shifted(5), "random", 60, replication=4)
    assert last == pytest.approx(bi.estimate(log).params.iloc[1])
    assert "Constant value=2.0" in repr(result)
    assert "<table" in result._repr_html_()
    assert result.plot("comparison")._repr_png_()[0].startswith(b"\x89PNG")


@pytest.mark.parametrize("unwritten", [None, np.inf, np.array([7.0])])
def test_a_field_that_no_config_holds_still_tells_objects_apart(unwritten):
    catalog, objects = ObjectCatalog(), [Constant(2.0), Constant(unwritten), Constant(3.0)]
    configs = [catalog.option("estimator", each) for each in objects]
    for config, each in zip(configs, objects, strict=True):
        assert catalog.build("estimator", config, bi.Estimator) is each


def test_a_setting_given_to_only_some_runs_gets_a_column():
    path = str(ROOT / "docs/examples/pilot.csv")
    pilot = {"name": "pilot", "path": path, "action": "arm", "reward": "steps", "propensity": 0.5}
    table = bi.study([pilot, pilot | {"noise": "by_context"}], "random", **SIZE).summary
    assert table["env.noise"].fillna("unset").unique().tolist() == ["unset", "by_context"]


def test_a_score_is_a_target():
    score = bi.Score(lambda x, y, theta: x * (y - x @ theta)[:, None])
    result = bi.study(Shifted(1), "random", target=[score, "projection"], **SIZE)
    own, built_in = (rows["estimate"].to_numpy() for _, rows in result.estimates.groupby("target"))
    assert own == pytest.approx(built_in)
    with pytest.raises(bi.SettingError, match="one of 'Score, ipwz qq'"):
        result.plot("qq")
    assert result.plot("Score, ipwz qq").axes


def test_every_built_in_object_becomes_the_config_that_its_name_gives():
    catalog = ObjectCatalog()
    for group, make in (("env", bi.make_environment), ("policy", bi.make_policy)):
        for name in catalog.files(group).keys() - {"pilot", "heartsteps"}:
            assert catalog.option(group, make(name)) == catalog.defaults(group, name)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"environment": Shifted}, r"Give an object: Shifted\(\)"),
        ({"policy": Shifted(1)}, "the policy must be a name"),
        ({"estimator": []}, "empty"),
        ({"checkpoint": [5]}, "checkpoints"),
        ({"policy": {"name": "random", "flor": 0.1}}, "floor"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(bi.SettingError, match=message):
        bi.study(**{"environment": "nc_hard1", "policy": "random"} | arguments)
