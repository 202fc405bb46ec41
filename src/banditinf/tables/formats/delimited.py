"""Delimited text: its delimiter, header and line numbers."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from banditinf.arrays import Indices
from banditinf.errors import DataError
from banditinf.tables.formats import quotes
from banditinf.tables.formats.headers import find_header, without_survey_headers
from banditinf.tables.table import Warnings
from banditinf.text import counted

_DELIMITERS = "\t;,|"  # On a tie the earlier wins: the later ones also occur inside values.
_BLOCK = 1 << 24
Ragged = list[pyarrow.csv.InvalidRow]


def read_delimited(data: bytes, warnings: Warnings) -> pd.DataFrame:
    """Every cell of UTF-8 `data` as text, indexed by the line that its row starts on."""
    if not re.search(rb"\S", data):
        return pd.DataFrame()
    top = data[:1_000_000].decode(errors="ignore")
    delimiter = max(_DELIMITERS, key=lambda mark: _commonest_width(_first_records(top, mark))[1])
    if quoted := b'"' in data:
        data = quotes.without_spaces_before_quotes(data, delimiter)
        quotes.refuse_broken_quotes(data, delimiter)
    records = _first_records(top, delimiter)
    header = find_header([cells for _, cells in records])
    skipped, names = records[header]
    start = _end_of_line(data, skipped)
    if not re.compile(rb"\S").search(data, start):
        return pd.DataFrame(columns=names)
    names = _fit_names(names, [cells for _, cells in records[header + 1 :]])

    cells, ragged = _parse(pa.py_buffer(data)[start:], delimiter, len(names), quoted)
    # A cell can hold a line break only if there are more lines than records.
    broken = quoted and data.count(b"\n", start, -1) >= len(cells) + len(ragged)
    lines = _line_numbers(cells, ragged, skipped + 1, broken, delimiter)
    first = skipped - sum(name.count("\n") for name in names)
    long_cells = itertools.chain(
        ((first, column, name) for column, name in enumerate(names)),
        _cells_with_breaks(cells, lines) if broken else (),
    )
    quotes.warn_of_swallowed_rows(long_cells, delimiter, len(names), warnings)

    frame = cells.to_pandas().set_axis(lines).set_axis(names, axis="columns")
    frame = without_survey_headers(_without_rows(frame, _blank_rows(cells)))
    frame.attrs["decimal"] = _decimal_mark(frame)
    return frame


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


def _end_of_line(data: bytes, number: int) -> int:
    end = 0
    for _ in range(number):
        end = data.find(b"\n", end) + 1 or len(data)
    return end


def _fit_names(names: list[str], rows: Sequence[list[str]]) -> list[str]:
    """Allow a header one short: R writes that for row names, others for a trailing delimiter."""
    if len(rows) < 2 or any(len(cells) != len(names) + 1 for cells in rows):
        return names
    if not any(cells[-1].strip() for cells in rows):
        return [*names, ""]
    row_names = [cells[0] for cells in rows]
    return ["", *names] if len(set(row_names)) == len(rows) and len(rows) > 10 else names


def _parse(body: pa.Buffer, delimiter: str, width: int, quoted: bool) -> tuple[pa.Table, Ragged]:
    """The records that have `width` cells, and those that do not."""
    names = [str(column) for column in range(width)]
    ragged: Ragged = []

    def note(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append(row)
        return "skip"

    def read(threads: bool) -> pa.Table:
        return pyarrow.csv.read_csv(
            body,
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=threads, block_size=None if threads else _BLOCK
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=None if threads else note,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False
            ),
        )

    try:
        return read(threads=len(body) > _BLOCK), ragged
    except pa.ArrowInvalid:  # Only a single thread knows the number of a ragged record.
        pass
    try:
        return read(threads=False), ragged
    except pa.ArrowInvalid:
        raise DataError(
            "one row is over 16 MB long, so a stray quote has probably joined many lines into one "
            "cell. Remove the quote, or save the table as Parquet."
        ) from None


def _line_numbers(
    cells: pa.Table, ragged: Ragged, first: int, broken: bool, delimiter: str
) -> pd.Index:
    """The line that each row starts on. A ragged record is refused, unless it is blank."""
    if not ragged and not broken:
        return pd.RangeIndex(first, first + len(cells), name="line")
    records = np.arange(len(cells) + len(ragged))
    kept = np.delete(records, [row.number - 1 for row in ragged])
    breaks = np.zeros_like(records)
    for column in cells.columns if broken else ():
        breaks[kept] += pc.count_substring(column, "\n").to_numpy()
    lines = first + records + np.cumsum(breaks) - breaks
    if wrong := [row for row in ragged if row.text.strip(delimiter + " \t")]:
        row = wrong[0]
        cause = "a stray quote" if "\n" in row.text else f"a note or an unquoted {delimiter!r}"
        raise DataError(
            f"line {lines[row.number - 1]} has {counted(row.actual_columns, 'field')} where the "
            f"header has {cells.num_columns} ({counted(len(wrong), 'such line')}). The file is "
            f"cut off, or has {cause} there. Mend or remove the line."
        )
    return pd.Index(lines[kept], name="line")


def _cells_with_breaks(cells: pa.Table, lines: pd.Index) -> Iterator[tuple[int, int, str]]:
    for position, column in enumerate(cells.columns):
        rows = np.flatnonzero(pc.match_substring(column, "\n").to_numpy())
        yield from zip(lines[rows], itertools.repeat(position), column.take(rows).to_pylist())


def _blank_rows(cells: pa.Table) -> Indices:
    blank = np.ones(len(cells), bool)
    for column in cells.columns:
        blank &= pc.or_(pc.equal(column, ""), pc.utf8_is_space(column)).to_numpy()
        if not blank.any():
            break
    return np.flatnonzero(blank)


def _without_rows(frame: pd.DataFrame, rows: Indices) -> pd.DataFrame:
    kept = len(frame) - len(rows)
    if not len(rows) or rows[0] == kept:  # They are all at the end, which needs no copy.
        return frame.iloc[:kept]
    return frame.iloc[np.delete(np.arange(len(frame)), rows)]


def _decimal_mark(frame: pd.DataFrame) -> str | None:
    """The mark that the file's plainest numbers use, which settles a value like 1,250."""
    cells = pd.Series(frame.head(1000).to_numpy().ravel(), dtype=str).str.strip()
    plain = cells[~cells.str.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}")]
    marks = [mark for mark in ".," if plain.str.fullmatch(rf"-?\d+[{mark}]\d+%?").any()]
    return marks[0] if len(marks) == 1 else None
