"""Reading a large file, beside pyarrow's plain read of it."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import banditinf as bi
from benchmarks.commands import peak_memory
from benchmarks.measuring import PROGRAM, benchmark, best, show

ROWS = 10_000_000
COLUMNS = {"action": "arm", "reward": "y", "propensity": "p", "context": "x", "cluster": "user"}


def write_log(path: str) -> None:
    rng = np.random.default_rng(0)
    p_sms = rng.uniform(0.2, 0.8, ROWS).round(4)
    sms = rng.random(ROWS) < p_sms
    columns = {
        "arm": pa.array(["call", "sms"]).take(sms.astype(np.int8)),
        "y": rng.normal(size=ROWS).round(4),
        "p": np.where(sms, p_sms, 1 - p_sms).round(4),
        "x": rng.normal(size=ROWS).round(4),
        "user": rng.integers(1000, size=ROWS),
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


@benchmark
def large_csv() -> None:
    """Ten million rows and five columns. Both readers use every core."""
    write_log("log.csv")
    plain, checked = best(
        partial(pyarrow.csv.read_csv, "log.csv"),
        lambda: bi.BanditLog.from_frame(bi.read_table("log.csv"), **COLUMNS),
        repeats=3,
    )
    show("CSV to a checked log / pyarrow's read, 10,000,000 rows", checked, plain, "s")

    arguments = "analyze log.csv " + " ".join(f"--{flag} {name}" for flag, name in COLUMNS.items())
    call = partial(subprocess.run, capture_output=True, check=True)
    theirs, ours = best(
        partial(call, [sys.executable, "-c", "import pyarrow.csv as c; c.read_csv('log.csv')"]),
        partial(call, [*PROGRAM, *arguments.split()]),
        repeats=2,
    )
    show("analyze / a program that only reads with pyarrow", ours, theirs, "s")
    size = pyarrow.csv.read_csv("log.csv").nbytes / 1e6
    show("Peak memory of analyze / pyarrow's table", peak_memory(arguments), size, "MB")


@benchmark
def counts() -> None:
    """Ten million trials in 200 rows, beside the same log written out."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"arm": ["A", "B"] * 100, "p": 0.5, "n": ROWS // 200})
    rows["y"] = rng.binomial(rows["n"], 0.1)
    read = partial(bi.BanditLog.from_frame, action="arm", reward="y", propensity="p")
    rounds = read(rows, trials="n").to_frame().rename(columns={"action": "arm", "reward": "y"})
    counted, written_out = best(
        lambda: bi.estimate(read(rows, trials="n")),
        lambda: bi.estimate(read(rounds, propensity="propensity")),
        repeats=2,
    )
    show("A fit to counts / to their 10,000,000 rows", counted, written_out, "s")
