"""Delimited text: its encoding, delimiter, header and line numbers."""

import codecs
import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from banditinf.errors import BanditWarning, DataError
from banditinf.text import counted

_DELIMITERS = "\t;,|"  # On a tie the earlier wins: the later ones also occur inside values.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_NUMBER = re.compile(r"\s*-?\d+([.,]\d*)?\s*")


def decode(data: bytes) -> str:
    """Text with Unix line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    even, odd = data[0:200:2], data[1:200:2]
    if not encodings and max(even.count(0), odd.count(0)) > len(even) / 2:
        encodings = ["utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252" and "\0" not in text:
            message = "The file is not UTF-8, so it was read as Windows-1252. Check its accents."
            warnings.warn(message, BanditWarning, stacklevel=2)
        return re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")
    raise DataError("it is cut off, or is not text in a known encoding. Save it as UTF-8 CSV.")


def read_delimited(text: str) -> pd.DataFrame:
    """Every cell as text, indexed by the line that its row starts on."""
    if not text.strip():
        return pd.DataFrame()
    top = text[:1_000_000]
    delimiter = max(_DELIMITERS, key=lambda mark: _commonest_width(_first_records(top, mark))[1])
    records = _first_records(top, delimiter)
    header = find_header([cells for _, cells in records])
    skipped, names = records[header]
    body = text.split("\n", skipped)[skipped:]
    if not body or not body[0].strip():
        return pd.DataFrame(columns=names)
    names = _fit_names(names, [cells for _, cells in records[header + 1 :]])
    _refuse_open_quote(body[0], delimiter, skipped)
    frame = _parse(body[0], delimiter, len(names), skipped).set_axis(names, axis="columns")
    frame.attrs["decimal"] = _decimal_mark(frame)
    return frame


def find_header(records: Sequence[Sequence[str]]) -> int:
    """The first record that fills most of the table's width. Titles and notes do not."""
    filled = [sum(bool(cell.strip()) for cell in cells) for cells in records]
    wide = [i for i, count in enumerate(filled) if count > max(1, max(filled) / 2)]
    wide = [i for i in wide if not records[i][0].startswith("# ")] or wide
    if not wide:
        raise DataError(
            "it has a single column. Separate the columns with commas, semicolons or tabs."
        )
    for this, following in itertools.pairwise(wide):
        is_data = any(_NUMBER.fullmatch(cell) for cell in records[following])
        if is_data or filled[this] >= filled[following]:
            return this
    return wide[-1]


def _first_records(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """Up to 50 records that are not blank, each with the line that it ends on."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    records: list[tuple[int, list[str]]] = []
    try:
        for cells in itertools.islice(filter(any, reader), 50):
            records.append((reader.line_num, cells))
    except csv.Error:  # A quote that never closes, which is reported later.
        pass
    return records or [(1, [""])]


def _commonest_width(records: Sequence[tuple[int, list[str]]]) -> tuple[int, int]:
    widths = Counter(len(cells) for _, cells in records if len(cells) > 1)
    return widths.most_common(1)[0] if widths else (1, 0)


def _fit_names(names: list[str], rows: Sequence[list[str]]) -> list[str]:
    """Allow a header one short: R writes that for row names, others for a trailing delimiter."""
    if len(rows) < 2 or any(len(cells) != len(names) + 1 for cells in rows):
        return names
    if not any(cells[-1].strip() for cells in rows):
        return [*names, ""]
    row_names = [cells[0] for cells in rows]
    return ["", *names] if len(set(row_names)) == len(rows) and len(rows) > 10 else names


def _refuse_open_quote(body: str, delimiter: str, skipped: int) -> None:
    if body.count('"') % 2 == 0:
        return
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, strict=True)
    line = 0
    try:
        for _ in reader:
            line = reader.line_num
    except csv.Error:
        raise DataError(
            f"a quote on line {skipped + line + 1} never closes, so the file may be cut off. "
            "Close the quote, or export the file again."
        ) from None


def _parse(body: str, delimiter: str, width: int, skipped: int) -> pd.DataFrame:
    ragged: list[pyarrow.csv.InvalidRow] = []

    def note(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "skip"

    names = [str(column) for column in range(width)]
    cells = pyarrow.csv.read_csv(
        pa.py_buffer(body.encode()),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=note,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    records = np.arange(len(cells) + len(ragged))
    kept = np.delete(records, [row.number - 1 for row in ragged])
    breaks, filled = np.zeros_like(records), np.zeros(len(cells), bool)
    for column in cells.columns:
        filled |= pc.not_equal(pc.utf8_trim_whitespace(column), "").to_numpy()
        if '"' in body:
            breaks[kept] += pc.count_substring(column, "\n").to_numpy()
    lines = skipped + 1 + records + np.cumsum(breaks) - breaks
    if wrong := [row for row in ragged if row.text.strip(delimiter + " \t")]:
        raise DataError(
            f"line {lines[wrong[0].number - 1]} has {counted(wrong[0].actual_columns, 'field')} "
            f"where the header has {width} ({counted(len(wrong), 'such line')}). The file is cut "
            f"off, or has a note or an unquoted {delimiter!r} there. Mend or remove the line."
        )
    return cells.to_pandas().set_axis(pd.Index(lines[kept], name="line"))[filled]


def _decimal_mark(frame: pd.DataFrame) -> str | None:
    """The mark that the file's plainest numbers use, which settles a value like 1,250."""
    cells = pd.Series(frame.head(1000).to_numpy().ravel(), dtype=str).str.strip()
    plain = cells[~cells.str.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}")]
    marks = [mark for mark in ".," if plain.str.fullmatch(rf"-?\d+[{mark}]\d+%?").any()]
    return marks[0] if len(marks) == 1 else None
