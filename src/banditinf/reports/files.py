"""The figure and table files beside a report's page."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from banditinf.reports.drafts import Draft
from banditinf.reports.page import Exhibit
from banditinf.reports.style import add_notes, save
from banditinf.reports.tables import as_csv, as_latex
from banditinf.storage.atomic import replacing


@dataclass(frozen=True)
class ReportFiles:
    """The report's files. It lists them, so that the next report can remove the outdated ones."""

    folder: Path
    names: list[str] = field(default_factory=list)

    def write(self, prefix: str, draft: Draft, notes: Sequence[str]) -> Exhibit:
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
