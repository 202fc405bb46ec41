"""What is ambiguous or wrong is refused, with the place and the fix."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import as_log, trial

import banditinf as bi

FRAME = trial(120).round(6)
CSV = FRAME.to_csv(index=False)
P = "--propensity p"


def cell(column, value):
    """The file with one value changed, on line 7."""
    return csv(**{column: FRAME[column].astype(object).mask(FRAME.t == 5, value)})


def csv(**columns):
    return FRAME.assign(**columns).to_csv(index=False)


NAMED = FRAME.arm.map({0: "sms", 1: "call"})
CASES = {
    "unknown column": (csv(dosage=1), f"{P} --context dosege", ["Did you mean 'dosage'"]),
    "duplicated column": (CSV.replace(",z,", ",y,", 1), P, ["'y' is duplicated"]),
    "text in a number": (cell("y", "lots"), P, ["'y'", "line 7", "'lots'"]),
    "text in a context": (cell("x", "?"), f"{P} --context x", ["'x'", "line 7"]),
    "line after a title": (
        "Title\n\n" + cell("y", "lots").replace("\n", "\n\n", 1),
        P,
        ["line 10"],
    ),
    "missing": (cell("y", "NA"), P, ["line 7", "--drop-missing"]),
    "missing propensity": (cell("p", ""), P, ["'p'", "line 7", "--drop-missing"]),
    "infinite": (cell("y", "inf"), P, ["line 7", "infinite"]),
    "empty": ("", P, ["empty"]),
    "header only": (CSV.split("\n")[0], P, ["empty"]),
    "cut off": (CSV[:-25], P, ["line 121", "cut off"]),
    "NUL byte": (cell("z", "@").replace("@", "\0"), P, ["line 7", "NUL"]),
    "open quote": (cell("p1", "@").replace("@", '"0.5'), P, ["line 7", "never closes"]),
    "cut-off gzip": (gzip.compress(CSV.encode())[:-50], P, ["cut off"]),
    "cut-off Parquet": (FRAME.to_parquet()[:-50], P, ["cut off"]),
    "cut-off JSON": (FRAME.to_json(orient="records", lines=True)[:-9], P, ["line 120", "cut off"]),
    "propensity of 0": (cell("p", 0), P, ["is 0", "line 7"]),
    "weights": (csv(p=1 / FRAME.p), P, ["above 1", "--weight", "percentages"]),
    "weight below 1": (CSV, "--weight p", ["below 1", "--propensity"]),
    "sum": (cell("p0", 0.9), "--probabilities 0=p0,1=p1", ["do not sum to 1", "line 7"]),
    "unlisted arm": (cell("arm", 2), "--probabilities 0=p0,1=p1", ["arm other than", "line 7"]),
    "propensity of 1": (cell("p", 1), P, ["no chance", "line 7", "--where"]),
    "unavailable": (
        csv(p1=FRAME.p1 * (FRAME.t > 9), avail=FRAME.t > 9),
        "--prob-treated p1",
        ["is 0 in 10 rows", "arm 1 had no chance", "--where avail=True"],
    ),
    "which is treated": (csv(arm=NAMED), "--prob-treated p1", ["--treated"]),
    "where on the action": (CSV, f"{P} --where arm=1", ["biases"]),
    "where on the reward": (CSV, f"{P} --where 'Y>0'", ["biases"]),
    "where on the propensity": (CSV, f"{P} --where 'p>0.4'", ["biases"]),
    "where is not code": (CSV, f"{P} --where 'x>__import__(1)'", ["needs a number"]),
    "where leaves nothing": (CSV, f"{P} --where 'x>99'", ["no rows"]),
    "one cluster": (csv(user=1), f"{P} --cluster user", ["single cluster"]),
    "one arm": (csv(arm=1), P, ["only the arm"]),
    "case": (csv(arm=NAMED.mask(FRAME.t == 5, "SMS")), P, ["case or spaces", "line 7"]),
    "spaces": (csv(arm=NAMED.mask(FRAME.t == 5, "s ms")), P, ["case or spaces", "line 7"]),
    "unseen arm": (CSV, f"{P} --target ope --target-policy arm:2", ["never shows"]),
    "unpulled arm": (CSV, f"{P} --target ope --arms 0,1,2", ["never pulled"]),
    "collinear": (
        csv(w=2 * FRAME.x + 1),
        f"{P} --context x,z,w",
        ["'intercept', 'x', 'w' are collinear"],
    ),
    "text id": (csv(who="u" + FRAME.t.astype(str)), f"{P} --context who", ["an id"]),
    "numeric id": (csv(number=FRAME.t + 1001), f"{P} --context number", ["an id"]),
    "reward as context": (CSV, f"{P} --context y", ["is the reward"]),
    "error variance": (CSV, f"{P} --context x --error-variance x=3", ["not below the column's"]),
    "no propensity": (CSV, "", ["undo that bias", "--propensity"]),
    "two propensities": (CSV, f"{P} --prob-treated p1", ["only one"]),
    "thousands or decimals": ("arm;y;p\n0;1,250;50%\n1;2,500;50%", P, ["'y' is ambiguous"]),
    "mixed marks": (cell("y", "0,5"), P, ["mixes decimal", "line 7"]),
    "day or month": (
        csv(t=["01/02/2024", "02/01/2024"] * 60),
        f"{P} --order t",
        ["day or the month"],
    ),
    "not a date": (csv(t="soon"), f"{P} --order t", ["not a number or a date"]),
    "level": (CSV, f"{P} --level 95", ["between 0 and 1"]),
    "unknown flag": (CSV, f"{P} --contxt x", ["Did you mean '--context'"]),
    "report over the data": (CSV, f"{P} --report log", [".html"]),
}


@pytest.mark.parametrize("case", CASES)
def test_refusal(cli, case):
    content, flags, expected = CASES[case]
    Path("log").write_bytes(content if isinstance(content, bytes) else content.encode())
    result = cli(f"analyze log --action arm --reward y {flags}", code=2)
    assert not result.out
    for phrase in expected:
        assert phrase in result.err


def test_a_missing_file_gets_a_suggestion(cli):
    Path("trial.csv").write_text(CSV)
    assert "'trial.csv'" in cli(f"analyze trail.csv --action arm --reward y {P}", code=2).err


def test_a_workbook_with_two_sheets_needs_a_choice(cli):
    with pd.ExcelWriter("log.xlsx") as book:
        FRAME[:50].to_excel(book, sheet_name="pilot")
        FRAME.to_excel(book, sheet_name="main")
    command = f"analyze log.xlsx --action arm --reward y {P} --format json"
    assert "--sheet" in cli(command, code=2).err
    assert cli(f"{command} --sheet main").json["n"] == 120


def test_too_many_arms_are_refused():
    frame = pd.DataFrame({"arm": np.arange(20_000) / 7, "y": 1, "p": 0.5})
    with pytest.raises(bi.DataError, match="10,000 arms"):
        as_log(frame)
