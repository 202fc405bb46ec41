"""The files in estimates/ and summary/: one of each for every analysis."""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from banditinf.errors import RunError
from banditinf.storage.atomic import clear_temporary_files, replacing
from banditinf.storage.provenance import Provenance
from banditinf.storage.runs import RunFolder

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()
# Writing codes saves hashing each row's text. The files keep no trace of it, and read as text.
_LABEL = pa.dictionary(pa.int32(), _TEXT)
_SHARED = [
    *((name, _LABEL) for name in ["analysis", "target", "estimator", "interval", "model"]),
    *[("t", _WHOLE), ("arm", _LABEL), ("term", _LABEL)],
]
SCHEMAS = {
    "estimates": pa.schema(
        [
            *_SHARED,
            ("replication", _WHOLE),
            *((n, _REAL) for n in ["estimate", "std_error", "df", "ci_low", "ci_high", "truth"]),
            ("reason", _TEXT),
        ]
    ),
    "summary": pa.schema(
        [
            *_SHARED,
            *((name, _REAL) for name in ["level", "coverage", "coverage_se", "bias", "variance"]),
            *[("median_width", _REAL), ("failed", _WHOLE)],
        ]
    ),
}
_VARIED = ("estimate", "std_error", "ci_low", "ci_high")


def file_stem(name: str) -> str:
    """An analysis's name, made safe for any file system."""
    readable = re.sub(r"\W+", "-", name, flags=re.ASCII).strip("-")[:80]
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def result_path(run: RunFolder, kind: str, name: str) -> Path:
    return run.path / kind / f"{file_stem(name)}.parquet"


@contextmanager
def writing(
    run: RunFolder, kind: str, provenance: Provenance
) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Yields a function that appends rows. The file appears only once it is whole."""
    schema = SCHEMAS[kind]
    path = result_path(run, kind, provenance.analysis)
    path.parent.mkdir(exist_ok=True)
    repeated = [column for column in schema.names if column not in _VARIED]
    options = {"use_dictionary": repeated, "write_statistics": False, "write_page_checksum": True}
    with (
        replacing(path) as temporary,
        pa.OSFile(str(temporary), "wb") as file,
        pq.ParquetWriter(file, schema, store_schema=False, **options) as writer,
    ):
        writer.add_key_value_metadata(provenance.metadata)
        yield lambda columns: writer.write_table(pa.table(dict(columns), schema=schema))
    clear_temporary_files(path.parent, path.name)


def stored_settings(run: RunFolder) -> dict[str, Any]:
    """For each result's file name, its analysis's settings, or None if they cannot be read."""
    found = {}
    for name in sorted({path.name for kind in SCHEMAS for path in _files(run, kind)}):
        either = filter(None, (Provenance.read(run.path / kind / name) for kind in SCHEMAS))
        found[name] = next((provenance.settings for provenance in either), None)
    return found


def stored_provenance(run: RunFolder, name: str) -> Provenance | None:
    """What made the analysis's two files, or None unless they are intact and from this run."""
    paths = [result_path(run, kind, name) for kind in SCHEMAS]
    first, second = map(Provenance.read, paths)
    if not (first and first.matches(second)):
        return None
    try:
        for path in paths:
            for _ in pq.ParquetFile(path, page_checksum_verification=True).iter_batches():
                pass
    except (OSError, pa.ArrowException):
        return None
    return first if (first.run, first.analysis) == (run.manifest["id"], name) else None


def stored_revision(run: RunFolder, name: str) -> int:
    """How many corrections the analysis had had when its summary was stored."""
    provenance = Provenance.read(result_path(run, "summary", name))
    return provenance.revision if provenance else 0


def read_result(run: RunFolder, kind: str, name: str, **options: Any) -> pd.DataFrame:
    path = result_path(run, kind, name)
    try:
        with pa.OSFile(str(path)) as file:
            return pq.read_table(file, page_checksum_verification=True, **options).to_pandas()
    except (OSError, pa.ArrowException):
        raise RunError(f"{path} is damaged. Remove it, and run `banditinf estimate`.") from None


def _files(run: RunFolder, kind: str) -> Iterator[Path]:
    return (run.path / kind).glob("[!.]*.parquet")
