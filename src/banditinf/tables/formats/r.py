"""R's .rds and .rda files.

rdata parses them. Only the data frame's columns are converted, one at a time, so that a model or
a list stored beside them does no harm.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from banditinf.errors import DataError
from banditinf.tables.formats.common import choose, library_errors, numbered, optional_library
from banditinf.tables.formats.value_labels import ValueLabels, with_value_labels

_NUMERIC = ("LGL", "INT", "REAL")


@dataclass(frozen=True)
class _Object:
    """An R object as rdata parsed it."""

    parsed: Any
    converter: Any

    @property
    def type(self) -> str:
        return str(self.parsed.info.type.name)

    def items(self) -> Iterator[tuple[str, "_Object"]]:
        """The named elements of a list, or of a pairlist such as a workspace."""
        if self.type == "VEC":
            for name, element in zip(self.attribute("names"), self.parsed.value, strict=False):
                yield str(name), _Object(element, self.converter)
        link = self.parsed
        while link.info.type.name == "LIST":
            yield str(self.converter.convert(link.tag)), _Object(link.value[0], self.converter)
            link = link.value[1]

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        pairs = self.parsed.attributes
        return {} if pairs is None else dict(_Object(pairs, self.converter).items())

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].vector().tolist() if name in self.attributes else []

    def is_a(self, name: str) -> bool:
        return name in self.attribute("class")

    def vector(self) -> pd.Series:
        """The bare values, whatever the object's class."""
        values = self.parsed.value
        if self.type == "STR":
            return pd.Series([self.converter.convert(text) for text in values], dtype=str)
        if np.ma.is_masked(values):
            return pd.Series(values.data).convert_dtypes().mask(values.mask)
        return pd.Series(np.asarray(values))


def read_r(data: bytes, sheet: str | None) -> pd.DataFrame:
    """The data frame in the file, or the one that `sheet` names among several."""
    rdata = optional_library("rdata", "R file")
    with library_errors("R file"):
        parsed = rdata.parser.parse_data(data)
        stated = parsed.extra.encoding or ""
        encoding = stated if stated.upper().startswith(("CP", "ISO", "LATIN")) else "utf-8"
        top = _Object(parsed.object, rdata.conversion.SimpleConverter(default_encoding=encoding))
        found = [("", top)] if top.is_a("data.frame") else top.items()
        if not (tables := {name: each for name, each in found if each.is_a("data.frame")}):
            raise DataError("this R file holds no data frame. Save one with saveRDS.")
        columns = list(_columns(tables[choose("table", tables, sheet)]))
        frame = pd.DataFrame(dict(enumerate(_values(column) for _, column in columns)))
        frame = numbered(frame.set_axis([name for name, _ in columns], axis="columns"))
        return with_value_labels(frame, {name: _labels(column) for name, column in columns})


def _columns(table: _Object, prefix: str = "") -> Iterator[tuple[str, _Object]]:
    """The columns with one value in each row. A nested data frame gives `a.b`."""
    for name, column in table.items():
        if column.is_a("data.frame"):
            yield from _columns(column, f"{prefix}{name}.")
        elif column.type in (*_NUMERIC, "STR") and np.prod(column.attribute("dim")[1:]) == 1:
            yield prefix + name, column


def _values(column: _Object) -> pd.Series:
    values = column.vector()
    if column.is_a("factor"):
        levels = dict(enumerate(column.attribute("levels"), start=1))
        return values.map(levels).astype("category")
    if column.is_a("integer64"):  # bit64 keeps an integer's bits in a double.
        whole = pd.Series(values.to_numpy().view(np.int64), dtype="Int64")
        return whole.mask(whole == np.iinfo(np.int64).min)
    if column.is_a("Date") or column.is_a("POSIXct"):
        return _times(column, values.astype(float))
    declared = values.isin(column.attribute("na_values"))
    if ends := column.attribute("na_range"):
        declared |= values.between(*ends)
    return values.mask(declared)


def _times(column: _Object, counts: pd.Series) -> pd.Series:
    microseconds = counts * (86_400e6 if column.is_a("Date") else 1e6)
    microseconds = microseconds.where(microseconds.abs() < 2**62).round().astype("Int64")
    times = pd.to_datetime(microseconds, unit="us", utc=column.is_a("POSIXct"))
    try:
        return times.dt.tz_convert(column.attribute("tzone")[0] or "UTC")
    except (LookupError, TypeError, ValueError):  # A date, or no zone that is known here
        return times


def _labels(column: _Object) -> ValueLabels:
    if (labels := column.attributes.get("labels")) is None or labels.type not in (*_NUMERIC, "STR"):
        return {}
    named = zip(labels.vector().tolist(), labels.attribute("names"), strict=False)
    return {code: label for code, label in named if not pd.isna(code)}
