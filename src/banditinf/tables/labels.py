"""Reading a column as labels: arms, clusters and categories."""

import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from banditinf.arrays import Indices
from banditinf.errors import DataError, SettingError
from banditinf.tables.numbers import BOOLEANS
from banditinf.tables.table import Column, fold
from banditinf.text import suggestion

MISSING = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL"}
_NUMBER = re.compile(r"(?![1-9]\d{0,2},\d{3}$)[+-]?\d+([.,]\d+)?")  # 1,000 is ambiguous, so text.


class Labels(NamedTuple):
    codes: Indices  # Into `names`, with −1 for a missing value
    names: tuple[str, ...]


def meaning(label: object) -> Decimal | str:
    """What a label stands for: 1, 1.0 and TRUE are one thing, and so are `Sms` and `sms `."""
    text = fold(label)
    if text in BOOLEANS:
        return Decimal(BOOLEANS[text])
    if _NUMBER.fullmatch(text):
        return Decimal(text.replace(",", "."))
    return text.replace(" ", "")


def find_label(label: object, names: Sequence[str], what: str = "arm") -> int:
    if str(label) in names:
        return names.index(str(label))
    wanted = meaning(label)
    for position, name in enumerate(names):
        if meaning(name) == wanted:
            return position
    raise SettingError(f"there is no {what} {str(label)!r}. {suggestion(label, names)}")


def labels(column: Column, not_missing: Collection[str] = ()) -> Labels:
    """Codes and sorted names. Two spellings of one word are refused, not merged."""
    raw_codes, uniques = pd.factorize(column.values.astype(_comparable(column.values)))
    spellings: dict[Decimal | str, list[int]] = {}
    for code, value in enumerate(map(str, uniques)):
        if value.strip() not in MISSING or value.strip() in not_missing:
            spellings.setdefault(meaning(value), []).append(code)
    recode, names = np.full(len(uniques) + 1, -1, np.int32), []
    for position, key in enumerate(sorted(spellings, key=lambda key: (isinstance(key, str), key))):
        first, *others = spellings[key]
        if others and (isinstance(key, str) or key != int(key)):  # 1.1 and 1.10 may be versions.
            raise DataError(
                f"column {column.name!r} has both {uniques[first]!r} and, in "
                f"{column.place(raw_codes == others[0])}, {uniques[others[0]]!r}. They differ "
                "only in case or spaces, or a trailing 0. Spell each label one way."
            )
        recode[spellings[key]] = position
        names.append(_name(str(uniques[first]).strip(), key))
    return Labels(recode[raw_codes], tuple(names))


def distinct(column: Column) -> int:
    """A quick count of different values, for refusing an id before any slow work."""
    return int(column.values.astype(_comparable(column.values)).nunique())


def _comparable(values: pd.Series) -> object:
    return str if values.dtype == object else values.dtype


def _name(spelling: str, key: Decimal | str) -> str:
    if isinstance(key, str) or spelling.lower() in BOOLEANS:
        return spelling
    return str(int(key)) if key == int(key) else spelling.replace(",", ".")
