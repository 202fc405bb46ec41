"""One replication's Parquet file. It carries its own checksum, and says whose it is."""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash
from numpy.typing import ArrayLike

from banditinf.arrays import Indices, Vector
from banditinf.log import BanditLog, log_columns
from banditinf.storage.atomic import replacing
from banditinf.storage.templates import Template

Columns = dict[str, Vector | Indices]

_LARGEST_TEMPLATE = 16_000_000  # Bytes. Making a template takes several copies of the file.


class DamagedLogError(Exception):
    """Its message completes "the log ..."."""


def write_log(path: Path, log: BanditLog, owner: str) -> None:
    columns = [np.ascontiguousarray(values) for values in log_columns(log).values()]
    parts = [column.data.cast("B") for column in columns]
    parts += [memoryview(text.encode()) for text in (owner, checksum(columns))]
    shape, sizes = (len(log.terms), len(log.arms)), tuple(map(len, parts))
    template = _template(*shape, sizes) if sum(sizes) < _LARGEST_TEMPLATE else None
    with replacing(path) as temporary:
        if template:
            with temporary.open("wb") as file:
                file.writelines(template.fill(parts))
        else:
            with pa.OSFile(str(temporary), "wb") as file:
                _write_parquet(file, _schema(*shape), parts)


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


def _write_parquet(file: pa.NativeFile, schema: pa.Schema, parts: Sequence[memoryview]) -> None:
    """`parts` are the bytes of each column, of the owner and of the checksum."""
    *columns, owner, digest = parts
    rounds = len(columns[0]) // schema.types[0].byte_width
    arrays = [
        pa.Array.from_buffers(kind, rounds, [None, pa.py_buffer(column)])
        for kind, column in zip(schema.types, columns, strict=True)
    ]
    # Random floats do not compress, and trying takes two thirds of the time.
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    with pq.ParquetWriter(file, schema, store_schema=False, **plain) as writer:
        writer.write_table(pa.Table.from_arrays(arrays, schema=schema), row_group_size=rounds)
        writer.add_key_value_metadata({"owner": bytes(owner), "checksum": bytes(digest)})


@lru_cache(maxsize=64)
def _template(dim: int, arms: int, sizes: tuple[int, ...]) -> Template | None:
    def encode(parts: Sequence[memoryview]) -> bytes:
        _write_parquet(file := pa.BufferOutputStream(), _schema(dim, arms), parts)
        return bytes(file.getvalue())

    return Template.learn(encode, sizes)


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
