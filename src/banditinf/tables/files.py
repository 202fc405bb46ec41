"""Opening a file of any supported format as a DataFrame."""

import gzip
import io
import json
import sys
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from banditinf.errors import DataError
from banditinf.tables.delimited import decode, find_header, read_delimited
from banditinf.text import listing, suggestion

_FORMATS = "CSV, TSV, Parquet, JSON Lines, xlsx or Stata"


def read_table(path: str | Path, sheet: str | None = None) -> pd.DataFrame:
    """Read CSV, TSV, Parquet, JSON Lines, xlsx or Stata, gzipped or not; `-` is standard input.

    Text stays text, for `BanditLog.from_frame` to interpret. The index holds each row's place
    in the file, so that errors can point at it.
    """
    name = "standard input" if str(path) == "-" else repr(str(path))
    try:
        frame = _read(Path(path).expanduser(), sheet)
    except DataError as error:
        raise DataError(f"cannot read {name}: {error}") from None
    if frame.empty:
        raise DataError(f"{name} is empty: it has no rows of data. Check that the export finished.")
    return frame


def _read(path: Path, sheet: str | None) -> pd.DataFrame:
    if path.is_dir():
        return _read_binary("Parquet folder", lambda: pd.read_parquet(path))
    data = _bytes_of(path)
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, sheet)
    if sheet is not None:
        raise DataError("only an xlsx file has sheets. Leave out --sheet.")
    if data.startswith(b"PAR1"):
        return _read_binary("Parquet file", lambda: pd.read_parquet(io.BytesIO(data)))
    if data.startswith(b"<stata_dta>") or ".dta" in map(str.lower, path.suffixes):
        return _read_binary("Stata file", lambda: pd.read_stata(io.BytesIO(data)))
    text = decode(data)
    if "\0" in text:
        raise DataError(f"it is in an unknown binary format, or damaged. Save it as {_FORMATS}.")
    return _read_json_lines(text) if text.lstrip().startswith("{") else read_delimited(text)


def _bytes_of(path: Path) -> bytes:
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except FileNotFoundError:
        nearby = sorted(p.name for p in path.parent.glob("*.*"))
        hint = suggestion(path.name, nearby) if nearby else "Check the path."
        raise DataError(f"there is no such file. {hint}") from None
    except OSError as error:
        raise DataError(f"{error.strerror}. Check the path and its permissions.") from None
    try:
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (EOFError, OSError, zlib.error):
        raise DataError("the gzip file is cut off or damaged. Copy or export it again.") from None


def _read_binary(kind: str, read: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    try:
        frame = read()
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise DataError(
            f"this {kind} is cut off or damaged ({error}). Copy or export it again."
        ) from None
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))


def _read_workbook(data: bytes, sheet: str | None) -> pd.DataFrame:
    try:
        sheets = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False)
    except Exception:  # As above.
        raise DataError(
            f"it is a zip archive, or a cut-off or damaged xlsx file. Save it as {_FORMATS}."
        ) from None
    filled = {name: cells for name, cells in sheets.items() if not cells.empty}
    if not filled:
        return pd.DataFrame()
    if sheet is None and len(filled) > 1:
        raise DataError(f"it has the sheets {listing(filled)}. Choose one with --sheet NAME.")
    if sheet is not None and sheet not in filled:
        raise DataError(f"it has no sheet {sheet!r}. {suggestion(sheet, filled)}")
    cells = filled[sheet or next(iter(filled))].astype(str).fillna("")
    header = find_header(cells.head(50).to_numpy().tolist())
    frame = cells.set_axis(list(cells.iloc[header]), axis="columns")
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row")).iloc[header + 1 :]
    frame = frame[np.any(frame != "", axis=1)]
    frame.attrs["decimal"] = "."
    return frame


def _read_json_lines(text: str) -> pd.DataFrame:
    records = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip():
            continue
        try:
            records[number] = json.loads(line, object_pairs_hook=_unique_keys)
        except json.JSONDecodeError:
            records[number] = None
        if not isinstance(records[number], dict):
            raise DataError(
                f"line {number} is not a whole JSON object, so the file is cut off or is not "
                "JSON Lines. Export it again, with one object to a line."
            )
    frame = pd.json_normalize(list(records.values()))
    frame.attrs["decimal"] = "."
    return frame.set_axis(pd.Index(records, name="line"))


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise DataError(f"the key {max(keys, key=keys.count)!r} is duplicated. Rename one.")
    return dict(pairs)
