"""Reading a column as times."""

import contextlib
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from banditinf.arrays import Mask, Vector
from banditinf.errors import DataError
from banditinf.tables.labels import MISSING
from banditinf.tables.numbers import try_numbers, warn_of_codes
from banditinf.tables.table import Column

ISO_ADVICE = ". Write dates as 2024-03-31 14:05"
_YEAR_LAST = r"^(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d{2})\b"
_SELF_EVIDENT = r"\d{4}\D.*|.*[A-Za-z]{3}.*\d{2}.*|\d{1,2}:\d{2}.*"
_OFFSET = r"(?i)(?:\d:\d\d|T\d{4})[\d:.,]*\s*(?:[ap]m\s*)?(?:z\b|[+-]\d)"
# Hours east of Greenwich. The American ones are those of RFC 5322.
_ZONES = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
_REWRITES = [
    # The name after an offset: +0100 (Central European Time), +01:00[Europe/Paris], +0100 CET
    (r"([+-]\d\d:?\d\d|\dZ)\s*(?:\(.*\)|\[.*\]|[A-Z]{3,5}$)", r"\1"),
    # The parser takes GMT+1 to be west of Greenwich, as POSIX does and no export means.
    (r"(?i)\s*(?:GMT|UTC?)\s*([+-])(\d)(:?\d\d)?\b", r" \g<1>0\2\3"),
    (r"(?i)\s*(?:GMT|UTC?)\s*([+-]\d\d)", r" \1"),
    # The colon before the hour in SAS's 03MAR2025:08:00:00 and a web server's 03/Mar/2025:08:00:00
    (r"^(\d{1,2})/?([A-Za-z]{3})/?(\d{4}|\d\d)(?::|\s+|$)", r"\1 \2 \3 "),
]
_ZONE_NAME = re.compile(rf"(?<![A-Za-z])(?:{'|'.join(_ZONES)})\b", re.IGNORECASE)


def time_ranks(column: Column) -> Vector:
    """Numbers that order the rows in time, from numbers or dates. Missing values are NaN."""
    column = _with_iso_parsed(column)
    if column.values.dtype.kind in "Mm":
        return _ranks(column.values)
    values, is_text = try_numbers(column)
    if not is_text.any():
        warn_of_codes(column, values)
        if np.nanmax(np.abs(values), initial=0) > 2**53:  # Nanoseconds, too long for a float.
            exact = column.values.mask(np.isnan(values))
            return _ranks(pd.to_numeric(exact, "coerce", dtype_backend="numpy_nullable"))
        return _ranks(pd.Series(values))
    advice = f"{ISO_ADVICE}, or number the rounds."
    readings, _ = read_times(column, "is not a number or a date", advice)
    ranks = [_ranks(times) for times in readings]
    refuse_ambiguous(column, np.nan_to_num(ranks[0]) != np.nan_to_num(ranks[-1]), advice)
    return ranks[0]


def read_times(column: Column, problem: str, advice: str) -> tuple[list[pd.Series], bool]:
    """The times in UTC, and whether any has a zone. One without a zone is taken as UTC.

    There are two readings if the day and the month could be either way round. A value that is
    not a time is refused with `problem` and `advice`.
    """
    column = _with_iso_parsed(column)
    if column.values.dtype.kind == "M" and not isinstance(column.values.dtype, pd.ArrowDtype):
        return [pd.to_datetime(column.values, utc=True)], column.values.dt.tz is not None
    text = column.text()
    present = ~text.isin(MISSING).to_numpy()
    readings = [moments(written) for written in _with_year_first(text)]
    unread = [present & times.isna().to_numpy() for times, _ in readings]
    column.refuse(min(unread, key=np.count_nonzero), problem, advice)
    readings = [each for each, bad in zip(readings, unread, strict=True) if not bad.any()]
    times, zoned = readings[0]
    # The parser gives the year 1 to a date without one.
    yearless = (times.dt.year <= 1).to_numpy() & ~text.str.contains("0001").to_numpy()
    column.refuse(yearless, "has a date without a year", advice)
    if zoned.any():
        column.warn(
            "time_zone",
            present & ~zoned,
            "has times with a zone, but none",
            ". These were taken as UTC. If they are local times, add their offset, like +01:00.",
        )
    return [times for times, _ in readings], bool(zoned.any())


def refuse_ambiguous(column: Column, rows: Mask, advice: str) -> None:
    """Refuse the `rows` in which the two readings of a date lead to different results."""
    if rows.any():
        raise DataError(
            f"column {column.name!r} is ambiguous in {column.place(rows, show=True)}: the result "
            f"depends on whether the day or the month comes first{advice}"
        )


def moments(text: pd.Series) -> tuple[pd.Series, Mask]:
    """Dates that can be read only one way, in UTC, with NaT for the rest; and which have a zone."""
    text = text.where(text.str.contains(r"\d"), "")  # Or the parser would read "now".
    times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if (rest := (times.isna() & text.str.fullmatch(_SELF_EVIDENT)).to_numpy()).any():
        text = text.copy()
        text[rest] = _with_plain_offsets(text[rest]).to_numpy()
        with warnings.catch_warnings(action="ignore"):
            others = pd.to_datetime(text[rest], format="mixed", utc=True, errors="coerce")
        times = times.dt.as_unit("us")  # Nanoseconds reach only from 1677 to 2262.
        times[rest] = others.dt.as_unit("us").array
    return times, text.str.contains(_OFFSET).to_numpy()


def _with_iso_parsed(column: Column) -> Column:
    """Parse a column of nothing but ISO times, all with a zone or all without, the quick way."""
    if isinstance(column.values.dtype, pd.StringDtype):
        text = pa.chunked_array(pa.array(column.values))
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
            with contextlib.suppress(pa.ArrowInvalid):
                text[:10].cast(kind)  # Failing on every row would be slow.
                times = text.cast(kind).to_pandas().set_axis(column.values.index)
                return replace(column, values=times)
    return column


def _with_plain_offsets(text: pd.Series) -> pd.Series:
    for pattern, replacement in _REWRITES:
        text = text.str.replace(re.compile(pattern), replacement, regex=True)
    return text.str.replace(_ZONE_NAME, lambda m: f" {_ZONES[m[0].upper()]:+03d}00", regex=True)


def _with_year_first(text: pd.Series) -> list[pd.Series]:
    """The dates read with the day first and, unless dots rule it out, with the month first."""
    if not text.str.match(_YEAR_LAST).any():
        return [text]
    parts = text.str.extract(_YEAR_LAST + "(.*)")
    first, mark, second, year, clock = (parts[group] for group in range(5))
    short = year.str.len() == 2
    year = year.mask(short & (year < "70"), "20" + year).mask(short & (year >= "70"), "19" + year)
    orders = (
        [(second, first)] if (mark.dropna() == ".").all() else [(second, first), (first, second)]
    )
    readings = []
    for month, day in orders:
        written = (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + clock).fillna(text)
        # The parser would quietly swap a 13th month with its day.
        readings.append(written.mask(pd.to_numeric(month) > 12, ""))
    return readings


def _ranks(values: pd.Series) -> Vector:
    if values.dtype.kind in "iuf":
        numbers: Vector = values.to_numpy(float, na_value=np.nan)
        if not (np.abs(numbers) >= 2**53).any():
            return numbers
    if values.is_monotonic_increasing and not values.hasnans:  # As logs mostly are
        steps = np.asarray(values.array[1:] > values.array[:-1], bool)
        return np.cumsum(np.append(False, steps), dtype=float)
    codes = pd.factorize(values, sort=True)[0]
    return np.where(codes < 0, np.nan, codes)
