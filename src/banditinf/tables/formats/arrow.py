"""Parquet files and folders, and Feather files."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from banditinf.errors import DataError
from banditinf.tables.formats.common import library_errors, numbered

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_DECIMAL = r"-?\d+(\.\d+)?"


def read_parquet(data: bytes) -> pd.DataFrame:
    with library_errors("Parquet file"):
        return _to_frame(_parquet_table(pa.BufferReader(data)))


def read_feather(data: bytes) -> pd.DataFrame:
    """Feather, which is Arrow's own file format, or an Arrow stream."""
    import pyarrow.feather

    with library_errors("Feather file"):
        if data.startswith((b"ARROW1", b"FEA1")):
            table = pyarrow.feather.read_table(pa.BufferReader(data))
        else:
            table = pa.ipc.open_stream(data).read_all()
        table.validate(full=True)  # Nothing else checks its offsets, as it is not parsed.
        return _to_frame(_flattened(table))


def read_parquet_folder(folder: Path) -> pd.DataFrame:
    """The parts in natural order, with a column for each partition such as `day=3`."""
    if (folder / "_delta_log").is_dir():
        raise DataError(
            "it is a Delta Lake table, whose parts include deleted rows. Export it as Parquet."
        )
    paths = [path.relative_to(folder) for path in _files_in(folder)]
    if not paths:
        raise DataError("it is a folder with no Parquet files. Name the log's own file.")
    parts = [_read_part(folder, path) for path in sorted(paths, key=_natural_order)]
    with library_errors("Parquet folder"):
        frame = _to_frame(pa.concat_tables(_alike(parts), promote_options="permissive"))
    for name in {name for path in paths for name in _partitions(path)}:
        if frame[name].dtype == "str" and frame[name].dropna().str.fullmatch(_DECIMAL).all():
            numbers = pd.to_numeric(frame[name], dtype_backend="numpy_nullable")
            if numbers.nunique() == frame[name].nunique():  # Versions 1.1 and 1.10 stay apart.
                frame[name] = numbers
    return frame


def _files_in(folder: Path) -> list[Path]:
    """Every file below `folder`, but for the bookkeeping of Spark and the like."""
    shown = [
        path
        for path in folder.iterdir()
        if not path.name.startswith((".", "_")) or (path.is_dir() and "=" in path.name)
    ]
    return [file for path in shown for file in (_files_in(path) if path.is_dir() else [path])]


def _natural_order(path: Path) -> list[list[Any]]:
    """Sorts part-2 before part-10, and dose=0.25 before dose=0.5."""
    pieces = [re.split(r"((?<==)-?\d+(?:\.\d+)?$|\d+)", unquote(name)) for name in path.parts]
    return [[float(text) if i % 2 else text for i, text in enumerate(each)] for each in pieces]


def _partitions(path: Path) -> dict[str, str | None]:
    pairs = [map(unquote, name.split("=", 1)) for name in path.parent.parts if "=" in name]
    return {name: None if value == _NULL_PARTITION else value for name, value in pairs}


def _read_part(folder: Path, path: Path) -> pa.Table:
    with library_errors(f"folder's part {str(path)!r}"), pa.OSFile(str(folder / path)) as file:
        if file.read(4) != b"PAR1" and path.suffix != ".parquet":
            raise DataError(
                f"a folder is read as the parts of one Parquet table, and {str(path)!r} is not "
                "Parquet. Move it out, or name the log's own file."
            )
        table = _parquet_table(file)
    for name, value in _partitions(path).items():
        if name not in table.column_names:
            table = table.append_column(name, pa.repeat(pa.scalar(value, pa.string()), len(table)))
    return table


def _parquet_table(source: pa.NativeFile) -> pa.Table:
    import pyarrow.parquet

    return _flattened(pyarrow.parquet.ParquetFile(source, page_checksum_verification=True).read())


def _flattened(table: pa.Table) -> pa.Table:
    """A column `a.b` for each nested field, as in JSON."""
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _alike(parts: Sequence[pa.Table]) -> list[pa.Table]:
    """Where the parts disagree on a column's type, make it text, which rounds nothing."""
    types = defaultdict(set)
    for part in parts:
        for field in part.schema:
            if not pa.types.is_null(field.type) and not pa.types.is_nested(field.type):
                types[field.name].add(field.type)
    if not (mixed := {name for name, found in types.items() if len(found) > 1}):
        return list(parts)
    schemas = [
        pa.schema([f.with_type(pa.string()) if f.name in mixed else f for f in part.schema])
        for part in parts
    ]
    return [part.cast(schema) for part, schema in zip(parts, schemas, strict=True)]


def _to_frame(table: pa.Table) -> pd.DataFrame:
    try:
        frame = table.to_pandas()
    except (ValueError, OverflowError):  # A time that Python cannot hold, perhaps in no used column
        frame = table.to_pandas(
            types_mapper=lambda kind: pd.ArrowDtype(kind) if pa.types.is_temporal(kind) else None
        )
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_integer(column.type) and column.null_count and name in frame.columns:
            # As floats, which pandas would make of them, long ids would round together.
            exact = pd.UInt64Dtype() if column.type == pa.uint64() else pd.Int64Dtype()
            frame[name] = exact.__from_arrow__(column)
    return numbered(frame)
