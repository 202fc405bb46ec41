"""The report on simulated runs: a section for each sweep."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from banditinf.errors import SettingError
from banditinf.reports import collecting, grids, instability
from banditinf.reports.collecting import CELL, Analyzed
from banditinf.reports.comparison import comparison_figure, comparison_table
from banditinf.reports.grids import Grid
from banditinf.reports.layout import Layout
from banditinf.reports.page import Exhibit, Section, write_page
from banditinf.reports.style import add_notes, save
from banditinf.reports.tables import as_csv, as_latex
from banditinf.storage.atomic import replacing
from banditinf.studies.parallel import Workers
from banditinf.studies.settings import describe
from banditinf.text import listing

_BANDS = "Bars and bands are ±2 Monte Carlo standard errors."


class _Draft(NamedTuple):
    name: str
    title: str
    caption: str
    table: pd.DataFrame
    figure: Figure | None = None


def write_report(
    folder: Path,
    runs: Sequence[Analyzed],
    errors: Sequence[str],
    focus: Mapping[str, str],
    workers: Workers,
) -> int:
    """Write the page, its figures and its tables. Returns the number of figures."""
    studies = defaultdict(list)
    for run, analyses in runs:
        studies[run.folder.path.parent, run.config["study"]["title"]].append((run, analyses))
    folder.mkdir(exist_ok=True)
    files, sections = _Files(folder), []
    for (parent, title), study in studies.items():
        layout = Layout.of(study[0][0].config["study"] | focus)
        notes = list(dict.fromkeys(note for run, _ in study for note in run.notes))
        prefix = parent.name if len(studies) > 1 else ""
        exhibits = [
            files.write(prefix, d, notes) for d in _drafts(study, layout, workers, bool(focus))
        ]
        title = title or (parent.name if len(studies) > 1 else "Simulation report")
        sections.append(Section(title, _describe(study), exhibits, notes))
    title = sections[0].title if len(sections) == 1 else "Simulation report"
    write_page(folder / "index.html", title, sections, errors)
    files.remove_outdated()
    return sum(exhibit.png is not None for section in sections for exhibit in section.exhibits)


def _describe(study: Sequence[Analyzed]) -> list[str]:
    def each(value: Callable[..., object]) -> str:
        return "; ".join(dict.fromkeys(str(value(run.design)) for run, _ in study))

    return [
        f"Rounds: {each(lambda d: f'{d.horizon:,}')}. Replications: "
        f"{each(lambda d: f'{d.replications:,}')}. Seed: {each(lambda d: d.seed)}. {_BANDS} A "
        "replication with no estimate counts as a miss."
    ]


def _drafts(
    study: Sequence[Analyzed], layout: Layout, workers: Workers, strict: bool
) -> Iterator[_Draft]:
    table = collecting.summaries(study)
    if "instability" in layout.figures:
        rounds = instability.last_rounds(study, workers)
        caption = "Where each replication ends, and what that does to the estimator."
        yield _Draft(
            "instability", "The last round", caption, rounds, instability.instability_figure(rounds)
        )
        yield _Draft("modes", "Modes, and distance from normal", "", instability.modes(rounds))
    targets = [rows for _, rows in table.groupby("target", sort=False)]
    chosen = [collecting.focused(rows, layout.arm, layout.term) for rows in targets]
    if strict and all(rows.empty for rows in chosen):
        raise SettingError(
            f"no result has that --arm and --term. The arms are {listing(table['arm'].unique())}, "
            f"and the terms are {listing(table['term'].unique())}."
        )
    for rows, shown in zip(targets, chosen, strict=True):
        shown = collecting.focused(rows, None, None) if shown.empty else shown
        for view, grid in _views(shown):
            about = (
                view["target"].iloc[0],
                *view["method"].unique()[: view["method"].nunique() == 1],
            )
            stem = "-".join(about) if len(targets) > 1 or len(view) < len(shown) else ""
            for draft in _figures(study, view, grid, layout):
                yield draft._replace(
                    name=f"{stem} {draft.name}", title=f"{draft.title}: {', '.join(about)}"
                )
        if "comparison" in layout.figures and rows["method"].nunique() > 1:
            yield _comparison(rows, layout)
    last = _last(table).query("level == 0.95")
    columns = [*CELL, "t", "coverage", "coverage_se", "bias", "variance", "median_width", "failed"]
    yield _Draft(
        "summary", "Every quantity at the last checkpoint", "95% intervals.", last[columns]
    )
    yield _Draft("settings", "Settings", "", _settings(study))


def _views(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, Grid]]:
    """Colour shows the policy, or the method if there is one policy."""
    methods, quantities = table["method"].nunique(), table["arm"].nunique()
    if methods > 1 and table["policy"].nunique() == 1:
        yield table, Grid("method")
    elif 1 < methods <= 3 and quantities == 1:
        yield table, Grid("policy", rows_by_method=True)
    else:
        yield from ((rows, Grid("policy")) for _, rows in table.groupby("method", sort=False))


def _figures(
    study: Sequence[Analyzed], view: pd.DataFrame, grid: Grid, layout: Layout
) -> Iterator[_Draft]:
    at_level, wanted = view[view["level"] == layout.level], layout.figures
    coverage = [*CELL, "t", "level", "coverage", "coverage_se", "failed"]
    if "coverage_level" in wanted:
        table, caption = (
            _last(view)[coverage],
            "At the last checkpoint. Below 0, intervals cover too rarely.",
        )
        yield _Draft(
            "coverage_level",
            "Coverage against the nominal level",
            caption,
            table,
            grids.coverage_by_level(table, grid),
        )
    if "coverage_time" in wanted:
        table, caption = at_level[coverage], "The dashed line is the nominal level."
        yield _Draft(
            "coverage_time",
            "Coverage over time",
            caption,
            table,
            grids.coverage_over_time(table, grid),
        )
    if "variance_time" in wanted:
        table = collecting.scaled_variances(collecting.replications(study, at_level))
        caption = "The variance across replications, times t. A flat line is the usual √t rate."
        yield _Draft(
            "variance_time",
            "Variance over time",
            caption,
            table,
            grids.variance_over_time(table, grid),
        )
    if "width_time" in wanted:
        table = at_level[[*CELL, "t", "level", "median_width"]]
        yield _Draft(
            "width_time", "Interval width over time", "", table, grids.width_over_time(table, grid)
        )
    if "qq" in wanted and len(
        table := collecting.quantiles(collecting.replications(study, _last(at_level)))
    ):
        caption = (
            "The estimates at the last checkpoint, centred and scaled by their own mean and spread."
        )
        yield _Draft("qq", "QQ plot", caption, table, grids.qq(table, grid))


def _comparison(rows: pd.DataFrame, layout: Layout) -> _Draft:
    table, target = (
        comparison_table(_last(rows[rows["level"] == layout.level])),
        rows["target"].iloc[0],
    )
    arms = table[~table["arm"].str.contains(" - ")]
    caption = (
        "At the last checkpoint, with a point for each arm and term. The table adds contrasts."
    )
    return _Draft(
        f"{target} comparison",
        f"Methods compared: {target}",
        caption,
        table,
        comparison_figure(arms),
    )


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


@dataclass(frozen=True)
class _Files:
    """The report's files. It lists them, so that the next report can remove the outdated ones."""

    folder: Path
    names: list[str] = field(default_factory=list)

    def write(self, prefix: str, draft: _Draft, notes: Sequence[str]) -> Exhibit:
        name = re.sub(r"\W+", "_", f"{prefix} {draft.name}", flags=re.ASCII).strip("_")[-120:]
        name = f"{name}_{len(self.names)}" if name in self.names else name
        self.names.append(name)
        noted = draft.table.assign(note=" ".join(notes)) if notes else draft.table
        comments = "".join(f"% {' '.join(note.split())}\n" for note in notes)
        self._write(f"{name}.csv", as_csv(noted))
        self._write(f"{name}.tex", comments + as_latex(draft.table))
        if draft.figure is None:
            return Exhibit(draft.title, draft.caption, draft.table, None, name)
        add_notes(draft.figure, notes)
        png = save(draft.figure, self.folder, name).read_bytes()
        return Exhibit(draft.title, draft.caption, draft.table, png, name)

    def remove_outdated(self) -> None:
        record = self.folder / ".written"
        outdated = set(record.read_text().split() if record.exists() else ()) - set(self.names)
        for path in self.folder.iterdir():
            if path.stem in outdated and path.suffix in (".png", ".pdf", ".csv", ".tex"):
                path.unlink(missing_ok=True)
        self._write(record.name, "\n".join(self.names))

    def _write(self, name: str, text: str) -> None:
        with replacing(self.folder / name) as draft:
            draft.write_text(text, encoding="utf-8")
