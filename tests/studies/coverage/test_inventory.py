"""Stored results of a user's own estimator, and those from before a correction."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, assert_same_results
from numpy.testing import assert_allclose

from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.settings import Analysis

RUN = "run target=mean horizon=100 replications=6 checkpoints=[100] study.figures=[]"
OWN = "--config-dir mine estimator=tempered"


def test_a_users_estimator_is_swept_split_and_reported_without_its_code(cli, own_estimator):
    cli(f"{RUN} {OWN} study.figures=[comparison] out=r")
    cli(f"estimate r {OWN} -m estimator.power=0.5,1 shards=2")
    cli("estimate r estimator=ipwz")
    shutil.rmtree("mine")
    cli("report r")
    table = pd.read_csv("r/report/summary.csv").set_index("method")
    assert set(table.index) == {"ipwz", "tempered power=0.5", "tempered power=1"}
    numbers = table[["bias", "variance", "median_width"]]
    assert_allclose(numbers.loc["tempered power=1"], numbers.loc["ipwz"])
    assert Path("r/report/mean_comparison.png").exists()
    error = cli("estimate r", code=2).err
    assert "--config-dir" in error
    assert "damaged" not in error


@pytest.mark.parametrize("command", [f"estimate r {OWN} shards=2", "report r --config-dir mine"])
def test_an_edit_is_noticed_however_it_reaches_the_estimator(
    cli, own_estimator, analyzed, monkeypatch, command
):
    def is_done_again():
        analyzed.clear()
        cli(command)
        return 5 in analyzed

    cli(f"{RUN} out=r")
    cli("estimate r")
    cli(f"estimate r {OWN}")
    own_estimator("tempered.py", "import os", "# A comment.\nimport os")
    assert not is_done_again()
    own_estimator("tempering.py", "1e9", "1e8")  # It could matter in a rare replication.
    assert is_done_again()
    monkeypatch.setenv("SHIFT", "0.01")
    assert is_done_again()


def test_a_users_code_is_run_afresh_unless_the_command_goes_on_from_a_stopped_one(
    cli, own_estimator, analyzed, monkeypatch
):
    cli(f"{RUN} {OWN} -m seed=0,1 out=s")
    for _ in range(2):
        cli("estimate s --config-dir mine")
    assert analyzed.count(5) == 4
    with monkeypatch.context() as patch:
        log = StoredRun.log
        patch.setattr(StoredRun, "log", lambda r, i: sys.exit() if r.design.seed else log(r, i))
        with pytest.raises(SystemExit):
            cli("estimate s --config-dir mine")
    cli("estimate s --config-dir mine")
    assert analyzed.count(5) == 6


def test_shards_from_before_an_edit_are_not_merged_with_later_ones(cli, own_estimator):
    for out in ("split", "whole"):
        cli(f"{RUN} {OWN} out={out}")
    cli(f"estimate split {OWN} shard=0 shards=2")
    own_estimator("tempered.py", "means +", "1 + means +")
    assert "missing shard=0" in cli(f"estimate split {OWN} shard=1 shards=2").out
    cli(f"estimate split {OWN} shard=0 shards=2")
    cli(f"estimate whole {OWN}")
    assert_same_results("split", "whole")


def test_shards_of_an_estimator_with_unseeded_draws_still_merge(cli, own_estimator):
    own_estimator("tempered.py", "means +", "np.random.default_rng().normal() + means +")
    cli(f"{RUN} {OWN} out=r")
    cli(f"estimate r {OWN} shards=2")
    assert len(pd.read_parquet("r/estimates")) == 6 * 3


def test_a_result_from_before_a_correction_opens_says_so_and_is_done_again(cli, monkeypatch):
    shutil.copytree(ROOT / "tests/storage/format_1", "r")
    cli("estimate r target=mean")
    monkeypatch.setattr(Analysis, "revision", 1)
    manifest = json.loads(Path("r/run.json").read_text())
    manifest["config"]["study"]["figures"] = []
    Path("r/run.json").write_text(json.dumps(manifest))
    assert "Uncorrected" in cli("report r").err
    assert pd.read_csv("r/report/summary.csv").method.str.endswith("(uncorrected)").all()
    for name in ("index.html", "summary.csv", "summary.tex"):
        assert "banditinf estimate" in Path("r/report", name).read_text()
    cli("estimate r")
    assert cli("report r").err == ""
    assert "ncorrected" not in Path("r/report/index.html").read_text()
