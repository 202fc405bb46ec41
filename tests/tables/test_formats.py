"""Every format gives the same log, and a typed file means what its author saw."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata
from helpers import as_log, trial
from numpy.testing import assert_allclose, assert_array_equal

import banditinf as bi

R_FILES = Path(__file__).parent / "r"
FRAME = trial(60)[["arm", "y", "p"]].round(3)
CSV = FRAME.to_csv(index=False).encode()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, **options):
    Path("log").write_bytes(content if isinstance(content, bytes) else content.encode())
    return bi.read_table("log", **options)


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def random_log(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(60, 90)
    arms = [["call", "none", "sms"], ["Café", "thé, vert", 'a "b"'], [2, 10, 11]][seed % 3]
    frame = pd.DataFrame(
        {
            "arm": rng.choice(arms, rows),
            "y": (rng.normal(size=rows) * 10.0 ** rng.integers(3)).round(2),
            "p": rng.uniform(0.25, 0.4, rows).round(3),
            "dose": rng.choice([0.1, 0.2, 0.3], rows),
            "home": rng.random(rows) < 0.5,
            "user": 100_000 + rng.integers(30, size=rows),
            "at": pd.Timestamp("2024-03-01") + pd.to_timedelta(7 * rng.permutation(rows), "h"),
        }
    )
    return frame.assign(y=frame.y.mask(rng.random(rows) < 0.05))


def short(frame):
    return frame.astype({"y": "float32", "p": "float32", "dose": "float32", "user": "int32"})


def coded(frame):
    """Arms as codes, with their labels."""
    codes, names = pd.factorize(frame.arm)
    return frame.assign(arm=codes + 1, home=frame.home * 1), dict(enumerate(map(str, names), 1))


def write_parts(frame, path):
    for number, rows in enumerate(np.array_split(np.arange(len(frame)), 12)):
        (Path(path) / f"wave={number // 2 + 7}").mkdir(parents=True, exist_ok=True)
        part = frame.iloc[rows] if number % 2 else short(frame.iloc[rows])
        part.to_parquet(f"{path}/wave={number // 2 + 7}/part-{number}.parquet")


def write_stata(frame, path, version):
    frame, labels = coded(short(frame))
    frame.to_stata(path, version=version, write_index=False, value_labels={"arm": labels})


def write_spss(frame, path, **options):
    frame, labels = coded(frame.fillna({"y": -9999}))
    missing = {"y": [-9999]}
    labels = {"arm": labels}
    pyreadstat.write_sav(
        frame, path, variable_value_labels=labels, missing_ranges=missing, **options
    )


def compressed(compress):
    return lambda frame, path: Path(path).write_bytes(compress(frame.to_csv(index=False).encode()))


def as_json(orient, **options):
    return lambda frame, path: frame.to_json(path, orient=orient, date_format="iso", **options)


def with_decimals(frame):
    return frame.assign(p=frame.p.map(lambda value: Decimal(f"{value:.3f}")))


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "tsv": lambda frame, path: frame.to_csv(path, sep="\t", encoding="utf-16", index=False),
    "semicolons": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", quoting=1),
    "gz": compressed(gzip.compress),
    "bz2": compressed(bz2.compress),
    "xz": compressed(lzma.compress),
    "zst": compressed(lambda data: pa.compress(data, "zstd", asbytes=True)),
    "zipped": compressed(lambda data: zipped(log=data)),
    "jsonl": as_json("records", lines=True),
    "json": as_json("records", indent=2),
    **{f"{orient}.json": as_json(orient) for orient in ("columns", "index", "split", "table")},
    "parquet": lambda frame, path: frame.to_parquet(path, write_page_checksum=True),
    "short.parquet": lambda frame, path: short(frame).to_parquet(path),
    "nullable.parquet": lambda frame, path: short(frame).convert_dtypes().to_parquet(path),
    "decimal.parquet": lambda frame, path: with_decimals(frame).set_index("user").to_parquet(path),
    "parts": write_parts,
    "feather": lambda frame, path: short(frame).astype({"arm": "category"}).to_feather(path),
    "xlsx": lambda frame, path: frame.to_excel(path),
    "114.dta": lambda frame, path: write_stata(frame, path, 114),
    "118.dta": lambda frame, path: write_stata(frame, path, 118),
    "sav": write_spss,
    "zsav": lambda frame, path: write_spss(frame, path, compress=True),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path),
    "rds": lambda frame, path: rdata.write_rds(path, for_r(frame)),
    "rda": lambda frame, path: rdata.write_rda(path, {"log": for_r(frame)}),
}


def for_r(frame):
    """With the types that rdata can write."""
    text = frame[["arm", "at"]].astype(str).astype(pd.StringDtype("python"))
    return frame.assign(**text, user=frame.user.astype("int32"))


@pytest.mark.parametrize("seed", range(3))
def test_every_format_gives_the_same_fit(seed):
    def fit(table):
        where = ["dose<=0.2", "at>=2024-03-02"]
        roles = {"context": "home", "cluster": "user", "order": "at", "drop_missing": True}
        log = as_log(table, where=where, **roles)
        return log, bi.estimate(log).tidy()

    frame = random_log(seed)
    kept = frame.query("dose <= 0.2 and at >= '2024-03-02'").dropna().sort_values("at")
    _, expected = fit(frame)
    for name, write in WRITERS.items():
        write(frame, f"log.{name}")
        log, found = fit(bi.read_table(f"log.{name}"))
        assert_array_equal(log.rewards, kept.y, err_msg=name)
        pd.testing.assert_frame_equal(found, expected, check_exact=True, obj=name)


def test_r_types():
    frame = bi.read_table(R_FILES / "types.rds")
    expected = {
        "arm": ["sms", "call", None, "sms"],
        "n": [1, None, 3, 4],
        "ok": [True, None, False, True],
        "who": ["Zoé", None, "b", "c"],
        "liked": ["yes", "no", None, "yes"],
        "score": ["low", "high", None, None],
        "site": ["North", "South", "North", "South"],
        "inner.v": [5, 6, 7, 8],
        "id": [2**60 + 1, 2**60 + 2, None, 3],
    }
    for name, values in expected.items():
        assert [None if pd.isna(value) else value for value in frame[name]] == values
    assert str(frame["day"][3]) == "9999-12-31 00:00:00"
    assert str(frame["when"][3]) == "2024-07-01 12:00:00+02:00"


@pytest.mark.parametrize(
    ("name", "sheet"), [("one.rda", None), ("two.rda", "main"), ("main.sas7bdat.xz", None)]
)
def test_files_that_r_wrote(name, sheet):
    frame = bi.read_table(R_FILES / name, sheet)
    assert frame.to_dict("list") == {"arm": ["A", "B", "A"], "y": [0.2, 4, 5]}


def test_several_data_frames_need_a_choice():
    with pytest.raises(bi.DataError, match="'pilot', 'main'. Choose one with --sheet"):
        bi.read_table(R_FILES / "two.rda")


@pytest.mark.parametrize(
    ("library", "name"), [("rdata", "one.rda"), ("pyreadstat", "main.sas7bdat.xz")]
)
def test_without_the_extra_the_error_gives_the_command(monkeypatch, library, name):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(bi.DataError, match=r"pip install 'banditinf\[formats\]'"):
        bi.read_table(R_FILES / name)


def test_an_old_library_is_not_blamed_on_the_workbook(monkeypatch):
    FRAME.to_excel("log.xlsx")
    monkeypatch.setattr("openpyxl.__version__", "3.0.0")
    with pytest.raises(bi.DataError, match="too old.*openpyxl"):
        bi.read_table("log.xlsx")


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), "old Excel file"),
        (b"SQLite format 3\0" + bytes(99), "SQLite"),
        (b"<!DOCTYPE html>\n<p>Sign in, please</p>", "web page"),
        (zipped(**{"META-INF/manifest.xml": "", "content.xml": ""}), "OpenDocument"),
        (zipped(a=CSV, b=CSV), "zip archive of 'a', 'b'"),
        (b"[[1, 2], [3, 4]]", "JSON, but not one table"),
        (bytes(range(128)) * 2, "binary format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(content, named):
    with pytest.raises(bi.DataError, match=named) as error:
        read(content)
    assert not any(word in str(error.value) for word in ("damaged", "cut off", "empty"))


@pytest.mark.parametrize(
    "name",
    ["bz2", "xz", "zst", "zipped", "json", "feather", "xlsx", "118.dta", "sav", "xpt", "rds"],
)
def test_a_file_that_is_cut_off_is_refused(name):
    WRITERS[name](random_log(0), path := Path(f"log.{name}"))
    with pytest.raises(bi.DataError, match="cut off"):
        read(path.read_bytes()[:-50])


@pytest.mark.parametrize("first", ["PAR1", "ORC", "BZh9", "[id]", "{id}", "#", "ARROW1"])
def test_a_column_name_is_not_taken_for_a_format(first):
    assert list(read(f"{first},y\n1,2\n")) == [first, "y"]


def test_parts_come_in_natural_order():
    for number, dose in enumerate([-1, 0.25, 0.5, 10]):
        Path(f"log/dose={dose}").mkdir(parents=True)
        for part in range(11):
            pd.DataFrame({"t": [11 * number + part]}).to_parquet(f"log/dose={dose}/part-{part}")
    Path("log/_SUCCESS").touch()
    frame = bi.read_table("log")
    assert frame["t"].tolist() == list(range(44))
    assert frame["dose"].unique().tolist() == [-1, 0.25, 0.5, 10]
    Path("log/extra.csv").write_bytes(CSV)
    with pytest.raises(bi.DataError, match="'extra.csv' is not Parquet"):
        bi.read_table("log")


@pytest.mark.parametrize("form", ["parquet", "json"])
def test_nested_fields_and_long_ids(form):
    ids = [None, *(2**60 + np.arange(59) % 20).tolist()]
    records = [
        {"arm": arm, "y": y, "policy": {"p": p}, "user": user, "tags": [1]}
        for (arm, y, p), user in zip(FRAME.itertuples(index=False), ids, strict=True)
    ]
    if form == "json":
        Path("log").write_text(json.dumps({"count": 60, "data": records}))
    else:
        pq.write_table(pa.Table.from_pylist(records), "log")
    table, roles = bi.read_table("log"), {"propensity": "policy.p", "drop_missing": True}
    assert_array_equal(as_log(table, cluster="user", **roles).clusters, np.arange(59) % 20)
    assert len(as_log(table, where=f"user>{2**60 + 9}", **roles)) == 29


def test_a_column_that_is_not_used_never_matters():
    far = pa.array([10**8] * 60, pa.int32()).cast(pa.date32())
    pq.write_table(pa.table(FRAME).append_column("day", far), "log.parquet")
    pyreadstat.write_sav(FRAME.assign(day=1e15), "log.sav", variable_format={"day": "DATE11"})
    lines = FRAME.to_json(orient="records", lines=True).replace("}", ',"k":1,"k":2}')
    for table in (bi.read_table("log.parquet"), bi.read_table("log.sav"), read(lines)):
        assert_allclose(as_log(table).rewards, FRAME.y)
    with pytest.raises(bi.DataError, match="'k' is duplicated"):
        as_log(read(lines), context="k")


def test_a_duration_is_its_seconds_even_beyond_a_day():
    frame = pd.DataFrame({"wait": [90_000, 60, None], "y": 1})
    pyreadstat.write_sav(frame, "log.sav", variable_format={"wait": "TIME8"})
    assert_array_equal(bi.read_table("log.sav")["wait"], frame["wait"])


def test_short_floats_that_sum_to_one_within_rounding():
    frame = trial(60, arms=3).assign(**dict.fromkeys(["p0", "p1", "p2"], np.float32(0.33)))
    log = as_log(frame, probabilities={0: "p0", 1: "p1", 2: "p2"})
    assert set(log.propensities) == {0.33}


def labelled(codes, labels):
    FRAME.assign(v=np.resize(codes, 60)).to_stata("log.dta", value_labels={"v": labels})
    return bi.read_table("log.dta")


@pytest.mark.parametrize(
    ("labels", "rewards"),
    [
        ({1: "Yes", 2: "No"}, [1, 0, 1]),
        ({1: "Yes", 2: "No", 3: "No"}, [1, 0, 0]),
        ({1: "No", 2: "Maybe", 3: "Yes"}, [1, 2, 3]),
        ({1: "None", 2: "Some", 3: "Some"}, [1, 2, 3]),
        ({1: "0", 2: "10", 3: "50"}, [0, 10, 50]),
    ],
)
def test_a_labelled_reward(labels, rewards):
    assert as_log(labelled(list(labels), labels), reward="v").rewards[:3].tolist() == rewards


def test_labels_in_the_other_roles():
    table = labelled([1, 2, 3, 3], {1: "No", 2: "Maybe", 3: "Yes"})
    assert set(as_log(table, context="v", intercept=False).terms) == {"v[No]", "v[Maybe]", "v[Yes]"}
    sizes = [len(as_log(table, where=text)) for text in ("v=Yes", "v=no", "v=3", "v>1")]
    assert sizes == [30, 15, 30, 45]
    shared = labelled([1, 2, 3], {1: "sms", 2: "sms", 3: "call"})
    assert as_log(shared, action="v").arms == ("call", "sms (1)", "sms (2)")


def test_a_labelled_non_answer_gets_a_warning_whose_advice_works():
    table = labelled([1, 2, 3, 4], {1: "Low", 3: "High", 4: "Refused"})
    with pytest.warns(bi.BanditWarning, match="--missing 4"):
        as_log(table, reward="v")
    assert as_log(table, reward="v", missing=4, drop_missing=True).rewards.mean() == 2
