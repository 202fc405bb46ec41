import os
import shlex
import subprocess

import pandas as pd
from helpers import PROGRAM


def test_csv_is_utf8_in_any_locale(tmp_path):
    frame = pd.DataFrame({"arm": ["Zoë", "対照"] * 20, "y": range(40)})
    frame.to_csv(tmp_path / "log.csv", index=False)
    words = shlex.split("analyze log.csv --action arm --reward y --propensity 0.5 --format csv")
    latin = os.environ | {"PYTHONIOENCODING": "latin-1"}
    output = subprocess.run([*PROGRAM, *words], cwd=tmp_path, env=latin, capture_output=True).stdout
    assert [line.split(",")[0] for line in output.decode().splitlines()] == ["arm", "Zoë", "対照"]


def test_a_log_in_one_column_is_told_its_delimiter(cli, tmp_path):
    (tmp_path / "log.csv").write_text("arm y p\nA 1 0.5\nB 0 0.5\n")
    assert "single column" in cli("analyze log.csv --action arm --reward y", code=2).err
