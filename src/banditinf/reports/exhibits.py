"""Choosing and drawing the exhibits of one study."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from banditinf.reports import collecting, grids, instability
from banditinf.reports.collecting import CELL, Analyzed
from banditinf.reports.comparison import comparison_figure, comparison_table
from banditinf.reports.grids import Grid
from banditinf.reports.layout import Layout
from banditinf.reports.page import Exhibit
from banditinf.reports.verdict import verdict
from banditinf.studies.settings import describe
from banditinf.studies.workers.pool import Workers

_COVERAGE = [*CELL, "t", "level", "coverage", "coverage_se", "failed"]
_SUMMARY = [*CELL, "t", "coverage", "coverage_se", "bias", "variance", "median_width", "failed"]


@dataclass(frozen=True)
class _View:
    """The summary rows that one set of figures shows, and the table behind each figure."""

    study: Sequence[Analyzed]
    rows: pd.DataFrame
    level: float

    def by_level(self) -> pd.DataFrame:
        return _last(self.rows)[_COVERAGE]

    def over_time(self) -> pd.DataFrame:
        return self._at_level[_COVERAGE]

    def widths(self) -> pd.DataFrame:
        return self._at_level[[*CELL, "t", "level", "median_width"]]

    def variances(self) -> pd.DataFrame:
        return collecting.scaled_variances(collecting.replications(self.study, self._at_level))

    def quantiles(self) -> pd.DataFrame:
        return collecting.quantiles(collecting.replications(self.study, _last(self._at_level)))

    @property
    def _at_level(self) -> pd.DataFrame:
        return self.rows[self.rows["level"] == self.level]


_GRID_FIGURES = {
    "coverage_level": (
        "Coverage against the nominal level",
        "At the last checkpoint. Below 0, intervals cover too rarely.",
        _View.by_level,
        grids.coverage_by_level,
    ),
    "coverage_time": (
        "Coverage over time",
        "The dashed line is the nominal level.",
        _View.over_time,
        grids.coverage_over_time,
    ),
    "variance_time": (
        "Variance over time",
        "The variance across replications, times t. A flat line is the usual √t rate.",
        _View.variances,
        grids.variance_over_time,
    ),
    "width_time": ("Interval width over time", "", _View.widths, grids.width_over_time),
    "qq": (
        "QQ plot",
        "The estimates at the last checkpoint, centred and scaled by their own mean and spread.",
        _View.quantiles,
        grids.qq,
    ),
}


def exhibits(study: Sequence[Analyzed], layout: Layout, workers: Workers) -> Iterator[Exhibit]:
    """The study's answer, then its figures, which are not yet drawn, then its tables."""
    table = collecting.summaries(study)
    last = _last(table)
    sizes = last["run"].map(lambda position: study[position][0].design.replications)
    yield verdict(last.assign(replications=sizes)[last["level"] == layout.level])
    if "instability" in layout.figures:
        yield from _instability(study, workers)
    several = table["target"].nunique() > 1
    for _, rows in table.groupby("target", sort=False):
        yield from _grid_figures(study, rows, layout, several)
        if "comparison" in layout.figures and rows["method"].nunique() > 1:
            yield _comparison(rows, layout.level)
    summary = last.query("level == 0.95")[_SUMMARY]
    title = "Every quantity at the last checkpoint"
    yield Exhibit(title, "95% intervals.", summary, files="summary")
    yield Exhibit("Settings", "", _settings(study), files="settings")


def _grid_figures(
    study: Sequence[Analyzed], rows: pd.DataFrame, layout: Layout, several_targets: bool
) -> Iterator[Exhibit]:
    shown = collecting.focused(rows, layout.arm, layout.term)
    for part, grid in _parts(shown):
        methods = list(part["method"].unique())
        about = ", ".join([part["target"].iloc[0], *(methods if len(methods) == 1 else [])])
        stem = about if several_targets or len(part) < len(shown) else ""
        view = _View(study, part, layout.level)
        for name, (title, caption, tabulate, draw) in _GRID_FIGURES.items():
            if name in layout.figures and not (table := tabulate(view)).empty:
                files, figure = f"{stem} {name}", partial(draw, table, grid)
                yield Exhibit(f"{title}: {about}", caption, table, files=files, draw=figure)


def _instability(study: Sequence[Analyzed], workers: Workers) -> Iterator[Exhibit]:
    table = instability.last_rounds(study, workers)
    caption = "Where each replication ends, and what that does to the estimator."
    draw = partial(instability.instability_figure, table)
    yield Exhibit("The last round", caption, table, files="last_round", draw=draw)
    yield Exhibit("Modes, and distance from normal", "", instability.modes(table), files="modes")


def _comparison(rows: pd.DataFrame, level: float) -> Exhibit:
    target = rows["target"].iloc[0]
    table = comparison_table(_last(rows[rows["level"] == level]))
    is_contrast = table["arm"].str.contains(" - ")
    if is_contrast.groupby(table["method"]).all().any():  # A method gives only contrasts.
        draw = partial(comparison_figure, table[is_contrast])
        caption = "At the last checkpoint, a point for each contrast and term."
    else:
        draw = partial(comparison_figure, table[~is_contrast])
        caption = "At the last checkpoint, a point for each arm and term. The table adds contrasts."
    title = f"Methods compared: {target}"
    return Exhibit(title, caption, table, files=f"{target} comparison", draw=draw)


def _parts(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Grid]]:
    """Colour shows the policy, or the method if there is one policy."""
    methods, quantities = table["method"].nunique(), table["arm"].nunique()
    if methods > 1 and table["policy"].nunique() == 1:
        yield table, Grid("method")
    elif 1 < methods <= 3 and quantities == 1:
        yield table, Grid("policy", rows_by_method=True)
    else:
        yield from ((rows, Grid("policy")) for _, rows in table.groupby("method", sort=False))


def _last(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["t"] == table.groupby(CELL, sort=False)["t"].transform("max")]


def _settings(study: Sequence[Analyzed]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "run": run.folder.path.name,
            "env": describe(run.design.env),
            "policy": describe(run.design.policy),
        }
        for run, _ in study
    )
