"""Reading a column as numbers."""

import contextlib
import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from banditinf.arrays import Mask, Vector
from banditinf.errors import DataError
from banditinf.tables.missing import suspected_codes
from banditinf.tables.table import Column

BOOLEANS = {"false": 0, "true": 1, "no": 0, "yes": 1}
# These count only where a column holds nothing else: F may be a sex, and N a region.
_SWITCHES = [("f", "t"), ("n", "y"), ("unchecked", "checked"), ("off", "on")]
_MISSING = ["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "."]
_NO_ANSWER = re.compile(
    r"(do(n.?t| not) know|dk|refus\w+|declined|missing|unknown|no (answer|response)|skipped"
    r"|not (applicable|answered|asked|stated)|prefer not)\b",
    re.IGNORECASE,
)
_LONG = 10_000
_CURRENCIES = "$€£¥₹"
_PLAIN = r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)"
_GROUPS = r"[+-]?[1-9]\d{{0,2}}({group}\d{{3}})+({decimal}\d*)?"


def numbers(column: Column) -> Vector:
    """Floats, with NaN where a value is missing. Text is refused."""
    values, is_text = try_numbers(column)
    if is_text.any() and np.isnan(values).all():
        words = column.text().str.lower()
        for off, on in _SWITCHES:
            if words[is_text].isin([off, on]).all():
                return np.where(is_text, words == on, np.nan)
    column.refuse(
        is_text,
        "has text where a number belongs",
        ". Correct those values, or name one that means missing with --missing.",
    )
    return values


def try_numbers(column: Column) -> tuple[Vector, Mask]:
    """The values that are numbers, NaN for the rest, and which of the rest are not missing."""
    if column.label_codes:
        return _labelled_numbers(column)
    if pd.api.types.is_any_real_numeric_dtype(column.values) or column.values.dtype.kind == "b":
        return column.values.to_numpy(float, na_value=np.nan), np.zeros(len(column.values), bool)
    if (plain := _plain_numbers(column)) is not None:
        return plain, np.zeros(len(plain), bool)
    if len(column.values) > _LONG and column.values.head(_LONG).astype(str).nunique() < _LONG / 2:
        # Read each different value once. A refusal is left to the whole column, to count its rows.
        codes, uniques = pd.factorize(column.text())
        with contextlib.suppress(DataError):
            values, is_text = _written_numbers(Column("", pd.Series(uniques), column.decimal))
            return values[codes], is_text[codes]
    return _written_numbers(column)


def is_blank(column: Column, arms: Collection[str] = ()) -> Mask:
    """Where a column of numbers, or of the names of `arms`, has no value."""
    if column.values.dtype.kind in "iufb":
        return ~np.isfinite(numbers(column))
    text = column.text()
    return np.asarray(text.str.lower().isin(_MISSING) & ~text.isin(arms))


def warn_of_codes(column: Column, values: Vector) -> None:
    """Warn where the column's numbers, `values`, seem to hold a code for a missing value."""
    suspected = suspected_codes(values)
    if suspected is None and column.label_codes:
        no_answers = list(filter(_NO_ANSWER.match, column.label_codes))
        suspected = np.asarray(column.values.isin(no_answers)) & ~np.isnan(values)
    if suspected is not None:
        flags = " ".join(f"--missing {code:.12g}" for code in np.unique(values[suspected]))
        advice = f", and it is used as a real value. If it means missing, give {flags}."
        column.warn("missing_code", suspected, "has what looks like a code for no answer", advice)


def _labelled_numbers(column: Column) -> tuple[Vector, Mask]:
    """A labelled scale is its codes, unless the labels themselves are numbers or yes and no."""
    levels, codes = column.values.cat.categories, column.label_codes
    values = pd.to_numeric([codes.get(level, level) for level in levels], errors="coerce")
    values, is_text = values.astype(float), np.isnan(values.astype(float))
    is_label, words = levels.isin(list(codes)), pd.Series(levels.astype(str)).str.lower()
    words = words.str.replace(r"^(yes|no) \(-?\d+\)$", r"\1", regex=True)  # A label used twice
    try:
        said, unsaid = _written_numbers(Column(column.name, words, "."))
    except DataError:
        said, unsaid = np.full(len(levels), np.nan), np.ones(len(levels), bool)
    unsaid |= (words == "none").to_numpy()  # On a scale this is an amount, not a gap.
    if _is_yes_or_no(codes):
        values, is_text = np.where(is_label, said, np.nan), unsaid | ~is_label
    elif is_label.all() and not unsaid[np.unique(column.values.cat.codes.clip(0))].any():
        values, is_text = said, unsaid
    else:
        values[is_label & np.isnan(said) & ~unsaid] = np.nan  # Labelled NA
    level = column.values.cat.codes.to_numpy()
    return np.append(values, np.nan)[level], np.append(is_text, False)[level]


def _is_yes_or_no(codes: Mapping[str, float]) -> bool:
    """Whether there are labels for yes and for no, with no step of a scale between them."""
    ends = {
        BOOLEANS[label.lower()]: code for label, code in codes.items() if label.lower() in BOOLEANS
    }
    low, high = min(ends.values(), default=0), max(ends.values(), default=0)
    return len(ends) == 2 and not any(low < code < high for code in codes.values())


def _plain_numbers(column: Column) -> Vector | None:
    """A column of nothing but numbers like -1.5 and gaps, many times as fast. Else None."""
    if not isinstance(column.values.dtype, pd.StringDtype):
        return None
    text = pa.chunked_array(pa.array(column.values))
    gaps, parts = pa.array(["", "NA", "."], text.type), [np.empty(0)]
    try:
        for chunk in text.chunks:
            if (is_gap := pc.is_in(chunk, gaps)).true_count:
                chunk = pc.if_else(is_gap, None, chunk)
            if column.decimal == ",":
                if pc.match_substring(chunk, ".").true_count:
                    return None
                chunk = pc.replace_substring(chunk, ",", ".")
            parts.append(chunk.cast("float64").to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return None
    return np.concatenate(parts)


def _written_numbers(column: Column) -> tuple[Vector, Mask]:
    """Numbers as people write them: with separators, a percent sign or a currency."""
    text = column.text().str.lower().str.replace("−", "-")
    if text.str.contains("[！-～]").any():  # The full-width digits and signs of East Asian input
        text = text.str.translate({code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)})
    percent = text.str.endswith("%").to_numpy()
    digits = text.str.removesuffix("%").str.strip() if percent.any() else text
    digits = _with_decimal_point(_with_leading_minus(_without_currency(digits, column)), column)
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


def _without_currency(digits: pd.Series, column: Column) -> pd.Series:
    """Rewrite $3.00, -$3, ($3) and 3,00 € as bare amounts. The column must use one currency."""
    if not digits.str.contains(f"[{_CURRENCIES}]").any():
        return digits
    symbol, amount = f"[{_CURRENCIES}]", "[\\d.,' \u00a0\u202f]*\\d[\\d.,' \u00a0\u202f]*"
    forms = [f"-?{symbol} ?-?{amount}", f"-?{amount}{symbol}", rf"\({symbol}{amount}\)"]
    is_money = digits.str.fullmatch(f"(?:{'|'.join(forms)})")
    used = [np.asarray(is_money & digits.str.contains(each, regex=False)) for each in _CURRENCIES]
    if len(used := [rows for rows in used if rows.any()]) > 1:
        column.refuse(min(used, key=np.count_nonzero), "mixes currencies", ". Convert them to one.")
    bare = digits.str.replace(f"[ \u00a0\u202f]*{symbol}[ \u00a0\u202f]*|\\)", "", regex=True)
    return digits.mask(is_money, bare.str.replace("(", "-", regex=False))


def _with_leading_minus(digits: pd.Series) -> pd.Series:
    """Rewrite an accountant's (3) and 3- as -3, if the rest are unsigned numbers or gaps."""
    amount = r"\d[\d.,]*"
    negative = digits.str.fullmatch(rf"(?:\({amount}\)|{amount}-)")
    if not negative.any() or not (positive := digits.str.fullmatch(amount)).any():
        return digits
    if not (negative | positive | digits.isin(_MISSING)).all():
        return digits
    return digits.mask(negative, "-" + digits.str.strip("()-"))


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
