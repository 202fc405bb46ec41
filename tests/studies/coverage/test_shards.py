import shlex
from pathlib import Path

import pytest
from helpers import assert_same_results

from banditinf.catalog import Catalog
from banditinf.studies.coverage.inventory import bring_up_to_date
from banditinf.studies.coverage.last_round import last_round
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.workers.pool import Workers

SMALL = "horizon=100 replications=11 checkpoints=[2,100] study.figures=[]"


@pytest.mark.parametrize("kept", ["all", 2])
def test_shards_merge_into_the_unsplit_results(cli, analyzed, kept):
    analyses = "-m target=ope estimator=ipwz,cadr"
    for out in ("split", "whole"):
        cli(f"run {SMALL} keep_logs={kept} out={out}")
    assert "missing shard=0, shard=1 of" in cli(f"estimate split {analyses} shard=2 shards=3").out
    assert set(analyzed) == {0, 7, 8, 9, 10}
    cli(f"estimate split {analyses} shard=0 shards=3")
    assert not Path("split/summary").exists()
    assert "coverage" in cli(f"estimate split {analyses} shard=1 shards=3").out
    cli(f"estimate whole {analyses}")
    assert_same_results("split", "whole")


def test_a_missing_shard_is_named_and_the_advice_finishes_it(cli):
    cli(f"run {SMALL} out=r")
    cli("estimate r -m target=mean shard=0,2 shards=3")
    error = cli("report r", code=2).err
    assert "missing shard=1 of shards=3" in error
    assert "missing shard=1" in Path("r/report/index.html").read_text()
    assert "mean" not in Path("r/report/summary.csv").read_text()
    assert "shard=1" in cli(shlex.join(error.splitlines()[-1].split()[1:])).err
    cli("report r")
    assert "mean" in Path("r/report/summary.csv").read_text()


def test_parts_of_any_split_are_used_and_damaged_or_foreign_ones_are_not(cli, analyzed):
    for out, seed in [("split", 0), ("whole", 0), ("other", 1)]:
        cli(f"run {SMALL} seed={seed} out={out}")
    cli("estimate other shard=4 shards=5")
    Path("other/parts").rename("split/parts")
    cli("estimate split -m shard=0,1 shards=5")
    cli("estimate split shard=1 shards=3")
    [path] = Path("split/parts").glob("*/000000-000002.parquet")
    path.write_bytes(path.read_bytes()[:60] + b"spoilt" + path.read_bytes()[66:])
    analyzed.clear()
    cli("estimate split")
    assert set(analyzed) == {0, 1, 7, 8, 9, 10}
    cli("estimate whole")
    assert_same_results("split", "whole")


def test_a_finished_analysis_is_not_done_again(cli, analyzed):
    cli(f"run {SMALL} out=r")
    first = cli("estimate r shards=20").out
    analyzed.clear()
    assert cli("estimate r").out == cli("estimate r shard=3 shards=4").out == first
    assert set(analyzed) == {0}


def test_a_presets_shards_leave_report_only_the_drawing(cli, monkeypatch):
    study = "run experiment=instability policy=linucb horizon=100 replications=9"
    cli(f"{study} out=whole")
    for shard in (1, 0):
        cli(f"{study} shard={shard} shards=2 out=split")
    cli("estimate whole")
    whole, split = (StoredRun.open(Path(o, "policy=linucb"), Catalog()) for o in ("whole", "split"))
    expected = last_round(whole, Workers(1))
    monkeypatch.delattr(StoredRun, "log")
    assert bring_up_to_date(split, Workers(1)).analyses
    assert last_round(split, Workers(1)).equals(expected)
    assert_same_results(split.folder.path, whole.folder.path)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("shard=1", "count from 0"),
        ("shard=2 shards=2", "count from 0"),
        ("shards=0", "at least 1"),
        ("-m shards=2,3", "one value"),
        ("shards=2 estimator=hadad hydra/launcher=submitit_local", "hadad"),
        ("hydra/launcher=slurm", "slurm"),
    ],
)
def test_a_bad_split_is_refused_before_any_job(cli, overrides, message):
    cli(f"run {SMALL} out=r")
    assert message in cli(f"estimate r {overrides}", code=2).err
    assert {path.name for path in Path("r").iterdir()} == {"logs", "run.json"}


@pytest.mark.parametrize("split", ["", "shards=2"])
def test_results_too_large_to_hold_are_still_whole(cli, monkeypatch, split):
    for out in ("split", "whole"):
        cli(f"run {SMALL} out={out}")
    cli("estimate whole")
    monkeypatch.setattr("banditinf.studies.coverage.progress._MOST_UNSAVED_ROWS", 7)
    cli(f"estimate split {split}")
    assert_same_results("split", "whole")
