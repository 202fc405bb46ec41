"""The report on simulated runs: a section for each sweep."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from banditinf.reports import collecting
from banditinf.reports.collecting import Analyzed
from banditinf.reports.exhibits import exhibits
from banditinf.reports.files import remove_outdated, write_files
from banditinf.reports.layout import Layout
from banditinf.reports.page import Section, write_page
from banditinf.studies.coverage.inventory import correction_notes
from banditinf.studies.workers.pool import Workers
from banditinf.tables.labels import find_label

_TITLE = "Simulation report"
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
    sections = _sections(runs, focus, workers)
    folder.mkdir(exist_ok=True)
    noted = [(exhibit, section.warnings) for section in sections for exhibit in section.exhibits]
    written = write_files(folder, noted, workers)
    each = iter(written)
    sections = [
        replace(section, answer=next(each), exhibits=[next(each) for _ in section.exhibits[1:]])
        for section in sections
    ]
    title = sections[0].title if len(sections) == 1 else _TITLE
    write_page(folder / "index.html", title, sections, errors)
    remove_outdated(folder, written)
    return sum(exhibit.png is not None for exhibit in written)


def _sections(
    runs: Sequence[Analyzed], focus: Mapping[str, str], workers: Workers
) -> list[Section]:
    """One for each sweep, with its answer as the first exhibit and nothing drawn yet."""
    studies, sections = defaultdict(list), []
    for run, analyses in runs:
        studies[run.folder.path.parent, run.config["study"]["title"]].append((run, analyses))
    for (parent, title), study in studies.items():
        layout = Layout.of(study[0][0].config["study"] | focus)
        notes = (note for run, own in study for note in (*run.notes, *correction_notes(run, own)))
        prefix = parent.name if len(studies) > 1 else ""
        shown = [replace(e, files=f"{prefix} {e.files}") for e in exhibits(study, layout, workers)]
        title = title or prefix or _TITLE
        sections.append(Section(title, _describe(study), shown, list(dict.fromkeys(notes))))
    return sections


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
