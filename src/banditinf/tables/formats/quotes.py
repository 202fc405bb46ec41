"""Quotes in delimited text. A stray one joins every line up to the next into one cell."""

import re
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from banditinf.errors import DataError
from banditinf.tables.formats.encodings import as_arrow
from banditinf.tables.formats.headers import NUMBER
from banditinf.tables.table import Warnings, warn
from banditinf.text import counted

_QUOTED = r'"[^"]*(?:""[^"]*)*"'
_QUOTED_ON_ONE_LINE = r'"[^"\n]*(?:""[^"\n]*)*"'


def without_spaces_before_quotes(data: bytes, delimiter: str) -> bytes:
    """Rewrite `a, "b, c"` as `a,"b, c"`, since a quote opens a cell only as its first letter."""
    spaced = rf'[{delimiter}] +"(?:[^"]|"[{delimiter}\n])'.encode()
    if b" " not in data or not re.search(spaced, data):
        return data
    # Quoted cells with no space before them match too, so that their insides are passed over.
    ends = f"{delimiter}\n"
    cell = rf"(?<![^{ends}])(?:({_QUOTED})| +({_QUOTED_ON_ONE_LINE}))(?= *(?:[{ends}]|$))"
    return re.sub(cell.encode(), lambda match: match[1] or match[2], data)


def refuse_broken_quotes(data: bytes, delimiter: str) -> None:
    """Refuse a quote that opens a cell and runs past its line without properly closing it."""
    plain = rf'[^"{delimiter}\n][^{delimiter}\n]*'
    cell = rf"(?:{_QUOTED}[ \t]*|{_QUOTED_ON_ONE_LINE}{plain}|{plain})?"
    sound = rf"\A(?:{cell}(?:[{delimiter}\n]|\z))*"
    # Arrow's regular expressions take linear time and no memory, whatever the file's size.
    rest = pc.replace_substring_regex(as_arrow(data, pa.large_binary()), sound, "")
    if not (unsound := pc.binary_length(rest)[0].as_py()):
        return
    start = len(data) - unsound
    line = data.count(b"\n", 0, start) + 1
    advice = "Close or remove that quote, or export the file again."
    if (closed := re.compile(_QUOTED.encode() + b'(?!")').match(data, start)) is None:
        raise DataError(
            f"a quote on line {line} never closes, so the file may be cut off. {advice}"
        )
    last = line + closed[0].count(b"\n")
    raise DataError(
        f"a quote opens a cell on line {line}, and the next one, on line {last}, does not end it. "
        f"The rows between them would be lost. {advice}"
    )


def warn_of_swallowed_rows(
    cells: Iterable[tuple[int, int, str]], delimiter: str, width: int, warnings: Warnings
) -> None:
    """Warn of lines in a cell that look like rows. Each cell has its line and column number."""
    found = [
        (line, count)
        for line, column, text in cells
        if (count := _rows_within(text, column, delimiter, width))
    ]
    if found:
        line, count = min(found)
        others = f", as do {counted(len(found) - 1, 'other cell')}" if len(found) > 1 else ""
        message = (
            f"A quoted cell that starts on line {line} holds {counted(count, 'line')} with the "
            f"look of a row{others}. Such lines are not read as rows. If the quotes are strays, "
            "remove them."
        )
        warn(warnings, "swallowed_rows", message)


def _rows_within(cell: str, column: int, delimiter: str, width: int) -> int:
    """How many rows the cell hides, going by its lines with a row's width and a number."""
    lines = (delimiter * column + cell + delimiter * (width - 1 - column)).split("\n")
    rows = [line.split(delimiter) for line in lines]
    alike = sum(len(row) == width and any(map(NUMBER.fullmatch, row)) for row in rows)
    return min(alike, len(lines) - 1)
