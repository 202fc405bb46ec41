"""The paper's studies against an earlier release: their time, and that their summaries agree."""

import os
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import banditinf as bi
from benchmarks.measuring import PROGRAM, show, timed

STUDIES = ["instability", "coverage", "noisy_context", "ope", "heartsteps"]
_LABELS = ["analysis", "t", "arm", "term", "level"]
# Not coverage_se, which follows from the coverage, and which was once 0 at a coverage of 0 or 1.
_NUMBERS = ["coverage", "bias", "variance", "median_width", "failed"]


def against_release(checkout: Path, size: list[str]) -> None:
    """Time `make paper` here and in `checkout`, on every core. `size` overrides the presets."""
    theirs = _time_paper(checkout / "src", "theirs", size)
    ours = _time_paper(Path(bi.__file__).parents[1], "ours", size)
    show("experiment=ope, run and report, the release / ours", theirs[0], ours[0], "s")
    show("make paper, the release / ours", theirs[1], ours[1], "s")
    print(f"Rows of the summaries that agree to rounding: all {_compare('theirs', 'ours'):,}")


def _time_paper(source: Path, out: str, size: list[str]) -> tuple[float, float]:
    """Seconds for `ope`, and for every study. The total draws `ope` twice, but analyzes it once."""

    def command(*arguments: str) -> float:
        variables = os.environ | {"PYTHONPATH": str(source)}
        call = partial(subprocess.run, env=variables, capture_output=True, text=True, check=True)
        try:
            return timed(partial(call, [*PROGRAM, *arguments]))
        except subprocess.CalledProcessError as error:
            raise SystemExit(f"{' '.join(arguments)} failed in {source}:\n{error.stderr}") from None

    def paper(folder: str, settings: list[str]) -> tuple[float, float]:
        runs = {
            study: command("run", f"experiment={study}", *settings, f"out={folder}/{study}")
            for study in STUDIES
        }
        ope = command("report", f"{folder}/ope")
        return runs["ope"] + ope, sum(runs.values()) + ope + command("report", folder)

    paper(f"{out}_warm_up", ["horizon=300", "replications=5"])  # Compiles.
    return paper(out, size)


def _compare(theirs: str, ours: str) -> int:
    """Stop unless each of their summaries equals ours. Returns the number of rows."""
    rows = 0
    for path in sorted(Path(theirs).rglob("summary/*.parquet")):
        old, new = map(pd.read_parquet, (path, ours / path.relative_to(theirs)))
        pd.testing.assert_frame_equal(new[_LABELS], old[_LABELS], obj=str(path))
        np.testing.assert_allclose(new[_NUMBERS], old[_NUMBERS], 1e-7, 1e-10, err_msg=str(path))
        rows += len(old)
    if not rows:
        raise SystemExit("The release wrote no summaries to compare.")
    return rows
