"""Reading a column as labels: arms, clusters and categories."""

import re
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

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


def labels(
    column: Column,
    not_missing: Collection[str] = (),
    check_count: Callable[[int], None] | None = None,
) -> Labels:
    """Codes and sorted names. Two spellings of one word are refused, not merged.

    `check_count` gets the number of different values, so that it can refuse an id before slow work.
    """
    raw_codes, uniques = _factorize(column.values)
    if check_count:
        check_count(len(uniques))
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
    return Labels(recode.take(raw_codes), tuple(names))


def _factorize(values: pd.Series) -> tuple[Indices, Any]:
    """Each row's position among the different values, with −1 for a missing one."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and len(values):
        codes = values.to_numpy()
        top = codes.max()
        if top < 8 and codes.min() == 0 and all((codes == k).any() for k in range(1, top)):
            return codes, range(top + 1)  # Already codes, as arms often are.
    codes, uniques = pd.factorize(values.astype(str) if values.dtype == object else values)
    return codes, uniques


def _name(spelling: str, key: Decimal | str) -> str:
    if isinstance(key, str) or spelling.lower() in BOOLEANS:
        return spelling
    return str(int(key)) if key == int(key) else spelling.replace(",", ".")
