"""Choosing rows with conditions like `avail=True`, which are parsed and never run as code."""

import operator
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from banditinf.arrays import Mask
from banditinf.errors import DataError, SettingError
from banditinf.tables.labels import MISSING, find_label, labels, meaning
from banditinf.tables.numbers import numbers, try_numbers
from banditinf.tables.table import Column, Table
from banditinf.tables.times import moments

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

    @classmethod
    def parse(cls, text: str) -> "Condition":
        if not (match := _SYNTAX.fullmatch(str(text))):
            raise SettingError(
                f"--where {text!r} is not a condition. Write COLUMN=VALUE, or use !=, <, <=, > "
                "or >=, in quotes so that the shell leaves it alone."
            )
        return cls(match[1].strip(), match[2], match[3].strip().strip("'\""))

    def holds(self, table: Table) -> Mask:
        """Where it is true. A missing value meets no condition but `=NA`."""
        column, compare = table.column(self.column), _OPERATORS[self.sign]
        value, is_text = try_numbers(Column(self.column, pd.Series([self.value]), column.decimal))
        is_number = not np.isnan(value[0])
        if compare not in (operator.eq, operator.ne):
            if is_text[0]:
                return self._holds_in_time(column)
            if is_number:
                return np.asarray(compare(numbers(column), value[0]))
            raise SettingError(f"--where {self.column}{self.sign} needs a number or a date.")
        if is_number and abs(value[0]) < 2**53:
            values, has_text = try_numbers(column)
            if not has_text.any():
                return np.asarray(compare(values, value[0]) & ~np.isnan(values))
        codes, names = labels(column)
        if self.value in MISSING:
            return np.asarray(compare(codes, -1))
        wanted = find_label(self.value, names, what=f"row with {self.column} =")
        return np.asarray(compare(codes, wanted) & (codes >= 0))

    def _holds_in_time(self, column: Column) -> Mask:
        moment = moments(pd.Series([self.value])).iloc[0]
        if pd.isna(moment):
            raise SettingError(
                f"--where {self.column}{self.sign} needs a number or a date like 2024-03-31, "
                f"not {self.value!r}."
            )
        text = column.values.astype(str).fillna("").str.strip()
        times = moments(text)
        unread = (times.isna() & ~text.isin(MISSING)).to_numpy()
        column.refuse(unread, "is not a plain date", ". Write dates as 2024-03-31 14:05.")
        return np.asarray(_OPERATORS[self.sign](times, moment))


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
        for code, label in enumerate(names):
            if len(names) == 2 and meaning(label) != 0 and np.array_equal(codes == code, ~rows):
                return f"{name.strip()}={label}"
    return None
