"""Reading the ids that group rows into clusters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from banditinf.arrays import Mask
from banditinf.tables.labels import Labels, labels
from banditinf.tables.missing import suspected_codes
from banditinf.tables.numbers import warn_of_codes
from banditinf.tables.table import Column

_EXCEL_DIGITS = 15


def read_units(column: Column) -> Labels:
    """Each row's unit, with a warning wherever different units may share an id."""
    units = labels(column)
    if (rounded := _look_rounded(units.names)).any():
        column.warn(
            "rounded_ids",
            np.append(rounded, False)[units.codes],
            "has ids that look rounded",
            ", so different units may have merged. Export the ids as text.",
        )
    ids = pd.to_numeric(pd.Series([*units.names, ""]), errors="coerce").to_numpy(float)
    if suspected_codes(ids) is not None:
        warn_of_codes(column, ids[units.codes])
    return units


def _look_rounded(names: Sequence[str]) -> Mask:
    """Long ids that went through a float or a spreadsheet: 1.23457e+17, or all with lost digits."""
    text = pd.Series(names, dtype=str)
    long = text.str.fullmatch(f"[0-9]{{{_EXCEL_DIGITS + 1},30}}")
    # A float holds every whole number below 2^53, so only larger ones can give it away.
    lost = (
        not name[_EXCEL_DIGITS:].strip("0") or 2**53 <= int(name) == float(name)
        for name in text[long]
    )
    all_lost = long.sum() >= 10 and all(lost)
    return np.asarray(text.str.fullmatch(r"[0-9]\.[0-9]+[eE]\+[0-9]+") | (long & all_lost))
