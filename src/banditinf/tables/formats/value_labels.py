"""Value labels, with which Stata, SPSS and R's haven name the numbers in a column."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from banditinf.tables.table import widened

ValueLabels = Mapping[Any, str]
"""The label of each code."""


def with_value_labels(frame: pd.DataFrame, labels: Mapping[str, ValueLabels]) -> pd.DataFrame:
    """Make each labelled column a category that shows its labels, and keep their codes in `attrs`.

    Whether the labels or the codes count depends on the column's role, which is not known yet.
    """
    label_codes = {}
    for name, named in labels.items():
        if list(frame.columns).count(name) != 1 or frame[name].dtype.kind in "Mm":
            continue
        positions, levels = pd.factorize(widened(frame[name]), sort=True)
        shown = _distinct(named, set(levels))
        if not any(level in shown for level in levels):
            continue
        categories = [shown.get(level, _plain(level)) for level in levels]
        if len(set(categories)) < len(categories):  # A text code that is another's label
            continue
        frame[name] = pd.Categorical.from_codes(positions, pd.Index(categories, dtype=object))
        codes = pd.to_numeric(pd.Series(list(shown), dtype=object), errors="coerce")
        if codes.notna().all():
            label_codes[name] = dict(zip(shown.values(), map(float, codes), strict=True))
    if label_codes:
        frame.attrs["label_codes"] = label_codes
    return frame


def _distinct(labels: ValueLabels, used: set[Any]) -> dict[Any, str]:
    """Each code's label. Used codes that share one stay apart, as `Other (8)` and `Other (9)`."""
    texts = {code: str(label).strip() for code, label in labels.items() if str(label).strip()}
    uses = Counter(text for code, text in texts.items() if code in used)
    return {
        code: f"{text} ({_plain(code)})" if uses[text] > 1 else text
        for code, text in texts.items()
        if code in used or not uses[text]
    }


def _plain(code: Any) -> Any:
    return int(code) if isinstance(code, float) and code.is_integer() else code
