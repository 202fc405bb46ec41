"""Choosing rows with conditions like `avail=True`, which are parsed and never run as code."""

import operator
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from banditinf.arrays import Mask, Vector
from banditinf.errors import DataError, SettingError
from banditinf.tables.labels import MISSING, find_label, labels, meaning
from banditinf.tables.numbers import numbers, try_numbers
from banditinf.tables.table import Column, Table, fold, warn
from banditinf.tables.times import ISO_ADVICE, moments, read_times, refuse_ambiguous
from banditinf.text import listing

_SYNTAX = re.compile(r"(.+?)(!=|<=|>=|==|=|<|>)(.*)", re.DOTALL)
_OPERATORS = {
    "=": operator.eq,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True)
class Condition:
    column: str
    sign: str
    value: str
    quoted: bool = False

    @classmethod
    def parse(cls, text: str) -> "Condition":
        if not (match := _SYNTAX.fullmatch(str(text))):
            raise SettingError(
                f"--where {text!r} is not a condition. Write COLUMN=VALUE, or use !=, <, <=, > "
                "or >=, in quotes so that the shell leaves it alone."
            )
        value = match[3].strip()
        return cls(match[1].strip(), match[2], value.strip("'\""), value.startswith(("'", '"')))

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{self.value}"

    def holds(self, table: Table) -> Mask:
        """Where it is true. A missing value meets no condition but `=NA`."""
        column, compare = table.column(self.column), _OPERATORS[self.sign]
        value, is_text = try_numbers(Column(self.column, pd.Series([self.value]), column.decimal))
        is_number = not np.isnan(value[0])
        if compare not in (operator.eq, operator.ne):
            if is_text[0]:
                return self._holds_in_time(column)
            if is_number:
                return self._holds_for_numbers(column, numbers(column), value[0])
            raise SettingError(f"--where {self.column}{self.sign} needs a number or a date.")
        # On a scale labelled no, maybe and yes, `yes` is a label and not the number 1.
        if is_number and fold(self.value) not in map(fold, column.label_codes):
            values, has_text = try_numbers(column)
            if not has_text.any() and not self._means_a_spelling(column, values, value[0]):
                return self._holds_for_numbers(column, values, value[0])
        codes, names = labels(column)
        if self.value in MISSING:
            return np.asarray(compare(codes, -1))
        if f"{self.value} 00:00:00" in names and all(n.endswith(" 00:00:00") for n in names):
            return self._holds_in_time(column)  # A spreadsheet's dates
        wanted = find_label(self.value, names, what=f"row with {self.column} =")
        return np.asarray(compare(codes, wanted) & (codes >= 0))

    def _means_a_spelling(self, column: Column, values: Vector, value: float) -> bool:
        """Whether quotes ask for one spelling of a fraction, as of the versions 1.1 and 1.10."""
        if not np.isfinite(value) or not value % 1 or column.values.dtype.kind == "f":
            return False
        spellings = column.values[values == value].astype(str).str.strip().unique()
        if len(spellings) > 1 and not self.quoted:
            message = (
                f"--where {str(self)!r} takes {listing(spellings)} as one number. If they are "
                f"labels, quote the value: --where \"{self.column}{self.sign}'{self.value}'\"."
            )
            warn(column.warnings, "similar_labels", message)
        return len(spellings) > 1 and self.quoted

    def _holds_for_numbers(self, column: Column, values: Vector, value: float) -> Mask:
        compare = _OPERATORS[self.sign]
        if abs(value) < 100 and value % 1:
            # These print as the value: its 32-bit form once widened, and a sum like 0.1 + 0.2.
            widened, noise = float(np.float32(value)), 4 * abs(np.spacing(value))
            if (same := (values == widened) | (abs(values - value) <= noise)).any():
                values = np.where(same, value, values)
        holds = np.asarray(compare(values, value) & ~np.isnan(values))
        if abs(value) >= 2**53 and re.fullmatch(r"-?\d+", self.value):
            # Long integers that are equal as floats may still differ.
            close = np.flatnonzero(values == value)
            for row, text in zip(close, column.text().iloc[close], strict=True):
                if re.fullmatch(r"-?\d+", text):
                    holds[row] = compare(int(text), int(self.value))
        return holds

    def _holds_in_time(self, column: Column) -> Mask:
        (moment,), (has_zone,) = moments(pd.Series([self.value], dtype=str))
        if pd.isna(moment) or moment.year <= 1:
            raise SettingError(
                f"--where {self.column}{self.sign} needs a number or a date like 2024-03-31, "
                f"not {self.value!r}."
            )
        readings, zoned = read_times(column, "is not a date", f"{ISO_ADVICE}.")
        if zoned and not has_zone:
            message = (
                f"--where {str(self)!r} gives no time zone, so it was taken as UTC, while the "
                "column's times have their own. To choose the zone, add its offset, as in "
                f"{moment:%Y-%m-%dT%H:%M}+01:00."
            )
            warn(column.warnings, "time_zone", message)
        elif has_zone and not zoned:
            message = (
                f"The times in column {column.name!r} have no time zone, so they were taken as UTC "
                f"for --where {str(self)!r}. To compare clock times, leave out the offset."
            )
            warn(column.warnings, "time_zone", message)
        holds = [np.asarray(_OPERATORS[self.sign](t, moment) & t.notna()) for t in readings]
        refuse_ambiguous(column, holds[0] != holds[-1], f"{ISO_ADVICE}.")
        return holds[0]


def condition_that_avoids(table: Table, rows: Mask) -> str | None:
    """A condition on a two-valued column that leaves out exactly `rows`, if there is one."""
    for name in map(str, table.frame.columns):
        try:
            column = table.column(name)
            if column.values.head(1000).astype(str).nunique() > 2:
                continue
            codes, names = labels(column)
        except DataError:
            continue
        if any(not isinstance(key, str) and key != int(key) for key in map(meaning, names)):
            continue  # Another arm's probability may fit too, but explains nothing.
        for code, label in enumerate(names):
            if len(names) == 2 and meaning(label) != 0 and np.array_equal(codes == code, ~rows):
                return f"{name.strip()}={label}"
    return None
