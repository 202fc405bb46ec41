"""Finding a table's columns by name, and pointing at its rows."""

import unicodedata
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from banditinf.arrays import Indices, Mask
from banditinf.errors import BanditWarning, DataError
from banditinf.tables.missing import MissingCodes
from banditinf.text import counted, listing, suggestion

Warnings = list[tuple[str, str]]
"""Each is a stable code and a message."""


def fold(name: object) -> str:
    """A name without the differences that people do not see: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def warn(kept: Warnings, code: str, message: str) -> None:
    """Raise a `BanditWarning` and keep it for the fit, unless it is kept already."""
    if (code, message) not in kept:
        kept.append((code, message))
        warnings.warn(message, BanditWarning, stacklevel=2)


@dataclass(frozen=True)
class Column:
    """One column's values in the chosen rows, indexed by their places in the file."""

    name: str
    values: pd.Series
    decimal: str | None = None
    """The decimal mark of the file that it came from, if known."""
    label_codes: Mapping[str, float] = field(default_factory=dict)
    """The number behind each value label, as Stata, SPSS and R's haven store them."""
    warnings: Warnings = field(default_factory=list)
    """Shared with its table."""
    rows: Indices | None = None
    """Positions in the frame. A row of counts occurs once for each of its rounds."""

    def place(self, rows: Mask, show: bool = False) -> str:
        """`3 rows (first: line 16, line 20, line 31)`, with the values if `show`."""
        found = np.flatnonzero(rows)
        if self.rows is not None:
            found = found[~pd.Index(self.rows[found]).duplicated()]
        unit = self.values.index.name if self.values.index.name == "line" else "row"
        places = [
            f"{unit} {label}" + (f" has {str(value)[:40]!r}" if show else "")
            for label, value in self.values.iloc[found[:3]].items()
        ]
        return f"{counted(len(found), 'row')} (first: {', '.join(places)})"

    def refuse(self, rows: Mask, problem: str, advice: str, show: bool = True) -> None:
        """Raise `DataError` if any of `rows` is set."""
        if rows.any():
            raise DataError(f"column {self.name!r} {problem} in {self.place(rows, show)}{advice}")

    def warn(self, code: str, rows: Mask, problem: str, advice: str) -> None:
        """Warn if any of `rows` is set."""
        if rows.any():
            message = f"Column {self.name!r} {problem} in {self.place(rows, show=True)}{advice}"
            warn(self.warnings, code, message)

    def text(self) -> pd.Series:
        """The values as text without outer spaces. A missing one is empty."""
        return self.values.astype(str).fillna("").str.strip()


@dataclass(frozen=True)
class Table:
    """Chosen rows of a frame. Columns are copied only when they are asked for."""

    frame: pd.DataFrame
    rows: Indices | None = None
    missing: MissingCodes | None = None
    warnings: Warnings = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.frame if self.rows is None else self.rows)

    def take(self, rows: Indices) -> "Table":
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def position(self, name: str) -> int:
        """Where the column is. Case and stray spaces matter only to tell two columns apart."""
        names, alike = self._names, self._positions.get(fold(name), [])
        found = [i for i in alike if names[i] == str(name).strip()] or alike
        if not found:
            raise DataError(f"there is no column {name!r}. {suggestion(name, filter(None, names))}")
        if len(found) > 1:
            raise DataError(
                f"column {name!r} is duplicated: it matches {listing(names[i] for i in found)} "
                f"(columns {', '.join(str(i + 1) for i in found)}). Rename all but one."
            )
        return found[0]

    def has(self, name: str) -> bool:
        return fold(name) in self._positions

    def column(self, name: str) -> Column:
        """The column as its author saw it, with the declared missing values blanked."""
        values, attrs = self.frame.iloc[:, self.position(name)], self.frame.attrs
        values.attrs = {}  # Or pandas would copy them at every step.
        values = widened(values if self.rows is None else values.iloc[self.rows])
        is_categorical = isinstance(values.dtype, pd.CategoricalDtype)
        codes = attrs.get("label_codes", {}).get(values.name, {}) if is_categorical else {}
        column = Column(
            str(name).strip(), values, attrs.get("decimal"), codes, self.warnings, self.rows
        )
        return _without_codes(column, self.missing) if self.missing else column

    @cached_property
    def _names(self) -> list[str]:
        return [str(column).strip() for column in self.frame.columns.tolist()]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        """The columns that have each folded name."""
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self._names):
            positions.setdefault(fold(name), []).append(position)
        return positions


def widened(values: pd.Series) -> pd.Series:
    """Short floats as the decimals that they print as: a 32-bit 0.2 is 0.2, not 0.200000003."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = values.cat.categories
        if levels.dtype.kind == "f":
            return values.cat.rename_categories(widened(pd.Series(levels)).to_numpy())
    if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
        return values
    short = values.to_numpy(f"f{values.dtype.itemsize}", na_value=np.nan)
    printed = pa.array(short).cast("string") if short.itemsize == 4 else pa.array(short.astype(str))
    return pd.Series(printed.cast("float64").to_numpy(), values.index, name=values.name)


def _without_codes(column: Column, missing: MissingCodes) -> Column:
    values = column.values
    if not (coded := missing.matches(values, column.label_codes)).any():
        return column
    column.warn(
        "missing_code_in_range",
        missing.among_others(values, coded),
        "has a --missing code between its other values",
        ". It is read as missing. If it is a real value here, blank the code in the file instead.",
    )
    exact = values.convert_dtypes() if values.dtype.kind in "iub" else values  # Not to floats.
    return replace(column, values=exact.mask(coded))
