"""JSON Lines, and a table in one JSON document."""

import json
import re
from typing import Any

import pandas as pd

from banditinf.errors import DataError
from banditinf.tables.formats.common import numbered

_SPACE = re.compile(r"(?:\s|(?:#|//|```)[^\n]*(?:\n|\Z))*")  # With comments and Markdown fences
START = re.compile(_SPACE.pattern.encode() + rb"""(?:\{\s*["'}]|\[\s*[\[\]{])""")


def read_json(text: str) -> pd.DataFrame:
    """A row for each object, with a column `a.b` for each nested field."""
    lines, values = _documents(text)
    if len(values) == 1:
        frame = numbered(pd.json_normalize(_records(values[0])))
    else:
        for line, value in zip(lines, values, strict=True):
            if not isinstance(value, dict):
                raise DataError(f"line {line} is not a JSON object. Write one object to a line.")
        frame = pd.json_normalize(values).set_axis(pd.Index(lines, name="line"))
    frame.attrs["decimal"] = "."
    return frame


def _documents(text: str) -> tuple[list[int], list[Any]]:
    """Each top-level value, and the line that it starts on."""
    decoder = json.JSONDecoder(object_pairs_hook=_with_repeated_keys, parse_int=_exact)
    lines, values = list[int](), list[Any]()
    line, start, end = 1, 0, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line += text.count("\n", start, space.end())
        start = space.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise DataError(
                f"line {line if values else error.lineno} is not whole JSON ({error.msg}), so the "
                "file is cut off or was edited. Export it again."
            ) from None
        except RecursionError:
            raise DataError(f"line {line} is nested too deeply to be a table's row.") from None
        lines.append(line)
        values.append(value)
    return lines, values


def _exact(digits: str) -> int | str:
    """A long integer stays text, since a gap in its column would make it a rounded float."""
    return int(digits) if len(digits) < 16 else digits


def _with_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key gets a trailing space. Like any duplicated column, it is refused if used."""
    if len(record := dict(pairs)) == len(pairs):
        return record
    record = {}
    for key, value in pairs:
        while key in record:
            key += " "
        record[key] = value
    return record


def _records(document: Any) -> list[dict[str, Any]]:
    """The rows of an array of objects, of an object that wraps one, or of an object of columns."""
    if _all_are(dict, document) or document == []:
        return list(document)
    if isinstance(document, dict):
        values = list(document.values())
        if _all_are(list, document.get("data")) and _all_are(str, document.get("columns")):
            return _zipped(document["columns"], document["data"])
        if _all_are(list, values) and len(values) > 1 and len(set(map(len, values))) == 1:
            return _zipped(list(document), list(zip(*values, strict=True)))
        if len(tables := [value for value in values if _all_are(dict, value)]) == 1:
            return list(tables[0])
        if _all_are(dict, values):
            if not all(key.isdigit() for value in values for key in value):
                return values
            rows = dict.fromkeys(key for value in values for key in value)  # As pandas writes it
            return [{name: column.get(row) for name, column in document.items()} for row in rows]
        if not any(isinstance(value, list) for value in values):
            return [document]
    raise DataError(
        'it is JSON, but not one table. Write an array with an object for each row: [{"arm": "A", '
        '"reward": 1, ...}, ...].'
    )


def _zipped(names: list[str], rows: list[Any]) -> list[dict[str, Any]]:
    if any(len(row) != len(names) for row in rows):
        raise DataError(f"not every row has a value for each of its {len(names)} columns.")
    return [_with_repeated_keys(list(zip(names, row, strict=True))) for row in rows]


def _all_are(kind: type, values: Any) -> bool:
    return isinstance(values, list) and bool(values) and all(isinstance(v, kind) for v in values)
