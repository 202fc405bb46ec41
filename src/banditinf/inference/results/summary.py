"""A fit as text and as HTML."""

import html
import math
import textwrap
from dataclasses import dataclass

import pandas as pd

from banditinf.inference.request import Request
from banditinf.log import BanditLog
from banditinf.text import counted, printable


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    heading: str
    table: pd.DataFrame
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"warning: {printable(note)}", 100) for note in self.warnings]
        return "\n\n".join([self.heading, text_table(self.table), *notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><b>Warning:</b> {html.escape(note)}</p>" for note in self.warnings)
        table = self.table.to_html(index=False, float_format=figure, na_rep="")
        return f"<p>{html.escape(self.heading)}</p>{table}{notes}"


def heading(log: BanditLog, request: Request, level: float) -> str:
    rows = counted(len(log), "trial" if log.from_counts else "row")
    clusters = "" if log.clusters is None else f" in {counted(log.clusters.max() + 1, 'cluster')}"
    return (
        f"{request.estimator.describe(request.target, request.name)}, from {rows}{clusters}; "
        f"{100 * level:g}% {request.interval.name} intervals"
    )


def figure(value: object) -> str:
    """A cell for people to read: four significant digits, and a blank for what is missing."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return printable(str(value))


def text_table(table: pd.DataFrame) -> str:
    """Aligned plain text. No cell is cut short or read as markup."""
    columns = []
    for name in table.columns:
        cells = [str(name), *map(figure, table[name].tolist())]
        align = str.rjust if pd.api.types.is_numeric_dtype(table[name]) else str.ljust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
