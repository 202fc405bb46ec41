"""Files as people have them give the same result as a clean file."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import as_log, trial
from numpy.testing import assert_allclose

import banditinf as bi

FRAME = trial(120)[["arm", "y", "p", "x"]].round(3).assign(home=lambda f: (f.index % 3 == 0) * 1)
CSV = FRAME.to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)
FLAGS = "--action arm --reward y --propensity p --context x,home --format json"
EXPECTED = bi.estimate(as_log(FRAME, context=["x", "home"])).tidy()


def csv(**columns):
    return FRAME.assign(**columns).to_csv(index=False)


TEXTS = {
    "clean": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-be"),
    "Windows-1252": csv(note="café €").encode("cp1252"),
    "gzip": gzip.compress(CSV.encode()),
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "CRLF": CSV.replace("\n", "\r\n"),
    "no last newline": CSV.rstrip(),
    "title": f"Trial export, spring\n\n{CSV}",
    "padded title": f"Trial export,,,,\n,,,,\n{CSV}",
    "empty rows": f"\n{HEADER}\n\n,,,,\n  \n{BODY}\n\n",
    "index column": FRAME.to_csv(),
    "row names": FRAME.to_csv().removeprefix(","),
    "trailing delimiter": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "header case and spaces": f" ARM ,Y, p,X ,Home\n{BODY}",
    "spaces after commas": CSV.replace(",", ", "),
    "newline in a cell": csv(note='two\n"lines"'),
    "percentages": csv(p=(100 * FRAME.p).round(1).astype(str) + "%"),
    "TRUE and FALSE": csv(home=FRAME.home.map({0: "FALSE", 1: "TRUE"})),
    "yes and no": csv(home=FRAME.home.map({0: "no", 1: "Yes"})),
    "category": csv(home=FRAME.home.map({0: "away", 1: "in"})),
    "1 and 1.0": csv(arm=[f"{a}.0" if i % 2 else a for i, a in enumerate(FRAME.arm)]),
    "arms from 1": csv(arm=FRAME.arm + 1),
    "arms with gaps": csv(arm=FRAME.arm * 8 + 2),
    "arms 1 and 1,000": csv(arm=FRAME.arm.map({0: "1", 1: "1,000"})),
    "an arm named None": csv(arm=FRAME.arm.map({0: "None", 1: "sms"})),
    "JSON Lines with a comment": "// Export\n" + FRAME.to_json(orient="records", lines=True),
    "JSON Lines": FRAME.to_json(orient="records", lines=True),
}


def assert_clean(result):
    columns = ["estimate", "std_error"]
    assert_allclose(pd.DataFrame(result.json["estimates"])[columns], EXPECTED[columns], rtol=1e-12)


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(cli, form):
    content = TEXTS[form]
    Path("log").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_clean(cli(f"analyze log {FLAGS}"))


def write_folder(path):
    path.mkdir()
    for part, rows in enumerate([FRAME[:50], FRAME[50:]]):
        rows.to_parquet(path / f"part-{part}.parquet")


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("log.parquet", FRAME.to_parquet),
        ("folder", write_folder),
        ("log.xlsx", lambda path: FRAME.to_excel(path, startrow=2)),
        ("log.dta", FRAME.to_stata),
    ],
)
def test_binary_forms(cli, name, write):
    write(Path(name))
    assert_clean(cli(f"analyze {name} {FLAGS}"))


def test_standard_input(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CSV.encode())))
    assert_clean(cli(f"analyze - {FLAGS}"))


def test_names_with_spaces_dots_and_accents(cli):
    Path("log.csv").write_text(f"bras assigné,steps.log,p,âge (ans),home\n{BODY}", encoding="utf-8")
    names = '--action "bras assigné" --reward steps.log --context "âge (ans),home"'
    assert_clean(cli(f"analyze log.csv {names} --propensity p --format json"))


def test_na_is_an_arm_only_if_listed(cli):
    Path("log.csv").write_text(csv(arm=FRAME.arm.map({0: "NA", 1: "EU"})))
    assert "--arms" in cli(f"analyze log.csv {FLAGS}", code=2).err
    assert_clean(cli(f"analyze log.csv {FLAGS} --arms NA,EU"))


@pytest.mark.parametrize(
    "flags",
    [
        "--weight w",
        "--prob-treated p1",
        "--prob-treated p0 --treated 0",
        "--probabilities 0=p0,1=p1",
    ],
)
def test_every_way_to_give_the_probability(cli, flags):
    second = np.where(FRAME.arm, FRAME.p, 1 - FRAME.p)
    Path("log.csv").write_text(csv(w=1 / FRAME.p, p0=1 - second, p1=second))
    assert_clean(cli(f"analyze log.csv {FLAGS.replace('--propensity p', flags)}"))


@pytest.mark.parametrize(
    ("written", "value"),
    [("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234,5", 1234.5), ("−2", -2), ("+1e3", 1000)],
)
def test_spellings_of_a_number(written, value):
    assert as_log(FRAME.assign(y=written)).rewards[0] == value


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y/%m/%d",
        "%d/%m/%Y",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%y",
        "%d %b %Y",
        "%B %d, %Y",
        "%d-%b-%y",
        "%Y%m%d",
    ],
)
def test_spellings_of_a_date(spelling):
    days = pd.date_range("2023-11-20", periods=len(FRAME)).strftime(spelling)
    log = as_log(FRAME.assign(day=days).sample(frac=1, random_state=0), order="day")
    assert_allclose(log.rewards, FRAME.y)


def test_conditions_choose_rows_and_say_how_many_each_removed(cli):
    days = pd.date_range("2024-01-01", periods=len(FRAME))
    Path("log.csv").write_text(
        csv(site=["a", "b"] * 60, day=days, y=FRAME.y.mask(FRAME.index == 2))
    )
    conditions = "--where site!=b --where home=no --where 'day<2024-03-01' --where 'x>-9'"
    found = cli(f"analyze log.csv {FLAGS.replace(',home', '')} {conditions} --drop-missing").json
    assert list(found["diagnostics"]["rows_removed"].values()) == [60, 20, 20, 0, 1]
    assert found["n"] == 19
