"""Compute estimates, variances and coverage from the logs of a run or a sweep.

DIR defaults to the newest under outputs/. Settings default to those that the run was given.
"""

import argparse

import pandas as pd

from banditinf.cli import configs
from banditinf.cli.overrides import combinations
from banditinf.cli.stored_runs import Selection
from banditinf.inference.results.text_table import text_table
from banditinf.storage.results import read_result
from banditinf.studies.coverage.estimate import estimate_run
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.settings import Analysis

EXAMPLES = """
  banditinf estimate
  banditinf estimate outputs/study target=ope estimator=cadr model=tree
  banditinf estimate -m interval=sandwich,adjusted checkpoints=[250,500,1000]"""

_MOST_ROWS = 40
_SHOWN = ["arm", "term", "t", "coverage", "coverage_se", "bias", "median_width", "failed"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    configs.add_override_arguments(parser, metavar="[DIR] KEY=VALUE")


def main(args: argparse.Namespace) -> int:
    selection = Selection.of(args)
    tables = selection.each(lambda run: _estimate(run, selection))
    if tables:
        table = pd.concat(tables)
        labels = [name for name in ("run", "analysis") if table[name].nunique() > 1]
        name = "" if "analysis" in labels else f" ({table['analysis'].iloc[0]})"
        print(f"95% intervals at the last checkpoint{name}:\n")
        print(text_table(table[[*labels, *_SHOWN]].head(_MOST_ROWS)))
        if len(table) > _MOST_ROWS:
            print(f"... and {len(table) - _MOST_ROWS:,} more rows.")
        print(f"\nWrote estimates/ and summary/ in\n{selection.folder}")
    return 2 if selection.failures else 0


def _estimate(run: StoredRun, selection: Selection) -> pd.DataFrame:
    analyses = list(run.analyses)
    if selection.overrides:
        points = combinations(selection.overrides)
        analyses = [Analysis.of(configs.amend(run.config, p, selection.catalog)) for p in points]
    estimate_run(run, analyses, selection.workers)
    summaries = (read_result(run.folder, "summary", analysis.name) for analysis in analyses)
    last = [s[(s["level"] == 0.95) & (s["t"] == s["t"].max())] for s in summaries]
    return pd.concat(last).assign(run=run.folder.path.name)
