import json
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import ROOT

from banditinf.catalog import Catalog
from banditinf.cli.configs import amend, compose_all
from banditinf.cli.overrides import axes, combinations, line_axes


def configs(*arguments, catalog=None):
    return [point.config for point in compose_all(arguments, True, catalog or Catalog())]


def test_names_keep_their_spelling_and_numbers_stay_numbers():
    [config] = configs(
        *("env=pilot", "env.sheet=2024_03", "env.treated=1.10", "env.context=[1e3,007,age]"),
        *("env.probabilities={a:0.50}", "env.action=NULL", "env.effect_scale=1.10"),
        *("horizon=10_000", "policy.floor=0.10", "study.title=2024_03", "env.weight=null"),
    )
    expected = {"sheet": "2024_03", "treated": "1.10", "context": ["1e3", "007", "age"]}
    expected |= {"probabilities": {"a": 0.5}, "action": "NULL", "effect_scale": 1.1}
    assert {key: config["env"][key] for key in expected} == expected
    assert config["env"]["weight"] is None
    assert (config["horizon"], config["policy"]["floor"]) == (10_000, 0.1)
    assert config["study"]["title"] == "2024_03"


def test_a_sweep_keeps_the_spelling_of_names_only():
    swept = configs("env=pilot", "env.treated=1.1,1.10", "policy.floor=0.1,0.10")
    assert [config["env"]["treated"] for config in swept] == [1.1, "1.10"]


def test_a_sheet_named_like_a_number_is_the_one_that_is_read(cli):
    pilot = pd.read_csv(ROOT / "docs/examples/pilot.csv")
    with pd.ExcelWriter("pilot.xlsx") as book:
        pilot.head(50).to_excel(book, sheet_name="202403", index=False)
        pilot.head(80).to_excel(book, sheet_name="2024_03", index=False)
    result = cli(
        "run env=pilot env.path=pilot.xlsx env.sheet=2024_03 env.action=arm env.reward=steps "
        "env.treated=prompt env.prob_treated=p_prompt horizon=50 replications=1"
    )
    assert "80 pilot rows" in result.err


def test_a_launcher_takes_added_keys_and_keys_with_hyphens(cli):
    added = "+hydra.launcher.additional_parameters"
    command = f"run --cfg hydra hydra/launcher=submitit_slurm {added}.reservation=x"
    config = yaml.safe_load(cli(f"{command} {added}.mail-user=me@example.org").out)
    parameters = config["hydra"]["launcher"]["additional_parameters"]
    assert parameters == {"reservation": "x", "mail-user": "me@example.org"}


def test_cfg_prints_the_config_and_runs_nothing(cli):
    config = yaml.safe_load(cli("run --cfg job --resolve checkpoints=${horizon} horizon=7").out)
    assert (config["checkpoints"], "hydra" in config) == (7, False)
    assert not Path("outputs").exists()


def test_glob_sweeps_over_a_groups_options():
    swept = configs("policy=glob(mab_*,exclude=mab_ts)", "experiment=null")
    assert [config["policy"]["name"] for config in swept] == ["mab_eg", "mab_ucb"]


def test_a_removed_setting_is_left_to_the_options_code(cli):
    cli("run ~policy.temperature ~experiment horizon=50 replications=1 out=r")
    assert "temperature" not in json.loads(Path("r/run.json").read_text())["config"]["policy"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("-m seed=range(0,3,0)", "step other than 0"),
        ("-m policy.floor=range(0.1,0.3,0.0)", "step other than 0"),
        ("-m seed=interval(0,3)", "List them"),
        ("-m seed=glob(*)", "no values"),
        ("~horizon", "cannot be removed"),
        ("~policy", "cannot be removed"),
        ("~study.level", "cannot be removed"),
        ("~policy.nothing", "Could not delete"),
        ("policy=null", "unknown policy"),
    ],
)
def test_what_cannot_be_meant_is_refused(cli, overrides, message):
    assert message in cli(f"run {overrides}", code=2).err


def test_a_presets_line_is_not_split_inside_quotes_or_brackets():
    line = """a="x y",'z, w' 'b=my sheet' checkpoints=[1, 2]\n c=it's d=['p,q']"""
    found = {key: [o.value for o in axis] for key, axis in line_axes(line, Catalog()).items()}
    expected = {"a": ["x y", "z, w"], "b": ["my sheet"], "checkpoints": [[1, 2]]}
    assert found == expected | {"c": ["it's"], "d": [["p,q"]]}


def test_estimate_composes_an_option_as_run_does(tmp_path):
    (tmp_path / "target").mkdir()
    text = "defaults: [ope]\na: 1\nb: ${.a}\nrounds: ${horizon}\ninner: {x: 1, y: 2}\n"
    (tmp_path / "target" / "mine.yaml").write_text(text)
    catalog, given = Catalog(tmp_path), ["target=mine", "target.a=5", "target.inner.x=3"]
    [point] = combinations(axes(given, multirun=False))
    amended = amend(configs("horizon=70")[0], point, catalog)["target"]
    assert amended == configs("horizon=70", *given, catalog=catalog)[0]["target"]
    assert (amended["b"], amended["rounds"], amended["inner"]) == (5, 70, {"x": 3, "y": 2})
