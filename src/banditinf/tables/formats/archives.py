"""Compressed files and zip archives."""

import importlib
import io
import re
import zipfile
from pathlib import PurePosixPath

import pyarrow as pa

from banditinf.errors import DataError
from banditinf.tables.formats.common import library_errors
from banditinf.text import listing

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_OTHER_DOCUMENTS = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "META-INF/manifest.xml": "an OpenDocument file (.ods)",
    "Index/Document.iwa": "an Apple Numbers file",
    "word/document.xml": "a Word document",
}
_MOST_LAYERS = 3
ZIP = b"PK\x03\x04"


def unpacked(data: bytes) -> bytes:
    """The file inside any compression, or inside a zip archive of one file. A workbook stays."""
    for _ in range(_MOST_LAYERS):
        kind = next((name for name, start in _COMPRESSIONS.items() if re.match(start, data)), None)
        if kind is not None:
            data = _decompressed(data, kind)
        elif data.startswith(ZIP) and (member := _only_member(data)) is not None:
            data = member
    return data


def _decompressed(data: bytes, kind: str) -> bytes:
    with library_errors(f"{kind} file"):
        if kind == "zstd":  # The standard library has it only from Python 3.14.
            return bytes(pa.CompressedInputStream(pa.BufferReader(data), kind).read())
        return bytes(importlib.import_module("lzma" if kind == "xz" else kind).decompress(data))


def _only_member(data: bytes) -> bytes | None:
    with library_errors("xlsx or zip file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        for name in _OTHER_DOCUMENTS.keys() & names:
            raise DataError(f"it is {_OTHER_DOCUMENTS[name]}. Save it as xlsx or CSV.")
        if "[content_types].xml" in map(str.lower, names):
            return None
        files = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
        ]
        if len(files) != 1:
            held = listing(member.filename for member in files) or "no file"
            raise DataError(f"it is a zip archive of {held}. Unpack it, and name the log.")
        if files[0].flag_bits & 1:
            raise DataError("it is a zip archive with a password. Unpack it, and name the log.")
        return archive.read(files[0])
