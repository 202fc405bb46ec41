"""The figure and table files beside a report's page."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from banditinf.reports.page import Exhibit
from banditinf.reports.style import add_notes, save
from banditinf.reports.tables import as_csv, as_latex
from banditinf.storage.atomic import replacing
from banditinf.studies.workers.pool import Workers

Noted = tuple[Exhibit, Sequence[str]]
"""An exhibit, and the caveats that each of its files must carry."""


def write_files(folder: Path, noted: Sequence[Noted], workers: Workers) -> list[Exhibit]:
    """Write each exhibit's files. Returns the exhibits with their pictures and final names."""
    names = _file_names(exhibit.files or "" for exhibit, _ in noted)
    named = [(replace(e, files=name), notes) for (e, notes), name in zip(noted, names, strict=True)]
    task = partial(_write_each, folder, named)
    pictures = chain(*workers.map(task, range(len(named)), "drawing", needs_gil=True))
    return [replace(exhibit, png=png) for (exhibit, _), png in zip(named, pictures, strict=True)]


def remove_outdated(folder: Path, exhibits: Iterable[Exhibit]) -> None:
    """Remove the files that an earlier report wrote and this one did not, and list this one's."""
    record, names = folder / ".written", [exhibit.files or "" for exhibit in exhibits]
    outdated = set(record.read_text().split() if record.exists() else ()) - set(names)
    for path in folder.iterdir():
        if path.stem in outdated and path.suffix in (".png", ".pdf", ".csv", ".tex"):
            path.unlink(missing_ok=True)
    _write_text(record, "\n".join(names))


def _file_names(wanted: Iterable[str]) -> list[str]:
    names: list[str] = []
    for text in wanted:
        name = re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")[-120:]
        names.append(f"{name}_{len(names)}" if name in names else name)
    return names


def _write_each(folder: Path, noted: Sequence[Noted], positions: range) -> list[bytes | None]:
    return [_write(folder, *noted[position]) for position in positions]


def _write(folder: Path, exhibit: Exhibit, notes: Sequence[str]) -> bytes | None:
    table, name = exhibit.table, str(exhibit.files)
    comments = "".join(f"% {' '.join(note.split())}\n" for note in notes)
    _write_text(
        folder / f"{name}.csv", as_csv(table.assign(note=" ".join(notes)) if notes else table)
    )
    _write_text(folder / f"{name}.tex", comments + as_latex(table))
    if exhibit.draw is None:
        return None
    add_notes(figure := exhibit.draw(), notes)
    return save(figure, folder, name).read_bytes()


def _write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
