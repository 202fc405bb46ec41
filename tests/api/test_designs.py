import json

import pytest

import banditinf as bi
from banditinf.cli.terminal import as_json


def same(result, found):
    return json.loads(as_json(result.to_dict())).items() <= found.items()


def test_check_gives_the_commands_numbers_with_a_users_estimator(cli, own_estimator):
    found = cli(
        "check --config-dir mine env=rates estimator=tempered estimator.power=1 target=mean "
        "horizon=1000 checkpoints=[1000] replications=30 --format json"
    ).json
    from tempered import Tempered

    size = {"target": bi.Mean(), "horizon": 1000, "checkpoints": [1000], "replications": 30}
    result = bi.check(bi.make_environment("rates"), "ridge_softmax", estimator=Tempered(1), **size)
    assert same(result, found)
    assert repr(result).startswith(found["verdict"])
    # At power 1 it is IPW-Z.
    paper = bi.check("rates", "ridge_softmax", **size)
    assert result.cost["coverage"].tolist() == paper.cost["coverage"].tolist()


def test_plan_gives_the_commands_numbers_with_a_users_estimator(cli, own_estimator):
    found = cli(
        "plan --config-dir mine env=rates env.rates=[0.3,0.6] estimator=tempered estimator.power=1 "
        "target=mean replications=30 --max-horizon 200 --format json"
    ).json
    design = bi.make_environment("rates", rates=(0.3, 0.6)), "ridge_softmax"
    size = {"target": "mean", "replications": 30, "max_horizon": 200}
    result = bi.plan(*design, estimator={"name": "tempered", "power": 1}, config_dir="mine", **size)
    assert same(result, found)
    assert result.horizon == bi.plan(*design, **size).horizon
    assert "type I error" in result._repr_html_()
    assert repr(result).startswith(f"{result.horizon} rounds")


def test_a_plan_with_no_horizon_says_why_it_has_no_figure():
    result = bi.plan("nc_gaussian", "random", target="mean", replications=5)
    assert result.horizon is None
    with pytest.raises(bi.SettingError, match="effect is zero"):
        result.plot()
