"""Text in any usual encoding and with any line ends, as UTF-8."""

import codecs
import re

import numpy as np
import pyarrow as pa

from banditinf.errors import DataError
from banditinf.tables.table import Warnings, warn

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def decode(data: bytes) -> str:
    """Text with Unix line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return as_utf8(data, []).decode()


def as_utf8(data: bytes, warnings: Warnings) -> bytes:
    """Like `decode`, but it stays bytes, so that a large file in UTF-8 is not copied."""
    encoding = _encoding(data)
    if encoding != "utf-8":
        try:
            data = data.decode(encoding).encode()
        except UnicodeDecodeError:
            raise DataError(
                "it is cut off, or is not text in a known encoding. Save it as UTF-8 CSV."
            ) from None
    if encoding == "cp1252" and b"\0" not in data:
        message = "The file is not UTF-8, so it was read as Windows-1252. Check its accents."
        warn(warnings, "encoding", message)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")  # Much quicker than the pattern for the rarer kinds
        data = re.sub(rb"\r+\n|\r", b"\n", data) if b"\r" in data else data
    return data.rstrip(b"\x1a")


def as_arrow(data: bytes, kind: pa.DataType) -> pa.Array:
    """An array whose only value is `data`, without a copy. `kind` is a large string or binary."""
    offsets = np.array([0, len(data)], np.int64)
    return pa.Array.from_buffers(kind, 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[0:200:2], data[1:200:2]
    if max(even.count(0), odd.count(0)) > len(even) / 2:
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    try:
        as_arrow(data, pa.large_string()).validate(full=True)
    except pa.ArrowInvalid:
        return "cp1252"
    return "utf-8"
