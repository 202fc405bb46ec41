"""Tables as CSV, LaTeX and Markdown. Users' text stays text in each."""

import csv
import re

import pandas as pd

from banditinf.inference.results.text_table import Column, TextTable
from banditinf.reports.latex import escape_latex

# Where a cell can start: in many locales a spreadsheet splits at semicolons, whatever the quotes.
_CELL_START = re.compile(r"(?<=[;\t\r\n])")
_FORMULA = re.compile(r'[\s"]*[=+\-@]')
_MARKUP = re.compile(r"[\\`*_\[\]<>|~^$&@]")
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


def as_latex(table: pd.DataFrame | TextTable) -> str:
    """A tabular that needs the booktabs package."""
    columns = (table if isinstance(table, TextTable) else TextTable.of(table)).columns
    alignment = "".join("r" if column.is_numeric else "l" for column in columns)
    cells = zip(*map(_latex_cells, columns), strict=True)
    header, *rows = (" & ".join(row) + r" \\" for row in cells)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def as_markdown(table: TextTable) -> str:
    """A pipe table, whose source lines up too."""
    padded = []
    for column in table.columns:
        name = escape_markdown(column.name)
        cells = column.aligned() if column.is_numeric else list(map(escape_markdown, column.cells))
        width = max(3, len(name), *map(len, cells))
        align, rule = (str.rjust, ":") if column.is_numeric else (str.ljust, "-")
        padded.append([align(cell, width) for cell in [name, rule.rjust(width, "-"), *cells]])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*padded, strict=True))


def escape_markdown(text: str) -> str:
    """`text` with a backslash before each character that Markdown could take for markup."""
    return _MARKUP.sub(r"\\\g<0>", text)


def _latex_cells(column: Column) -> list[str]:
    if not column.is_numeric:
        return [escape_latex(text) for text in [column.name, *column.cells]]
    numbers = (
        cell.replace("-", "$-$").replace("<", "$<$") + (filler and rf"\phantom{{{filler}}}")
        for cell, filler in zip(column.cells, column.fillers(), strict=True)
    )
    return [escape_latex(column.name), *numbers]


def _defuse(value: object) -> object:
    if not isinstance(value, str):
        return value
    return "".join(
        f"'{piece}" if _FORMULA.match(piece) and not _NUMBER.fullmatch(piece) else piece
        for piece in _CELL_START.split(value)
    )
