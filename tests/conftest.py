import json
import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from banditinf.cli.main import main
from banditinf.studies.runs.stored import StoredRun

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def forget_users_modules(tmp_path_factory, monkeypatch):
    """Several tests write a user's module of the same name, and each must import its own."""
    monkeypatch.setattr("sys.path", list(sys.path))
    before = set(sys.modules)
    yield
    for name in sys.modules.keys() - before:
        file = getattr(sys.modules[name], "__file__", None)
        if file and Path(file).is_relative_to(tmp_path_factory.getbasetemp()):
            del sys.modules[name]


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def call(command, code=0):
        capsys.readouterr()
        result = Result(main(shlex.split(command)), *capsys.readouterr())
        assert result.code == code, result.err
        return result

    return call


@pytest.fixture
def analyzed(monkeypatch):
    """The stored runs' replications that this process analyzes. Replication 0 is every probe's."""
    seen, analyze = [], StoredRun.analyze

    def watched(run, analyses, replications):
        seen.extend(replications)
        return analyze(run, analyses, replications)

    monkeypatch.setattr(StoredRun, "analyze", watched)
    return seen


@pytest.fixture
def own_estimator(cli, monkeypatch):
    """The folder `mine`, with estimator=tempered. Returns a function that edits its files."""
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    shutil.copytree(Path(__file__).parent / "mine", "mine")

    def edit(name="tempered.py", old="", new=""):
        path = Path("mine", name)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        for module in ("tempered", "tempering"):  # As if the next command were a new process.
            sys.modules.pop(module, None)

    return edit


@pytest.fixture
def real_data():
    folder = os.environ.get("BANDITINF_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set BANDITINF_DATA to a folder with the public logs in docs/development.md")
    return Path(folder).resolve()
