"""Tables rounded for people to read, and their plain text."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from banditinf.text import printable

_MOST_DECIMALS = 9


class Column(NamedTuple):
    name: str
    cells: list[str]
    is_numeric: bool

    def fillers(self) -> list[str]:
        """For each cell, the characters that it lacks for the decimal marks to line up."""
        if not self.is_numeric:
            return [""] * len(self.cells)
        tails = [cell.lstrip("<-0123456789,") for cell in self.cells]
        longest = max(tails, key=len, default="")
        longest = re.sub(r"\d", "0", longest)
        pairs = zip(self.cells, tails, strict=True)
        return [longest[len(tail) :] if cell else "" for cell, tail in pairs]

    def aligned(self, space: str = " ") -> list[str]:
        """The cells, with `space` after them until their decimal marks line up on the right."""
        pairs = zip(self.cells, self.fillers(), strict=True)
        return [cell + space * len(filler) for cell, filler in pairs]


@dataclass(frozen=True)
class TextTable:
    """Columns of text, which every format for people shows alike."""

    columns: Sequence[Column]

    @classmethod
    def of(cls, table: pd.DataFrame) -> "TextTable":
        """Any table, with the same decimals down each column where its values allow that."""
        return cls([_column(str(name), table[name]) for name in table])

    @classmethod
    def of_estimates(cls, tidy: pd.DataFrame) -> "TextTable":
        """A table from `Fit.tidy`, with each row rounded to two digits of its standard error."""
        # A confidence sequence has no standard error, but its width says as much.
        errors = tidy["std_error"].fillna((tidy["ci_high"] - tidy["ci_low"]).abs() / 4)
        columns = []
        for name in tidy.dropna(axis="columns", how="all"):
            if name == "p_value":
                cells = list(map(p_value, tidy[name]))
            elif tidy[name].dtype.kind == "f":
                scales = errors * tidy["ratio"] if name.startswith("ratio") else errors
                cells = list(map(rounded, tidy[name], scales))
            else:
                cells = list(map(figure, tidy[name]))
            columns.append(Column(name, cells, tidy[name].dtype.kind == "f"))
        return cls(columns)

    def __str__(self) -> str:
        """Aligned plain text. No cell is cut short or read as markup."""
        padded = []
        for column in self.columns:
            cells = [column.name, *column.aligned()]
            align, width = str.rjust if column.is_numeric else str.ljust, max(map(len, cells))
            padded.append([align(cell, width) for cell in cells])
        return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))

    def html_rows(self) -> Iterator[list[tuple[str, bool]]]:
        """Each row's cells, not yet escaped, with whether each is a number."""
        digit_wide = "\N{FIGURE SPACE}"
        numeric = [column.is_numeric for column in self.columns]
        for row in zip(*(column.aligned(digit_wide) for column in self.columns), strict=True):
            yield list(zip(row, numeric, strict=True))


def text_table(table: pd.DataFrame) -> str:
    return str(TextTable.of(table))


def figure(value: object) -> str:
    """A cell for people to read: four significant digits, and a blank for what is missing."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return printable(str(value))


def rounded(value: float, std_error: float) -> str:
    """`value`, to the place of the second significant digit of `std_error`."""
    if not (math.isfinite(value) and 0 < std_error < math.inf):
        return figure(value)
    decimals = 1 - _exponent(std_error, digits=2)
    if decimals > _MOST_DECIMALS or abs(value) >= 1e15:
        digits = min(max(_exponent(value, digits=2) + decimals, 1), 6)
        return f"{value:z.{digits}e}"
    return f"{round(value, decimals):z,.{max(decimals, 0)}f}"


def p_value(value: float) -> str:
    """`0.014` or `<0.001`."""
    return "" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def p_equals(value: float) -> str:
    """`p = 0.014` or `p < 0.001`."""
    return "p < 0.001" if value < 0.001 else f"p = {p_value(value)}"


def _exponent(value: float, digits: int) -> int:
    """The power of ten of `value`, once it is rounded to `digits` significant digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _column(name: str, values: pd.Series) -> Column:
    cells = list(map(figure, values.tolist()))
    if values.dtype.kind == "f" and (decimals := _shared_decimals(values)) is not None:
        cells = ["" if math.isnan(value) else f"{value:z,.{decimals}f}" for value in values]
    return Column(name, cells, values.dtype.kind in "iuf")


def _shared_decimals(values: pd.Series) -> int | None:
    """Enough for three digits of a typical value, or None if the values differ too much in size."""
    sizes = values[values.abs().between(0, math.inf, inclusive="neither")].abs()
    if sizes.empty or sizes.max() >= 1e15:
        return None
    enough = max(2 - _exponent(sizes.median(), digits=3), 0)
    decimals = next((n for n in range(enough) if sizes.round(n).equals(sizes)), enough)
    # Around 0, as for a bias, a small value may lose its digits. A small probability may not.
    loses_digits = (abs(sizes.round(decimals) / sizes - 1) > 0.05).any() and values.min() >= 0
    return None if decimals > 6 or loses_digits else decimals
