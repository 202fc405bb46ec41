"""Tables as CSV and LaTeX. Users' text stays text in both."""

import re

import pandas as pd

from banditinf.inference.results.summary import figure

_FORMULA = re.compile(r"\s*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_LATEX = {character: rf"\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


def as_csv(table: pd.DataFrame) -> str:
    """Full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = {name: table[name].map(_defuse) for name in table if table[name].dtype.kind == "O"}
    return str(table.assign(**text).to_csv(index=False, lineterminator="\n"))


def as_latex(table: pd.DataFrame) -> str:
    """A tabular that needs the booktabs package."""
    alignment = "".join("l" if table[name].dtype.kind == "O" else "r" for name in table)
    header, *rows = (
        " & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in row) + r" \\"
        for row in cells(table)
    )
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def cells(table: pd.DataFrame) -> list[list[str]]:
    """The header and then each row, rounded for reading."""
    columns = [[str(name), *map(figure, table[name].tolist())] for name in table]
    return [list(row) for row in zip(*columns, strict=True)]


def _defuse(value: object) -> object:
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value
