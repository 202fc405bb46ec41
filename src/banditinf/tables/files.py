"""Opening a file of any supported format as a DataFrame. Its first bytes tell the format."""

import re
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from banditinf.errors import DataError
from banditinf.tables.formats import archives, arrow, json, r, statistical
from banditinf.tables.formats.delimited import read_delimited
from banditinf.tables.formats.encodings import as_utf8
from banditinf.tables.formats.workbook import read_workbook
from banditinf.tables.table import Warnings
from banditinf.text import suggestion

_ADVICE = "Save the table as CSV, Parquet or xlsx."
_BINARY = rb"[\x01-\x08\x0e-\x1a]"
_SAS = rb"\0{12}\xc2\xea\x81"
_WITH_SHEETS: dict[bytes, Callable[[bytes, str | None], pd.DataFrame]] = {
    archives.ZIP: read_workbook,
    rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}": r.read_r,
}
_READERS: dict[bytes, Callable[[bytes], pd.DataFrame]] = {
    rb"PAR1[\0-\x1f]": arrow.read_parquet,
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff": arrow.read_feather,
    rb"<stata_dta>|[\x66-\x73][\0-\2]\x01": statistical.read_stata,
    rb"\$FL[23]@|.{0,160}ASCII SPSS PORT FILE": statistical.read_spss,
    _SAS + rb"\x60": statistical.read_sas,
    rb"HEADER RECORD\*{7}LIB": statistical.read_sas_transport,
}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file (.xls), or a workbook with a password",
    rb"SQLite format 3\0": "an SQLite database",
    rb".{8}DUCK.\0": "a DuckDB database",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x80[\2-\5]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy array",
    rb"ORC[\0-\x1f]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"PARE[^ -~]": "an encrypted Parquet file",
    _SAS + rb"\x63": "a SAS catalog of formats",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb".{36}ENCRYPTEDSAV": "an SPSS file with a password",
    rb"%PDF-": "a PDF document",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|.{257}ustar[\0 ]": "a 7z, RAR, LZ4 or tar archive",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)\b": "a web page or XML",
    rb"version https://git-lfs": "a Git LFS pointer to a file that `git lfs pull` fetches",
}


def read_table(path: str | Path, sheet: str | None = None) -> pd.DataFrame:
    """Read a table from a file, from a folder of Parquet parts, or from standard input (`-`).

    The formats are CSV, TSV, JSON, JSON Lines, Parquet, Feather, xlsx and Stata, and with the
    extra `formats` SPSS, SAS and R. A file may be compressed with gzip, bz2, xz, zstd or zip.
    `sheet` chooses among the sheets of a workbook, or the data frames of an R file.

    Text stays text, for `BanditLog.from_frame` to interpret. The index holds each row's place
    in the file, so that errors can point at it.
    """
    name = "standard input" if str(path) == "-" else repr(str(path))
    try:
        frame = _read(Path(path).expanduser(), None if sheet is None else str(sheet))
    except DataError as error:
        raise DataError(f"cannot read {name}: {error}") from None
    if frame.empty:
        raise DataError(f"{name} is empty: it has no rows of data. Check that the export finished.")
    return frame


def _read(path: Path, sheet: str | None) -> pd.DataFrame:
    if path.is_dir():
        return arrow.read_parquet_folder(path)
    data = archives.unpacked(_bytes_of(path))
    for start, read_sheet in _WITH_SHEETS.items():
        if re.match(start, data):
            return read_sheet(data, sheet)
    for start, kind in _NOT_READ.items():
        if re.match(start, data, re.DOTALL):
            raise DataError(f"it is {kind}, which is not read. {_ADVICE}")
    if sheet is not None:
        raise DataError("only an xlsx or R file has several tables. Leave out --sheet.")
    for start, read in _READERS.items():
        if re.match(start, data, re.DOTALL):
            return read(data)
    warnings: Warnings = []
    data = as_utf8(data, warnings)
    if (zero := data.find(b"\0")) >= 0:
        if (line := data.count(b"\n", 0, zero) + 1) > 1 and not re.search(_BINARY, data[:zero]):
            raise DataError(f"line {line} has a NUL byte, as a crash leaves. Mend or remove it.")
        raise DataError(f"it is not text, nor in a binary format that is read. {_ADVICE}")
    is_json = json.START.match(data, 0, 100_000)
    frame = json.read_json(data.decode()) if is_json else read_delimited(data, warnings)
    if warnings:
        frame.attrs["reader_warnings"] = warnings
    return frame


def _bytes_of(path: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except FileNotFoundError:
        nearby = sorted(p.name for p in path.parent.glob("*.*"))
        hint = suggestion(path.name, nearby) if nearby else "Check the path."
        raise DataError(f"there is no such file. {hint}") from None
    except OSError as error:
        raise DataError(f"{error.strerror}. Check the path and its permissions.") from None
