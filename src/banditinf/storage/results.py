"""The files in estimates/ and summary/: one of each for every analysis."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from banditinf import __version__
from banditinf.errors import RunError
from banditinf.storage.atomic import clear_temporary_files, replacing
from banditinf.storage.runs import RunFolder

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()
_SHARED = [
    *((name, _TEXT) for name in ["analysis", "target", "estimator", "interval", "model"]),
    *[("t", _WHOLE), ("arm", _TEXT), ("term", _TEXT)],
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


def result_path(run: RunFolder, kind: str, name: str) -> Path:
    readable = re.sub(r"\W+", "-", name, flags=re.ASCII).strip("-")[:80]
    return run.path / kind / f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:8]}.parquet"


@contextmanager
def writing(
    run: RunFolder, kind: str, name: str, settings: Mapping[str, Any]
) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Yields a function that appends rows. The file appears only once it is whole."""
    about = {"run": run.manifest["id"], "analysis": name, "version": __version__}
    about["notes"] = run.manifest["population"]["notes"]
    schema = SCHEMAS[kind].with_metadata({"banditinf": json.dumps(about | {"settings": settings})})
    path = result_path(run, kind, name)
    path.parent.mkdir(exist_ok=True)
    repeated = [column for column in schema.names if column not in _VARIED]
    options = {"use_dictionary": repeated, "write_statistics": False, "write_page_checksum": True}
    with (
        replacing(path) as temporary,
        pa.OSFile(str(temporary), "wb") as file,
        pq.ParquetWriter(file, schema, **options) as writer,
    ):
        yield lambda columns: writer.write_table(pa.table(dict(columns), schema=schema))
    clear_temporary_files(path.parent, path.name)


def stored_settings(run: RunFolder) -> dict[str, Any]:
    """For each result's file name, its analysis's settings, or None if they cannot be read."""
    found = {}
    for name in sorted({path.name for kind in SCHEMAS for path in _files(run, kind)}):
        abouts = list(filter(None, (_about(run.path / kind / name) for kind in SCHEMAS)))
        found[name] = abouts[0]["settings"] if abouts else None
    return found


def is_current(run: RunFolder, name: str) -> bool:
    """Whether both files are intact, and came from this run's logs."""
    for path in (result_path(run, kind, name) for kind in SCHEMAS):
        about = _about(path)
        if not about or (about["run"], about["analysis"]) != (run.manifest["id"], name):
            return False
        try:
            for _ in pq.ParquetFile(path, page_checksum_verification=True).iter_batches():
                pass
        except (OSError, pa.ArrowException):
            return False
    return True


def read_result(run: RunFolder, kind: str, name: str, **options: Any) -> pd.DataFrame:
    path = result_path(run, kind, name)
    try:
        with pa.OSFile(str(path)) as file:
            return pq.read_table(file, page_checksum_verification=True, **options).to_pandas()
    except (OSError, pa.ArrowException):
        raise RunError(f"{path} is damaged. Remove it, and run `banditinf estimate`.") from None


def _files(run: RunFolder, kind: str) -> Iterator[Path]:
    return (run.path / kind).glob("[!.]*.parquet")


def _about(path: Path) -> dict[str, Any] | None:
    try:
        about = json.loads(pq.read_schema(path).metadata[b"banditinf"])
        return {key: about[key] for key in ("run", "analysis", "settings")}
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        return None
