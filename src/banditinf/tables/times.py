"""Reading a column as an order in time."""

import warnings

import numpy as np
import pandas as pd

from banditinf.arrays import Vector
from banditinf.errors import DataError
from banditinf.tables.labels import MISSING
from banditinf.tables.numbers import try_numbers
from banditinf.tables.table import Column

_YEAR_LAST = r"^(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d{2})\b"
_SELF_EVIDENT = r"\d{4}\D.*|.*[A-Za-z]{3}.*\d{2}.*|\d{1,2}:\d{2}.*"
_ADVICE = ". Write dates as 2024-03-31 14:05, or number the rounds."


def time_ranks(column: Column) -> Vector:
    """Each row's rank in time, from numbers or dates. Ties share a rank; missing values are NaN."""
    if column.values.dtype.kind in "iufMm":
        return _ranks(column.values)
    values, is_text = try_numbers(column)
    if not is_text.any():
        if np.nanmax(np.abs(values), initial=0) > 2**53:  # Nanoseconds, too long for a float.
            return _ranks(pd.to_numeric(column.values, "coerce", dtype_backend="numpy_nullable"))
        return _ranks(pd.Series(values))
    text = column.values.astype(str).fillna("").str.strip()
    present = ~text.isin(MISSING).to_numpy()
    readings = _readings(text)
    unread = [present & times.isna().to_numpy() for times in readings]
    column.refuse(min(unread, key=np.count_nonzero), "is not a number or a date", _ADVICE)
    ranks = [_ranks(times) for times, bad in zip(readings, unread, strict=True) if not bad.any()]
    if not np.array_equal(ranks[0], ranks[-1], equal_nan=True):
        place = column.place(present & (ranks[0] != ranks[-1]), show=True)
        raise DataError(
            f"column {column.name!r} is ambiguous in {place}: the order depends on whether the "
            f"day or the month comes first{_ADVICE}"
        )
    return ranks[0]


def moments(text: pd.Series) -> pd.Series:
    """Dates that can be read only one way, in UTC. The rest are NaT."""
    times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce").dt.as_unit("ns")
    rest = text.where(times.isna() & text.str.fullmatch(_SELF_EVIDENT))
    with warnings.catch_warnings(action="ignore"):
        return times.fillna(pd.to_datetime(rest, format="mixed", utc=True, errors="coerce"))


def _readings(text: pd.Series) -> list[pd.Series]:
    """The dates with the day first and, unless dots rule it out, with the month first."""
    parts = text.str.extract(_YEAR_LAST + "(.*)")
    first, mark, second, year, clock = (parts[group] for group in range(5))
    if first.isna().all():
        return [moments(text)]
    short = year.str.len() == 2
    year = year.mask(short & (year < "70"), "20" + year).mask(short & (year >= "70"), "19" + year)
    orders = (
        [(second, first)] if (mark.dropna() == ".").all() else [(second, first), (first, second)]
    )
    readings = []
    for month, day in orders:
        written = (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + clock).fillna(text)
        # The parser would quietly swap a 13th month with its day.
        readings.append(moments(written.mask(pd.to_numeric(month) > 12, "")))
    return readings


def _ranks(values: pd.Series) -> Vector:
    codes = pd.factorize(values, sort=True)[0]
    return np.where(codes < 0, np.nan, codes)
