import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, log_bytes
from numpy.testing import assert_allclose
from scipy import stats

import banditinf as bi

SMALL = "horizon=200 replications=12"
LABELS = ["analysis", "target", "estimator", "interval", "model", "t", "arm", "term"]


def test_run_then_report_from_an_empty_folder(cli):
    cli(f"run seed=1 {SMALL}")
    run = Path(cli(f"run env=nc_hard1 policy=ridge_softmax {SMALL}").out.split()[-1])
    page = Path(cli("report").out.split()[-1])
    assert page == run / "report" / "index.html"
    assert page.read_text().count("data:image/png") == 4
    assert not re.search(r'(src|href)="(?!data:|#)', page.read_text())
    assert {path.suffix for path in page.parent.glob("coverage_time.*")} == {
        ".png",
        ".pdf",
        ".csv",
        ".tex",
    }
    stored = pd.read_parquet(run / "logs" / "rep_000003.parquet")
    assert list(stored) == ["t", "x0", "action", "reward", "propensity", "p0", "p1"]
    assert stored.equals(bi.simulate("nc_hard1", "ridge_softmax", 200, replication=3).to_frame())


def test_estimates_equal_the_python_api_and_the_summary_follows_from_them(cli):
    cli("run env=ms_neural horizon=200 replications=40 checkpoints=[2,100,200] out=r")
    cli("estimate r")
    estimates, summary = pd.read_parquet("r/estimates"), pd.read_parquet("r/summary")
    assert list(estimates) == [
        *LABELS,
        "replication",
        "estimate",
        "std_error",
        "df",
        "ci_low",
        "ci_high",
        "truth",
        "reason",
    ]
    assert list(summary) == [
        *LABELS,
        "level",
        "coverage",
        "coverage_se",
        "bias",
        "variance",
        "median_width",
        "failed",
    ]
    fit = bi.estimate(bi.simulate("ms_neural", "ridge_softmax", 200, replication=7).head(100))
    rows = estimates.query("replication == 7 and t == 100")
    assert_allclose(rows[["ci_low", "ci_high"]], fit.against(0, keep_arms=True).conf_int())
    assert_allclose(rows["truth"], [0.6, -0.35, -0.95])
    for cell in summary.itertuples():
        own = estimates[(estimates.t == cell.t) & (estimates.arm == cell.arm)]
        errors, reach = (
            own.estimate - own.truth,
            stats.norm.ppf(0.5 + cell.level / 2) * own.std_error,
        )
        expected = (errors.abs() <= reach).mean(), errors.mean(), errors.var(), 2 * reach.median()
        assert_allclose(
            [cell.coverage, cell.bias, cell.variance, cell.median_width], expected, atol=1e-12
        )
        assert cell.failed == (own.reason == "arm never pulled").sum()
    assert summary.query("t == 2").failed.min() > 0


def test_a_short_noisy_log_keeps_its_estimate_and_is_marked(cli):
    cli("run policy=mab_eg target=noisy_context horizon=100 replications=60 out=r")
    cli("estimate r")
    marked = pd.read_parquet("r/estimates").query("reason == 'bread not positive definite'")
    assert len(marked)
    assert marked.estimate.notna().all()


def test_a_sweep_names_its_runs_and_every_analysis_gets_its_own_file(cli):
    cli(f"run env=nc_hard1,ms_neural -m policy=random,mab_eg {SMALL} 'out=my études'")
    run = "my études/env=ms_neural,policy=mab_eg"
    assert len(list(Path("my études").glob("*/run.json"))) == 4
    cli(f"estimate '{run}' -m target=ope estimator=aw,cadr model=zero,tree checkpoints=100,200")
    cli(f"estimate '{run}' target=ope target.policy=mix:[0.3,0.7]")
    cli(f"estimate '{run}' target=mean estimator=hadad estimator.weights=two_point")
    cli("report 'my études'")
    assert pd.read_parquet(f"{run}/summary").analysis.nunique() == 7


def test_runs_that_differ_never_share_a_label(cli):
    cli(f"run -m env=ms_neural env.theta=[1,2],null {SMALL} study.figures=[] out=r")
    cli("report r")
    assert pd.read_csv("r/report/summary.csv").environment.nunique() == 2


def test_logs_and_estimates_do_not_depend_on_workers_or_keep_logs(cli):
    for out, options in {
        "a": "workers=1",
        "b": "workers=2",
        "c": "keep_logs=2",
        "d": "keep_logs=0",
    }.items():
        cli(f"run horizon=3000 replications=150 {options} out={out}")
        cli(f"estimate {out} {options if 'workers' in options else ''}")
        assert pd.read_parquet(f"{out}/estimates").equals(pd.read_parquet("a/estimates"))
    assert log_bytes("a") == log_bytes("b")
    assert len(log_bytes("c")) == 2


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("policy=ridge_sofmax", "Did you mean 'ridge_softmax'"),
        ("horizn=5", "Did you mean 'horizon'"),
        ("policy.temprature=2", "Did you mean 'temperature'"),
        ("policy.floor=0.6", "above 1/K"),
        ("policy.temperature=0", "above 0"),
        ("horizon=0", "at least 1"),
        ("horizon=soon", "whole number"),
        ("env=ms_neural target=noisy_context", "covariance"),
        ("target=logistic", "from 0 to 1"),
        ("target=mean estimator=hadad", "context-free"),
        ("target=mean interval=anytime", "bounded rewards"),
        ("checkpoints=[5000]", "past the horizon"),
        ("policy=random,mab_eg", "Add -m"),
        ("-m policy=random,mab_eg policy.floor=0.1,0.7 policy.floor_decay=0", "above 1/K"),
        ("env.theta=[1,", "env.theta"),
        ("env=heartsteps env.bank=nowhere.csv", "no such file"),
        ("shard=3 shards=2 out=r", "count from 0"),
        ("shard=0 shards=2", "same out"),
        ("horizon=1e6 replications=1e9", "keep_logs"),
        ("horizon=1e13", "of memory"),
        ("nc_hard1", "KEY=VALUE"),
        ("policy=sgd_softmax policy.score=noisy_context horizon=10000", "diverged"),
    ],
)
def test_bad_settings_are_refused_and_leave_no_run(cli, overrides, message):
    assert message in cli(f"run {overrides}", code=2).err
    assert not list(Path().rglob("*.json"))


def test_a_run_never_overwrites_a_different_one(cli):
    cli(f"run {SMALL} out=r")
    before = log_bytes("r")
    assert "seed=0 instead of 1" in cli(f"run {SMALL} seed=1 out=r", code=2).err
    assert "skipped 12" in cli(f"run {SMALL} workers=1 out=r").out
    assert log_bytes("r") == before


def test_estimate_cannot_change_the_logs_settings(cli):
    assert "no run under" in cli("estimate", code=2).err
    cli(f"run {SMALL}")
    assert "fixed by `run`" in cli("estimate horizon=100", code=2).err


def test_synthetic_contexts_are_declared_in_every_output(cli):
    assert "synthetic" in cli(f"run env=heartsteps {SMALL} study.figures=[qq] out=r").err
    assert "synthetic" in cli("report r").err
    for name in ("run.json", "report/index.html", "report/qq.csv", "report/qq.tex"):
        assert "synthetic" in Path("r", name).read_text()


def test_the_instability_preset_shows_two_modes(cli):
    cli("run experiment=instability horizon=3000 replications=400 out=r")
    cli("report r")
    linucb, random = pd.read_csv("r/report/modes.csv")["share_favouring_arm_1"]
    assert abs(linucb - 0.39) < 3.5 * np.sqrt(0.39 * 0.61 / 400)
    assert random == 0


def test_small_samples_preset_uses_each_method_only_where_it_is_valid(cli):
    cli("run experiment=small_samples policy=mab_eg horizon=100 replications=4 out=r")
    cli("report r")
    table = pd.read_csv("r/report/summary.csv")
    assert set(table[table.method.str.contains("anytime")].environment) == {"bernoulli"}
    assert table[table.target == "noisy_context"].environment.str.startswith("nc_").all()


def test_list_help_and_version(cli):
    listed = cli("list").out
    described = re.findall(r"^policy=(\w+) +\S", listed, re.MULTILINE)
    assert described == sorted(path.stem for path in (ROOT / "conf/policy").glob("*.yaml"))
    assert "policy.temperature=1.0" in cli("list policy").out
    assert "examples" in cli("--help").out
    assert bi.__version__ in cli("--version").out
    assert "Did you mean 'report'" in cli("reprot", code=2).err
    with pytest.raises(SystemExit, match="0"):
        cli("analyze --help")


def test_own_code_is_needed_only_where_it_is_used_and_an_edit_is_noticed(cli, monkeypatch):
    Path("mine/env").mkdir(parents=True)
    Path("mine/env/shifted.yaml").write_text("defaults: [ms_neural]\ntheta: [2, 1]\n")
    Path("mine/env/nc_hard1.yaml").write_text("theta: [2, 1]\n")
    assert "is ignored" in cli(f"run --config-dir mine env=shifted {SMALL} out=r").err
    cli("estimate r")
    assert "--config-dir" in cli("estimate r target=mean", code=2).err
    cli("estimate r target=mean --config-dir mine")
    manifest = json.loads(Path("r/run.json").read_text())
    manifest["config"]["env"]["theta"] = [3, 1]
    Path("r/run.json").write_text(json.dumps(manifest))
    assert "cannot be reproduced" in cli("estimate r target=mean --config-dir mine", code=2).err


@pytest.mark.parametrize("kept", ["all", 0])
def test_a_changed_pilot_gives_old_logs_no_new_truth_though_its_means_stand(cli, kept):
    pilot = pd.read_csv(ROOT / "docs/examples/pilot.csv")
    pilot.to_csv("pilot.csv", index=False)
    cli(
        "run env=pilot env.path=pilot.csv env.action=arm env.reward=steps env.treated=prompt "
        f"env.prob_treated=p_prompt env.context=activity target=mean {SMALL} keep_logs={kept} out=r"
    )
    cli("estimate r target=projection")
    pilot.assign(activity=10 * pilot.activity).to_csv("pilot.csv", index=False)
    assert "cannot be reproduced" in cli("estimate r target=projection", code=2).err


def test_a_slip_in_the_syntax_gets_the_fix_that_suits_it(cli):
    assert "horizon=10000" in cli("run horizon=10,000", code=2).err
    assert "brackets" not in cli("run env=nc_hard1,ms_neural", code=2).err
    assert "env.theta=[1,2]" in cli("run env.theta=1,2", code=2).err
    assert "KEY=VALUE" in cli("run --horizon 100", code=2).err
    assert "commas" in cli("analyze f.csv --action a --reward y --context age site", code=2).err
