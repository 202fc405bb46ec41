import json
import os
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from banditinf.cli.main import main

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
def real_data():
    folder = os.environ.get("BANDITINF_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set BANDITINF_DATA to a folder with the public logs in docs/development.md")
    return Path(folder).resolve()
