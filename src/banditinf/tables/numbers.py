"""Reading a column as numbers."""

import numpy as np
import pandas as pd
import pyarrow as pa

from banditinf.arrays import Mask, Vector
from banditinf.tables.table import Column

BOOLEANS = {"false": 0, "true": 1, "no": 0, "yes": 1}
_MISSING = ["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "."]
_PLAIN = r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)"
_GROUPS = r"[+-]?[1-9]\d{{0,2}}({group}\d{{3}})+({decimal}\d*)?"


def numbers(column: Column) -> Vector:
    """Floats, with NaN where a value is missing. Text is refused."""
    values, is_text = try_numbers(column)
    column.refuse(
        is_text, "has text where a number belongs", ". Correct those values, or leave them blank."
    )
    return values


def try_numbers(column: Column) -> tuple[Vector, Mask]:
    """The values that are numbers, NaN for the rest, and which of the rest are not missing."""
    if pd.api.types.is_any_real_numeric_dtype(column.values) or column.values.dtype.kind == "b":
        return column.values.to_numpy(float, na_value=np.nan), np.zeros(len(column.values), bool)
    text = column.values.astype(str).fillna("").str.strip().str.lower().str.replace("−", "-")
    percent = text.str.endswith("%").to_numpy()
    digits = text.str.removesuffix("%").str.strip() if percent.any() else text
    digits = _with_decimal_point(digits, column)
    is_number = digits.str.fullmatch(_PLAIN).to_numpy()
    values = np.full(len(text), np.nan)
    values[is_number] = pa.array(digits[is_number].str.removeprefix("+")).cast("float64")
    if percent.any():
        column.refuse(
            is_number & ~percent & (np.abs(values) > 1),
            "mixes percentages with bare numbers above 1",
            ". Write them all one way.",
        )
        values[percent] /= 100
    values[~is_number] = text[~is_number].map(BOOLEANS).to_numpy(float, na_value=np.nan)
    return values, np.isnan(values) & ~text.isin(_MISSING).to_numpy()


def _with_decimal_point(digits: pd.Series, column: Column) -> pd.Series:
    """Rewrite 0,25 and 1.234,5 and 1,234.5 plainly. The whole column must follow one style."""
    if not (column.decimal == "," or digits.str.contains("[, '\u00a0\u202f]").any()):
        return digits
    spaced = digits.str.fullmatch(_GROUPS.format(group="[ '\u00a0\u202f]", decimal="[.,]"))
    digits = digits.mask(spaced, digits.str.replace("[ '\u00a0\u202f]", "", regex=True))
    readings = {mark: _rewrite(digits, mark) for mark in ".,"}
    point, comma = (readings[mark].str.fullmatch(_PLAIN).to_numpy() for mark in ".,")
    only_point, only_comma = point & ~comma, comma & ~point
    if only_point.any() and only_comma.any():
        rarer = min(only_comma, only_point, key=np.count_nonzero)
        column.refuse(rarer, "mixes decimal points and decimal commas", ". Write them all one way.")
    if only_point.any() or only_comma.any():
        return readings["." if only_point.any() else ","]
    if column.decimal is None or column.decimal == ".":
        column.refuse(
            point & digits.str.contains(",").to_numpy() & (column.decimal is None),
            "is ambiguous",
            ": the comma may mark thousands or decimals. Save it without thousands separators.",
        )
        return readings["."]
    column.refuse(
        comma & digits.str.contains(".", regex=False).to_numpy(),
        "is ambiguous",
        ": the point may mark thousands or decimals. Save it without thousands separators.",
    )
    return readings[","]


def _rewrite(digits: pd.Series, decimal: str) -> pd.Series:
    """The values under one decimal mark, with those that cannot be numbers under it spoiled."""
    group = "," if decimal == "." else "."
    grouped = digits.str.fullmatch(_GROUPS.format(group=f"[{group}]", decimal=f"[{decimal}]"))
    plain = digits.mask(grouped, digits.str.replace(group, "", regex=False))
    return plain.str.replace(group, "?", regex=False).str.replace(decimal, ".", regex=False)
