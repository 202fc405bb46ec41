"""One replication's Parquet file. It carries its own checksum, and says whose it is."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash
from numpy.typing import ArrayLike

from banditinf.arrays import Indices, Vector
from banditinf.log import BanditLog, log_columns
from banditinf.storage.atomic import replacing

Columns = dict[str, Vector | Indices]


class DamagedLogError(Exception):
    """Its message completes "the log ..."."""


def write_log(path: Path, log: BanditLog, owner: str) -> None:
    columns = {name: np.ascontiguousarray(values) for name, values in log_columns(log).items()}
    schema = _schema(len(log.terms), len(log.arms))
    arrays = [
        pa.Array.from_buffers(kind, len(log), [None, pa.py_buffer(values)])
        for kind, values in zip(schema.types, columns.values(), strict=True)
    ]
    table = pa.Table.from_arrays(arrays, schema=schema)
    # Random floats do not compress, and trying takes two thirds of the time.
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    with (
        replacing(path) as temporary,
        pa.OSFile(str(temporary), "wb") as file,
        pq.ParquetWriter(file, schema, store_schema=False, **plain) as writer,
    ):
        writer.write_table(table, row_group_size=len(log))
        writer.add_key_value_metadata({"owner": owner, "checksum": checksum(columns.values())})


def read_log(path: Path, owner: str, dim: int, arms: int) -> Columns:
    """The columns, exactly as they were written for `owner`."""
    try:
        with pa.OSFile(str(path)) as source:
            file = pq.ParquetFile(pa.BufferReader(source.read_buffer()), pre_buffer=False)
        metadata, table = file.metadata.metadata or {}, file.read(use_threads=False)
        columns = [column.to_numpy() for column in table.columns]
    except FileNotFoundError:
        raise DamagedLogError("is missing") from None
    except (OSError, ValueError, pa.ArrowException):
        raise DamagedLogError("is damaged or cut off") from None
    intact = table.schema.equals(_schema(dim, arms))
    if not intact or metadata.get(b"checksum") != checksum(columns).encode():
        raise DamagedLogError("is damaged, or was edited")
    if metadata.get(b"owner") != owner.encode():
        raise DamagedLogError("belongs to another run or replication")
    return dict(zip(_names(dim, arms), columns, strict=True))


def checksum(columns: Iterable[ArrayLike]) -> str:
    digest = xxhash.xxh3_64()
    for column in columns:
        digest.update(np.ascontiguousarray(column).data)
    return digest.hexdigest()


def log_bytes(horizon: int, dim: int, arms: int) -> int:
    """The size of one log on disk, rounded up."""
    return horizon * (24 + 8 * (dim + arms)) + 200 * (dim + arms) + 4096


@cache
def _names(dim: int, arms: int) -> list[str]:
    contexts, probabilities = (f"x{j}" for j in range(dim)), (f"p{arm}" for arm in range(arms))
    return ["t", *contexts, "action", "reward", "propensity", *probabilities]


@cache
def _schema(dim: int, arms: int) -> pa.Schema:
    return pa.schema(
        pa.field(name, pa.int32() if name in ("t", "action") else pa.float64(), nullable=False)
        for name in _names(dim, arms)
    )
