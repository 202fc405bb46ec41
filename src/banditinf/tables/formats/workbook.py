"""Excel workbooks."""

import io

import numpy as np
import pandas as pd

from banditinf.tables.formats.common import choose, library_errors, numbered
from banditinf.tables.formats.headers import find_header, without_survey_headers


def read_workbook(data: bytes, sheet: str | None) -> pd.DataFrame:
    """One sheet's cells as text, indexed by the sheet's row numbers."""
    with library_errors("xlsx file"):
        sheets = pd.read_excel(
            io.BytesIO(data), None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    if not (filled := {name: cells for name, cells in sheets.items() if not cells.empty}):
        return pd.DataFrame()
    if sheet is None:  # A sheet of notes, with a single column, cannot be the log.
        wide = {name: cells for name, cells in filled.items() if (cells != "").any().sum() > 1}
        filled = wide or filled
    cells = numbered(filled[choose("sheet", filled, sheet)].astype(str).fillna(""))
    cells = cells[np.any(cells != "", axis=1)]
    header = find_header(cells.head(50).to_numpy().tolist())
    frame = cells.set_axis(list(cells.iloc[header]), axis="columns").iloc[header + 1 :]
    frame.attrs["decimal"] = "."
    return without_survey_headers(frame)
