"""Worker processes really start here. They are asked for at once, not only for long work."""

import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import pytest
from helpers import log_bytes

from banditinf.errors import BanditWarning
from banditinf.studies.workers import processes
from banditinf.studies.workers.packing import pack

PARTS = [range(i, i + 2) for i in range(0, 60, 2)]
TASKS = """
import os, signal, time
from pathlib import Path

def label(part):
    print("Printing must not garble the reply.")
    time.sleep(0.02)
    return part.start, os.getpid()

def fail(part):
    if part.start == 20:
        raise ZeroDivisionError("part 20")
    return label(part)

def die(parent, part):
    if os.getpid() != parent:
        os.kill(os.getpid(), signal.SIGKILL)
    return label(part)
"""
# Not guarded by `if __name__ == "__main__"`, as many scripts are not.
SCRIPT = """
import sys
from banditinf.cli.main import main
from banditinf.studies.workers.packing import pack
from banditinf.studies.workers import pool, processes

print("started", flush=True)
pool.usable_cores, pool._PART = lambda: 2, 0.005
for command in sys.argv[1:]:
    processes._workers.append(processes._Worker())
    processes._workers[0].ask(pack(len), None).result()
    assert main(command.split()) == 0
"""


@pytest.fixture
def tasks(tmp_path, monkeypatch):
    """Some tasks, and a worker that has loaded them."""
    (tmp_path / "some_tasks.py").write_text(TASKS)
    monkeypatch.syspath_prepend(tmp_path)
    module = __import__("some_tasks")
    processes._workers.append(processes._Worker())
    assert processes._workers[0].ask(pack(module.label), None).result()
    yield module
    processes.stop()


def shared(task):
    return list(processes.share(task, pack(task), PARTS, 1))


def script(*commands):
    Path("script.py").write_text(SCRIPT)
    return subprocess.Popen(
        [sys.executable, "script.py", *commands],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def test_parts_come_back_in_order_and_errors_as_themselves(tasks):
    with pytest.raises(ZeroDivisionError, match="part 20"):
        shared(tasks.fail)
    starts, workers = zip(*shared(tasks.label), strict=True)
    assert list(starts) == [part.start for part in PARTS]
    assert len(set(workers)) == 2


def test_a_killed_worker_loses_nothing(tasks):
    with pytest.warns(BanditWarning, match="was killed"):
        results = shared(partial(tasks.die, os.getpid()))
    assert results == [(part.start, os.getpid()) for part in PARTS]


def test_workers_change_no_log_and_no_estimate(cli):
    run = "run horizon=2000 replications=300"
    output, errors = script(f"{run} out=two", "estimate two").communicate()
    assert output.count("started") == 1
    assert "Traceback" not in errors
    cli(f"{run} workers=1 out=one")
    cli("estimate one workers=1")
    assert log_bytes("two") == log_bytes("one")
    pd.testing.assert_frame_equal(*(pd.read_parquet(f"{n}/estimates") for n in ("one", "two")))


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_workers_leave_with_their_parent(cli, stop):
    process = script("run horizon=2000 replications=20000 out=r")
    while not Path("r/logs/rep_000200.parquet").exists():
        assert process.poll() is None, process.communicate()
        time.sleep(0.005)
    assert psutil.Process(process.pid).children()
    os.killpg(process.pid, stop)
    _, errors = process.communicate()  # Returns only once the worker has closed these pipes too.
    assert "Traceback" not in errors
    assert ("To finish, run" in errors) == (stop == signal.SIGINT)
