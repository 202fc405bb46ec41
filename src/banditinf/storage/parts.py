"""Results for stretches of replications, as a shard or a stopped command leaves them."""

import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from banditinf.storage.atomic import replacing
from banditinf.storage.provenance import Provenance
from banditinf.storage.results import file_stem
from banditinf.storage.runs import RunFolder

Columns = Mapping[str, NDArray[Any]]
"""Each array's first axis is the replication."""

_NAME = re.compile(r"(\d+)-(\d+)\.parquet")


class LostPartError(Exception):
    """A part was damaged and is now removed, or another process has just merged it."""


class Parts:
    """The parts in `folder` that match `provenance`. Any others are left unread."""

    def __init__(self, folder: Path, provenance: Provenance) -> None:
        self.folder, self.provenance = folder, provenance
        self.look_again()

    @classmethod
    def of(cls, run: RunFolder, provenance: Provenance) -> "Parts":
        """Those of an analysis."""
        return cls(run.path / "parts" / file_stem(provenance.analysis), provenance)

    @classmethod
    def all_in(cls, run: RunFolder) -> Iterator["Parts"]:
        """For each analysis that has parts, those that match the newest of them."""
        for folder in sorted((run.path / "parts").glob("*")):
            with suppress(FileNotFoundError):  # Another process has just merged them.
                paths = sorted(_files(folder).values(), key=lambda path: -path.stat().st_mtime)
                newest = next(filter(None, map(Provenance.read, paths)), None)
                if newest and newest.run == run.manifest["id"]:
                    yield cls(folder, newest)

    def look_again(self) -> None:
        """Take in what other processes have written."""
        self._paths = {
            stretch: path
            for stretch, path in _files(self.folder).items()
            if self.provenance.matches(Provenance.read(path))
        }

    def held(self, replications: int) -> NDArray[np.bool_]:
        """Whether each of a run's replications is in a part."""
        held = np.zeros(replications, bool)
        for stretch in self._paths:
            held[stretch.start : stretch.stop] = True
        return held

    def write(self, stretch: range, columns: Columns) -> None:
        flat = {name: values.ravel() for name, values in columns.items()}
        table = pa.table(flat, metadata=self.provenance.metadata)
        path = self.folder / f"{stretch.start:06d}-{stretch.stop:06d}.parquet"
        plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
        for _ in range(2):  # Another process may remove the folder, when it tidies up.
            with suppress(FileNotFoundError):
                self.folder.mkdir(parents=True, exist_ok=True)
                with replacing(path) as temporary, pa.OSFile(str(temporary), "wb") as file:
                    pq.write_table(table, file, write_page_checksum=True, **plain)
                break
        self._paths[stretch] = path

    def read(self, wanted: range) -> Iterator[Columns]:
        """The replications `wanted`, which must all be held, in order and each once."""
        start = wanted.start
        for stretch in sorted(self._paths, key=lambda stretch: stretch.start):
            if start in stretch and start < wanted.stop:
                stop = min(stretch.stop, wanted.stop)
                rows = slice(start - stretch.start, stop - stretch.start)
                yield {name: values[rows] for name, values in self._load(stretch).items()}
                start = stop

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):
            self.folder.parent.rmdir()  # Only if it is empty.

    def _load(self, stretch: range) -> Columns:
        path = self._paths[stretch]
        try:
            with pa.OSFile(str(path)) as file:
                table = pq.ParquetFile(file, page_checksum_verification=True).read()
            columns = {name: table[name].to_numpy() for name in table.column_names}
            return {name: values.reshape(len(stretch), -1) for name, values in columns.items()}
        except (OSError, ValueError, pa.ArrowException):
            path.unlink(missing_ok=True)
            raise LostPartError from None


def _files(folder: Path) -> dict[range, Path]:
    paths = []
    with suppress(FileNotFoundError, NotADirectoryError):
        paths = list(folder.iterdir())
    names = ((_NAME.fullmatch(path.name), path) for path in paths)
    return {range(int(name[1]), int(name[2])): path for name, path in names if name}
