"""A fit as text and as HTML."""

import html
import textwrap
from dataclasses import dataclass

import pandas as pd

from banditinf.inference.request import Request
from banditinf.inference.results.text_table import TextTable
from banditinf.log import BanditLog
from banditinf.text import counted, printable


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A fit for people to read. `table` is `Fit.tidy`; `rounded` is what is shown of it."""

    heading: str
    table: pd.DataFrame
    warnings: tuple[str, ...]
    rounded: TextTable

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"warning: {printable(note)}", 100) for note in self.warnings]
        return "\n\n".join([self.heading, str(self.rounded), *notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><b>Warning:</b> {html.escape(note)}</p>" for note in self.warnings)
        return f"<p>{html.escape(self.heading)}</p>{html_table(self.rounded)}{notes}"


def html_table(table: TextTable) -> str:
    header = [(column.name, column.is_numeric) for column in table.columns]
    rows = [_html_row(header, "th"), *(_html_row(row, "td") for row in table.html_rows())]
    return f'<table style="font-variant-numeric: tabular-nums">{"".join(rows)}</table>'


def _html_row(cells: list[tuple[str, bool]], tag: str) -> str:
    sides = {True: "right", False: "left"}
    parts = (
        f'<{tag} style="text-align: {sides[is_number]}">{html.escape(text)}</{tag}>'
        for text, is_number in cells
    )
    return f"<tr>{''.join(parts)}</tr>"


def heading(log: BanditLog, request: Request, level: float) -> str:
    rows = counted(len(log), "trial" if log.from_counts else "row")
    clusters = "" if log.clusters is None else f" in {counted(log.clusters.max() + 1, 'cluster')}"
    return (
        f"{request.estimator.describe(request.target, request.name)}, from {rows}{clusters}; "
        f"{100 * level:g}% {request.interval.name} intervals"
    )
