"""What `estimate` and `report` share: finding runs, and going on past one that fails."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from banditinf.catalog import Catalog
from banditinf.cli import configs
from banditinf.cli.overrides import Override, axes, is_override
from banditinf.cli.terminal import complain, progress, warn_once
from banditinf.errors import BanditError, SettingError
from banditinf.storage.folders import find_runs, newest
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.workers.pool import Workers

Result = TypeVar("Result")


@dataclass(frozen=True)
class Selection:
    folder: Path
    overrides: dict[str, list[Override]]
    limit: int | None
    """The setting `workers`."""
    workers: Workers
    catalog: Catalog
    failures: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, args: argparse.Namespace) -> "Selection":
        # A sweep's runs have folders with names like env=nc_hard1.
        paths = [a for a in args.overrides if not is_override(a) or Path(a, "run.json").exists()]
        if len(paths) > 1:
            raise SettingError(
                f"give one folder, not {' and '.join(paths)}. It may hold many runs."
            )
        catalog = configs.open_catalog(args.config_dir)
        given = axes([a for a in args.overrides if a not in paths], args.multirun, catalog)
        workers = given.pop("workers")[0].value if "workers" in given else None
        folder = Path(paths[0]).expanduser() if paths else newest()
        return cls(folder, given, workers, Workers.of(workers, progress), catalog)

    def fail(self, message: str) -> None:
        self.failures.append(message)
        complain(message)

    def each(self, work: Callable[[StoredRun], Result]) -> list[Result]:
        """`work` on every run. One that fails is named, and the rest go on."""
        paths, done = find_runs(self.folder), []
        for path in paths:
            try:
                run = StoredRun.open(path, self.catalog)
                for note in run.notes:
                    warn_once(note)
                done.append(work(run))
            except BanditError as error:
                named = len(paths) == 1 or str(path) in str(error)
                self.fail(str(error) if named else f"{path.name}: {error}")
        return done
