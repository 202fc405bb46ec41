"""Small made-up logs that were once misread, each with its flags and its right outcome."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

FOLDER = Path(__file__).parent / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['file']}: {case['why']}")
def test_case(cli, case):
    def analyze(flags, code=0):
        return cli(f"analyze {shlex.quote(str(FOLDER / case['file']))} {flags} --format json", code)

    if refusal := case.get("refused_with") or case.get("or_refused_with"):
        assert refusal in analyze(case["flags"], code=2).err.replace(case["file"], "")
        return
    result = analyze(case["flags"]).json
    if "warns_with" in case:
        assert any(case["warns_with"] in warning for warning in result["warnings"])
        return
    expected = pd.DataFrame(case.get("estimates") or analyze(case["same_as"]).json["estimates"])
    found = pd.DataFrame(result["estimates"])
    assert found[["arm", "term"]].equals(expected[["arm", "term"]])
    numbers = expected.columns.intersection(["estimate", "std_error"])
    assert_allclose(found[numbers], expected[numbers], rtol=1e-9)
