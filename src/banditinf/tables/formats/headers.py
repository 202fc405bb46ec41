"""Telling a table's header from its titles, notes and data."""

import itertools
import re
from collections.abc import Sequence

import pandas as pd

NUMBER = re.compile(r"\s*-?\d+([.,]\d*)?\s*")
_IMPORT_ID = re.compile(r"""\s*\{\s*["']ImportId["']\s*:""")
_QUALTRICS_TITLES = {
    ("StartDate", "Start Date"),
    ("RecordedDate", "Recorded Date"),
    ("ResponseId", "Response ID"),
    ("V1", "ResponseID"),
}


def find_header(records: Sequence[Sequence[str]]) -> int:
    """The first record that fills most of the table's width. Titles and notes do not."""
    filled = [sum(bool(cell.strip()) for cell in cells) for cells in records]
    wide = [i for i, count in enumerate(filled) if count > max(1, max(filled) / 2)]
    wide = [i for i in wide if not records[i][0].startswith("# ")] or wide
    if not wide:  # A single column, such as the ids of a next batch.
        return 0
    for this, following in itertools.pairwise(wide):
        is_data = any(NUMBER.fullmatch(cell) for cell in records[following])
        if is_data or filled[this] >= filled[following]:
            return this
    return wide[-1]


def without_survey_headers(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop what Qualtrics writes under the names: the questions, then (in text) their ids."""
    top = frame.head(2).to_numpy().tolist()
    for position, cells in enumerate(top):
        if sum(bool(_IMPORT_ID.match(cell)) for cell in cells) > len(cells) / 2:
            return frame.iloc[position + 1 :]
    if top and _QUALTRICS_TITLES & set(zip(frame.columns, top[0], strict=True)):
        return frame.iloc[1:]
    return frame
