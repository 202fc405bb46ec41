"""The report on simulated runs: a section for each sweep."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from banditinf.reports import collecting
from banditinf.reports.collecting import Analyzed
from banditinf.reports.drafts import drafts
from banditinf.reports.files import ReportFiles
from banditinf.reports.layout import Layout
from banditinf.reports.page import Section, write_page
from banditinf.studies.coverage.inventory import correction_notes
from banditinf.studies.workers.pool import Workers
from banditinf.tables.labels import find_label

_BANDS = "Bars and bands are ±2 Monte Carlo standard errors."


def write_report(
    folder: Path,
    runs: Sequence[Analyzed],
    errors: Sequence[str],
    focus: Mapping[str, str],
    workers: Workers,
) -> int:
    """Write the page, its figures and its tables. Returns the number of figures."""
    if focus:
        _require_focus(runs, focus)
    studies = defaultdict(list)
    for run, analyses in runs:
        studies[run.folder.path.parent, run.config["study"]["title"]].append((run, analyses))
    folder.mkdir(exist_ok=True)
    files, sections = ReportFiles(folder), []
    for (parent, title), study in studies.items():
        layout = Layout.of(study[0][0].config["study"] | focus)
        every_note = (n for run, each in study for n in (*run.notes, *correction_notes(run, each)))
        notes = list(dict.fromkeys(every_note))
        prefix = parent.name if len(studies) > 1 else ""
        exhibits = [files.write(prefix, draft, notes) for draft in drafts(study, layout, workers)]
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


def _require_focus(runs: Sequence[Analyzed], focus: Mapping[str, str]) -> None:
    """Refuse an --arm or a --term that no result has."""
    table = collecting.summaries(runs)
    for key, label in focus.items():
        find_label(label, list(table[key].unique()), key)
