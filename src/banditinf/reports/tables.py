"""Tables as CSV and LaTeX. Users' text stays text in both."""

import csv
import re

import pandas as pd

from banditinf.inference.results.summary import figure
from banditinf.reports.latex import escape_latex

# Where a cell can start: in many locales a spreadsheet splits at semicolons, whatever the quotes.
_CELL_START = re.compile(r"(?<=[;\t\r\n])")
_FORMULA = re.compile(r'[\s"]*[=+\-@]')
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?[;\t\r\n]?")


def as_csv(table: pd.DataFrame) -> str:
    """Full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe, texts = table.rename(columns=_defuse), set(map(str, table.columns))
    for position, kind in enumerate(table.dtypes):
        if kind.kind == "O":
            column = table.iloc[:, position]
            safe.isetitem(position, column.map(_defuse))
            texts.update(map(str, column))
    quoting = csv.QUOTE_NONNUMERIC if any(map(_CELL_START.search, texts)) else csv.QUOTE_MINIMAL
    return str(safe.to_csv(index=False, lineterminator="\n", quoting=quoting))


def as_latex(table: pd.DataFrame) -> str:
    """A tabular that needs the booktabs package."""
    alignment = "".join("l" if table[name].dtype.kind == "O" else "r" for name in table)
    header, *rows = (" & ".join(map(escape_latex, row)) + r" \\" for row in cells(table))
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def cells(table: pd.DataFrame) -> list[list[str]]:
    """The header and then each row, rounded for reading."""
    columns = [[str(name), *map(figure, table[name].tolist())] for name in table]
    return [list(row) for row in zip(*columns, strict=True)]


def _defuse(value: object) -> object:
    if not isinstance(value, str):
        return value
    return "".join(
        f"'{piece}" if _FORMULA.match(piece) and not _NUMBER.fullmatch(piece) else piece
        for piece in _CELL_START.split(value)
    )
