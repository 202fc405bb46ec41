"""Processes are really killed here, and files really damaged."""

import json
import os
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import ROOT, assert_same_results, log_bytes, spawn

import banditinf as bi
from banditinf.simulation.simulator import Simulator
from banditinf.studies.workers.pool import Workers

SMALL = "horizon=200 replications=9"
LONG = "run horizon=20000 replications=250"


def wait_for(pattern, process):
    while not any(Path().glob(pattern)):
        assert process.poll() is None, process.communicate()
        time.sleep(0.005)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_finishes_with_the_same_logs(cli, stop):
    process = spawn(
        f"{LONG} out=stopped", ".", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_for("stopped/logs/rep_000005.parquet", process)
    process.send_signal(stop)
    _, error = process.communicate()
    assert all(len(pd.read_parquet(path)) == 20_000 for path in Path("stopped/logs").glob("rep_*"))
    assert "incomplete" in cli("estimate stopped", code=2).err
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert error.strip().endswith(f"banditinf {LONG} out=stopped")
    cli(f"{LONG} out=stopped")
    cli(f"{LONG} out=whole")
    assert log_bytes("stopped") == log_bytes("whole")
    assert len(list(Path("stopped/logs").iterdir())) == 250
    assert json.loads(Path("stopped/run.json").read_text())["progress"]["complete"]


KILLED_AT_A_PART = """
import itertools, os, signal, sys
from banditinf.cli.main import main
from banditinf.storage.parts import Parts
from banditinf.studies.coverage import progress

def write(*arguments, write=Parts.write, count=itertools.count(1)):
    write(*arguments)
    if next(count) == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)

Parts.write, progress._LONGEST = write, 0
main(sys.argv[2:])
"""


def test_a_killed_shard_keeps_its_parts_and_the_same_command_finishes_it(cli, analyzed):
    for out in ("split", "whole"):
        cli(f"run horizon=200 replications=20 keep_logs=1 checkpoints=[3,200] out={out}")
    analyses = "-m interval=sandwich,adjusted"
    command = f"estimate split {analyses} shards=2"
    # By then, one analysis has saved three stretches and the other two.
    killed = subprocess.run([sys.executable, "-c", KILLED_AT_A_PART, "5", *command.split()])
    assert killed.returncode == -signal.SIGKILL
    assert not list(Path("split").glob("[es]*/*.parquet"))
    cli(command)
    assert [i for i in analyzed if i] == list(range(2, 20))
    cli(f"estimate whole {analyses}")
    assert_same_results("split", "whole")
    assert not Path("split/parts").exists()


def test_a_full_disk_is_explained_and_recovered_from(cli):
    def fill():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    command = "run horizon=20000 replications=4"
    cli(f"{command} out=whole")
    process = spawn(f"{command} out=full", ".", preexec_fn=fill)
    assert "the disk is full" in process.communicate()[1]
    assert process.returncode == 2
    assert not list(Path("full/logs").iterdir())
    cli(f"{command} out=full")
    assert log_bytes("full") == log_bytes("whole")


def test_processes_on_one_folder_cannot_corrupt_it(cli):
    command = "run horizon=2000 replications=300"
    processes = {
        seed: [spawn(f"{command} seed={seed} out=r", ".") for _ in range(2 - seed)]
        for seed in (0, 1)
    }
    codes = {
        seed: {(p.communicate(), p.returncode)[1] for p in group}
        for seed, group in processes.items()
    }
    winner = json.loads(Path("r/run.json").read_text())["config"]["seed"]
    assert codes == {winner: {0}, 1 - winner: {2}}
    cli(f"{command} seed={winner} out=alone")
    assert log_bytes("r") == log_bytes("alone")


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def edit(path):
    table = pq.read_table(path)
    pq.write_table(table.set_column(3, table.field(3), table["propensity"]), path)


@pytest.mark.parametrize(
    "damage",
    [
        Path.unlink,
        flip_a_bit,
        edit,
        lambda path: os.truncate(path, 1000),
        lambda path: path.write_bytes(b""),
        lambda path: shutil.copy(path.with_name("rep_000001.parquet"), path),
    ],
    ids=["missing", "bit", "edited", "cut", "empty", "swapped"],
)
def test_a_damaged_log_is_named_and_rebuilt_and_old_estimates_do_not_hide_it(cli, damage):
    cli(f"run {SMALL} out=r")
    cli("estimate r")
    before = log_bytes("r")
    damage(Path("r/logs/rep_000004.parquet"))
    for command in ("estimate r", "report r"):
        error = cli(command, code=2).err
        assert "rep_000004.parquet" in error
    cli(shlex.join(shlex.split(error.splitlines()[-1])[1:]))
    assert log_bytes("r") == before


def test_estimates_of_another_run_and_damaged_ones_are_never_reused(cli):
    for seed in (0, 1):
        cli(f"run {SMALL} study.figures=[] seed={seed} out={seed}")
        cli(f"estimate {seed}")
    expected = pd.read_parquet("0/summary")
    for kind in ("estimates", "summary"):
        shutil.copytree(f"1/{kind}", f"0/{kind}", dirs_exist_ok=True)
    cli("report 0")
    assert pd.read_parquet("0/summary").equals(expected)
    os.truncate(next(Path("0/summary").iterdir()), 100)
    cli("report 0")
    assert pd.read_parquet("0/summary").equals(expected)


def test_one_failed_run_does_not_lose_the_others(cli):
    sweep = "run -m policy=sgd_softmax policy.score=noisy_context,projection horizon=10000"
    assert "diverged" in cli(f"{sweep} replications=3 study.figures=[] out=s", code=2).err
    assert "policy.score=noisy_context" in cli("report s", code=2).err
    assert "Left out of this report" in Path("s/report/index.html").read_text()
    assert len(pd.read_csv("s/report/summary.csv")) == 3


def test_logs_are_not_simulated_again_unless_a_kept_one_is_reproduced(cli):
    cli(f"run {SMALL} keep_logs=1 out=r")
    path = Path("r/run.json")
    path.write_text(path.read_text().replace('"temperature": 1.0', '"temperature": 1.000000000001'))
    assert "does not reproduce" in cli("estimate r", code=2).err


@pytest.mark.parametrize("kept", [0, 1])
@pytest.mark.parametrize(("error", "code"), [(1e-13, 0), (1e-6, 2)])
def test_another_processors_rounding_is_no_change(cli, monkeypatch, kept, error, code):
    cli(command := f"run {SMALL} keep_logs={kept} out=r")
    play = Simulator.play

    def play_elsewhere(*arguments):
        log = play(*arguments)
        return replace(log, rewards=log.rewards * (1 + error))

    monkeypatch.setattr(Simulator, "play", play_elsewhere)
    # Now and then, rounding changes the fingerprint too.
    monkeypatch.setattr("banditinf.studies.runs.reproduction._fingerprint", lambda log: "other")
    cli("estimate r", code=code)
    cli(command, code=code)


def test_the_command_that_mends_a_run_names_its_config_dir(cli, monkeypatch):
    Path("my own/policy").mkdir(parents=True)
    Path("my own/policy/warm.yaml").write_text("defaults: [ridge_softmax]\ntemperature: 2.0\n")
    cli(f"run --config-dir 'my own' policy=warm {SMALL} out=r")
    Path("r/logs/rep_000004.parquet").unlink()
    cli(cli("estimate r", code=2).err.splitlines()[-1].removeprefix("  banditinf"))
    assert len(log_bytes("r")) == 9


def test_a_missing_shard_is_named_and_the_whole_equals_an_unsplit_run(cli):
    for shard in (0, 2):
        cli(f"run {SMALL} shard={shard} shards=3 out=split")
    assert "shard=1 of shards=3" in cli("estimate split", code=2).err
    cli(f"run {SMALL} shard=1 shards=3 out=split")
    cli(f"run {SMALL} out=whole")
    assert log_bytes("split") == log_bytes("whole")


def test_workers_respect_the_cores_of_a_slurm_job(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert Workers.of().count == Workers.of(8).count == 1


@pytest.fixture
def stored(cli):
    """A run that was written in format 1, now moved. Every later version must open it."""
    return Path(shutil.copytree(ROOT / "tests" / "storage" / "format_1", "moved"))


def test_a_format_1_run_opens_whole(cli, stored):
    before = pd.read_parquet(stored / "estimates")
    cli(f"report {stored}")
    cli(f"estimate {stored}")
    pd.testing.assert_frame_equal(pd.read_parquet(stored / "estimates"), before, rtol=1e-9)
    cli(f"estimate {stored} target=ope estimator=aw")
    log = pd.read_parquet(stored / "logs" / "rep_000001.parquet")
    assert (
        len(bi.BanditLog.from_frame(log, action="action", reward="reward", propensity="propensity"))
        == 60
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 2}', "Upgrade"), ('{"format": 1}', "damaged"), ("{", "damaged")],
)
def test_a_newer_or_damaged_manifest_is_refused(cli, stored, text, message):
    (stored / "run.json").write_text(text)
    assert message in cli(f"report {stored}", code=2).err


def test_opening_a_run_never_runs_code_that_it_names(cli, stored, monkeypatch):
    Path("trap.py").write_text("open('sprung', 'w')\ndef make(**settings): pass\n")
    monkeypatch.syspath_prepend(".")
    manifest = json.loads((stored / "run.json").read_text())
    config = manifest["config"]
    for option in (
        config["env"],
        config["policy"],
        config["target"],
        config["analyses"][0]["target"],
    ):
        option["_target_"] = "trap.make"
    (stored / "run.json").write_text(json.dumps(manifest))
    cli(f"estimate {stored} target=ope estimator=aw")
    config["env"]["name"] = "trap.make"
    (stored / "run.json").write_text(json.dumps(manifest))
    assert "unknown env" in cli(f"estimate {stored} target=mean", code=2).err
    assert not Path("sprung").exists()
