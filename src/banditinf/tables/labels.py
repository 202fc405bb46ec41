"""Reading a column as labels: arms, clusters and categories."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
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
_TWO_LABELS = ". They are read as two labels. If they are one, spell it one way."
_WHOLE = r"0|[1-9][0-9]{0,17}"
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


def spelling(label: object) -> str:
    """A label without its outer spaces, and with each accented letter in one Unicode form."""
    return unicodedata.normalize("NFC", str(label)).strip()


def positions(wanted: Iterable[object], names: Sequence[str]) -> list[int]:
    """Where each label is in `names`, by its spelling or else its meaning. −1 if it is not."""
    exact = {name: position for position, name in enumerate(names)}
    alike = {meaning(name): position for name, position in reversed(exact.items())}
    return [exact.get(spelling(label), alike.get(meaning(label), -1)) for label in wanted]


def find_label(label: object, names: Sequence[str], what: str = "arm") -> int:
    """Where a label is in `names`. One that is not there is refused, with the nearest."""
    if str(label) in names:
        return names.index(str(label))
    if (position := positions([label], names)[0]) < 0:
        raise SettingError(f"there is no {what} {str(label)!r}. {suggestion(label, names)}")
    return position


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
    if (whole := _whole_numbers(uniques)) is not None:
        order = np.argsort(whole)
        ranks = np.append(np.argsort(order), -1).astype(np.int32)
        return Labels(ranks.take(raw_codes), tuple(map(str, whole[order].tolist())))
    by_meaning: dict[Decimal | str, dict[str, list[int]]] = {}
    for code, value in enumerate(map(spelling, uniques)):
        if value not in MISSING or value in not_missing:
            key = meaning(value)
            by_meaning.setdefault(key, {}).setdefault(_name(value, key), []).append(code)
    recode, names = np.full(len(uniques) + 1, -1, np.int32), list[str]()
    for key in sorted(by_meaning, key=lambda key: (isinstance(key, str), key)):
        for name, codes in _distinct(column, key, by_meaning[key], raw_codes):
            recode[codes] = len(names)
            names.append(name)
    found = Labels(recode.take(raw_codes), tuple(names))
    _warn_of_stray_marks(column, found)
    return found


def _warn_of_stray_marks(column: Column, found: Labels) -> None:
    """Warn of a label that is another with punctuation after it, like `north.` beside `north`."""
    known = set(found.names)
    for code, name in enumerate(found.names):
        if (bare := name.rstrip(".,;:")) != name and bare in known:
            problem = f"has both {bare!r} and {name!r}, the latter"
            column.warn("similar_labels", found.codes == code, problem, _TWO_LABELS)
            return


def _whole_numbers(uniques: Any) -> Indices | None:
    """Many plainly written ids as integers, which need no comparing of spellings. Else None."""
    if len(uniques) < 1000:
        return None
    text = pd.Series(uniques).astype(str)
    return text.astype("int64").to_numpy() if text.str.fullmatch(_WHOLE).all() else None


def _distinct(
    column: Column, key: Decimal | str, spellings: dict[str, list[int]], raw_codes: Indices
) -> list[tuple[str, list[int]]]:
    """The labels among several spellings of one meaning, each with its raw codes."""
    if len(spellings) == 1:
        return list(spellings.items())
    first, second = list(spellings)[:2]
    if not isinstance(key, str) and key == int(key):
        return [(first, [code for codes in spellings.values() for code in codes])]
    rows = np.isin(raw_codes, spellings[second])
    if isinstance(key, str):
        raise DataError(
            f"column {column.name!r} has both {first!r} and, in {column.place(rows)}, {second!r}. "
            "They differ only in case or spaces, or in letter width. Spell each label one way."
        )
    column.warn(
        "similar_labels", rows, f"has both {first!r} and {second!r}, the latter", _TWO_LABELS
    )
    return sorted(spellings.items())


def _factorize(values: pd.Series) -> tuple[Indices, Any]:
    """Each row's position among the different values, with −1 for a missing one."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and len(values):
        codes = values.to_numpy()
        top = codes.max()
        if top < 8 and codes.min() == 0 and all((codes == k).any() for k in range(1, top)):
            return codes, range(top + 1)  # Already codes, as arms often are.
    codes, uniques = pd.factorize(values.astype(str) if values.dtype == object else values)
    return codes, uniques


def _name(text: str, key: Decimal | str) -> str:
    if isinstance(key, str) or text.lower() in BOOLEANS:
        return text
    return str(int(key)) if key == int(key) else text.replace(",", ".")
