"""Jobs really start here, and some really die."""

import os
from pathlib import Path

import pytest
from helpers import assert_same_results, log_bytes, spawn

from banditinf.cli import launchers

SMALL = "horizon=200 replications=9"
DYING = """
        from hydra.core.hydra_config import HydraConfig
        if "DIE" in os.environ and (number := HydraConfig.get().job.num) < 2:
            os.kill(os.getpid(), [signal.SIGKILL, signal.SIGUSR2][number])
        pulled ="""


@pytest.mark.parametrize(
    ("launcher", "policies"), [("submitit_local", "random"), ("joblib", "random,ridge_softmax")]
)
def test_a_sharded_preset_is_simulated_and_analyzed_in_its_jobs(cli, launcher, policies):
    sweep = f"run -m experiment=coverage env=nc_hard1 policy={policies} {SMALL}"
    process = spawn(f"{sweep} shard=0,1 shards=2 hydra/launcher={launcher} out=split", ".")
    assert process.communicate()[1] == ""
    cli(f"{sweep} out=whole")
    cli("estimate whole")
    for run in (f"env=nc_hard1,policy={policy}" for policy in policies.split(",")):
        assert log_bytes(f"split/{run}") == log_bytes(f"whole/{run}") != {}
        assert_same_results(f"split/{run}", f"whole/{run}")


def test_dead_jobs_are_named_and_the_healthy_one_is_kept(cli, own_estimator, analyzed, monkeypatch):
    own_estimator("tempered.py", "\n        pulled =", DYING)
    own_estimator("tempered.py", "import os", "import os, signal")
    monkeypatch.setattr("submitit.Job._results_timeout_s", 0)
    monkeypatch.setenv("DIE", "1")
    for out in ("split", "whole"):
        cli(f"run {SMALL} target=mean out={out}")
    own = "--config-dir mine estimator=tempered"
    launcher = "hydra/launcher=submitit_local hydra.launcher.timeout_min=5"
    killed, late, _ = cli(f"estimate split {own} shards=3 {launcher}", code=2).err.splitlines()
    assert "shard=0: the job was killed" in killed
    assert "shard=1: the job reached its time limit" in late
    monkeypatch.delenv("DIE")
    cli(f"estimate split {own} shards=3")
    assert set(analyzed) == set(range(6))
    cli(f"estimate whole {own}")
    assert_same_results("split", "whole")


def test_more_jobs_than_a_slurm_array_takes_go_in_several(cli, monkeypatch):
    Path("scontrol").write_text("#!/bin/sh\necho 'MaxArraySize            = 2'\n")
    Path("scontrol").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}{os.pathsep}{os.environ['PATH']}")
    arrays = []

    def refuse(self, jobs, first):
        arrays.append((first, len(jobs)))
        raise RuntimeError("sbatch: error: invalid partition")

    class Scheduler:
        launch = refuse

    monkeypatch.setattr(launchers.Plugins, "instantiate_launcher", lambda *_, **__: Scheduler())
    command = f"run {SMALL} shards=5 hydra/launcher=submitit_slurm out=r"
    assert "invalid partition" in cli(command, code=2).err
    assert arrays == [(0, 2), (2, 2), (4, 1)]
