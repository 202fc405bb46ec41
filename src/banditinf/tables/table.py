"""Finding a table's columns by name, and pointing at its rows."""

import unicodedata
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from banditinf.arrays import Indices, Mask
from banditinf.errors import DataError
from banditinf.text import counted, listing, suggestion


def fold(name: object) -> str:
    """A name without the differences that people do not see: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


@dataclass(frozen=True)
class Column:
    name: str
    values: pd.Series
    decimal: str | None = None
    """The decimal mark of the file that it came from, if known."""

    def place(self, rows: Mask, show: bool = False) -> str:
        """`3 rows (first: line 16, line 20, line 31)`, with the values if `show`."""
        first = self.values.iloc[np.flatnonzero(rows)[:3]]
        unit = self.values.index.name if self.values.index.name == "line" else "row"
        places = [
            f"{unit} {label}" + (f" has {str(value)[:40]!r}" if show else "")
            for label, value in first.items()
        ]
        return f"{counted(int(rows.sum()), 'row')} (first: {', '.join(places)})"

    def refuse(self, rows: Mask, problem: str, advice: str, show: bool = True) -> None:
        """Raise `DataError` if any of `rows` is set."""
        if rows.any():
            raise DataError(f"column {self.name!r} {problem} in {self.place(rows, show)}{advice}")


@dataclass(frozen=True)
class Table:
    """Chosen rows of a frame. Columns are copied only when they are asked for."""

    frame: pd.DataFrame
    rows: Indices | None = None

    def __len__(self) -> int:
        return len(self.frame if self.rows is None else self.rows)

    def take(self, rows: Indices) -> "Table":
        return replace(self, rows=rows if self.rows is None else self.rows[rows])

    def position(self, name: str) -> int:
        """Where the column is. Case and stray spaces matter only to tell two columns apart."""
        names, wanted = [str(column).strip() for column in self.frame.columns.tolist()], fold(name)
        alike = [i for i, column in enumerate(names) if fold(column) == wanted]
        found = [i for i in alike if names[i] == str(name).strip()] or alike
        if not found:
            raise DataError(f"there is no column {name!r}. {suggestion(name, filter(None, names))}")
        if len(found) > 1:
            raise DataError(
                f"column {name!r} is duplicated: it matches {listing(names[i] for i in found)} "
                f"(columns {', '.join(str(i + 1) for i in found)}). Rename all but one."
            )
        return found[0]

    def column(self, name: str) -> Column:
        values = self.frame.iloc[:, self.position(name)]
        values = values if self.rows is None else values.iloc[self.rows]
        return Column(str(name).strip(), values, self.frame.attrs.get("decimal"))
