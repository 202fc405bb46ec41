"""One self-contained HTML page."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from banditinf import __version__
from banditinf.inference.results.text_table import TextTable
from banditinf.storage.atomic import replacing

MOST_ROWS = 1000


@dataclass(frozen=True)
class Exhibit:
    """A figure with the table behind it, or a table alone."""

    title: str
    caption: str
    table: pd.DataFrame
    png: bytes | None = None
    files: str | None = None
    """The name, less its suffix, of the files beside the page."""
    rounded: TextTable | None = None
    """The table as it is shown, if not as `TextTable.of` rounds it."""
    draw: Callable[[], Figure] | None = None
    """Makes the figure, for a study. Drawing is slow, so it waits until a worker asks."""

    @property
    def image(self) -> str:
        return base64.b64encode(self.png or b"").decode()

    @property
    def width(self) -> int:
        """In CSS pixels, so that text is the same size in every figure."""
        return int(0.58 * int.from_bytes((self.png or b"")[16:20]))

    @property
    def shown(self) -> TextTable:
        return self.rounded or TextTable.of(self.table.head(MOST_ROWS))


@dataclass(frozen=True)
class Section:
    title: str
    lines: Sequence[str]
    exhibits: Sequence[Exhibit]
    warnings: Sequence[str] = ()
    command: str | None = None
    answer: Exhibit | None = None
    """What to say first. Links to the exhibits follow it."""


def write_page(
    path: Path, title: str, sections: Sequence[Section], errors: Sequence[str] = ()
) -> None:
    loader = jinja2.PackageLoader("banditinf.reports")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    page = templates.get_template("page.html").render(
        title=title, sections=sections, errors=errors, version=__version__, most_rows=MOST_ROWS
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
