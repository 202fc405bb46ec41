"""A run's folder and its manifest, `run.json`, which is plain data."""

import json
import os
import shlex
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from banditinf.errors import RunError
from banditinf.log import BanditLog
from banditinf.storage import logs
from banditinf.storage.atomic import clear_temporary_files, create_json, write_json
from banditinf.storage.shards import name_shards
from banditinf.text import counted

FORMAT = 1
MANIFEST = "run.json"
_KEYS = {"id": str, "config": dict, "terms": list, "arms": int, "logs": int, "population": dict}


def read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        version = int(manifest["format"])
    except (ValueError, KeyError, TypeError):
        raise damaged_manifest(path) from None
    if version > FORMAT:
        raise RunError(
            f"{path} has format {version}, which is newer than this banditinf reads ({FORMAT}). "
            "Upgrade banditinf to open it."
        )
    return dict(manifest)


def damaged_manifest(path: Path) -> RunError:
    return RunError(
        f"{path} is damaged. Restore it from a copy, or repeat the run with a new out=FOLDER."
    )


@dataclass(frozen=True, eq=False)
class RunFolder:
    path: Path
    manifest: dict[str, Any]
    config_dir: Path | None = None
    """The user's --config-dir, for the commands that errors advise."""

    @classmethod
    def open(cls, path: Path, config_dir: Path | None = None) -> "RunFolder":
        if not (path / MANIFEST).is_file():
            raise RunError(
                f"the run {path} is missing: it failed before its first log, has not started, or "
                "was removed. Repeat the sweep's command with the same out."
            )
        manifest = read_manifest(path / MANIFEST)
        if not all(isinstance(manifest.get(key), kind) for key, kind in _KEYS.items()):
            raise damaged_manifest(path / MANIFEST)
        return cls(path, manifest, config_dir)

    @staticmethod
    def create(path: Path, manifest: dict[str, Any]) -> None:
        """Make the folder. Another process may get there first, so compare what then opens."""
        (path / "logs").mkdir(parents=True, exist_ok=True)
        create_json(path / MANIFEST, {"format": FORMAT} | manifest)

    @cached_property
    def terms(self) -> tuple[str, ...]:
        return tuple(map(str, self.manifest["terms"]))

    @cached_property
    def arms(self) -> tuple[str, ...]:
        return tuple(map(str, range(self.manifest["arms"])))

    @property
    def kept(self) -> int:
        """How many replications have a log once the run is complete."""
        return int(self.manifest["logs"])

    @property
    def repair(self) -> str:
        """The command that finishes the run, and rebuilds its damaged logs."""
        needs_code = self.config_dir or self.manifest.get("config_dir")
        option = self.config_dir_option if needs_code else ""
        return f"banditinf run --resume {shlex.quote(str(self.path))}{option}"

    @property
    def config_dir_option(self) -> str:
        """Only for advice: nothing is ever imported from a folder that a manifest names."""
        folder = self.config_dir or self.manifest.get("config_dir") or "FOLDER"
        return f" --config-dir {shlex.quote(str(folder))}"

    def log_path(self, replication: int) -> Path:
        return self.path.joinpath("logs", _log_name(replication))

    def write_log(self, replication: int, log: BanditLog) -> None:
        logs.write_log(self.log_path(replication), log, self._owner(replication))

    def read_columns(self, replication: int) -> logs.Columns:
        path = self.log_path(replication)
        try:
            return logs.read_log(path, self._owner(replication), len(self.terms), len(self.arms))
        except logs.DamagedLogError as problem:
            raise RunError(
                f"the log {path} {problem}. Rebuild it by repeating the run's command with the "
                f"same out, or with:\n  {self.repair}"
            ) from None

    def read_log(self, replication: int) -> BanditLog:
        columns: list[Any] = list(self.read_columns(replication).values())
        dim, reward_range = len(self.terms), self.manifest["population"]["reward_range"]
        actions, rewards, propensities, *probabilities = columns[1 + dim :]
        return BanditLog(
            contexts=np.array(columns[1 : 1 + dim]).T if dim > 1 else columns[1][:, None],
            terms=self.terms,
            actions=actions,
            arms=self.arms,
            rewards=rewards,
            propensities=propensities,
            probabilities=np.array(probabilities).T,
            in_order=True,
            context_free=bool(self.manifest["context_free"]),
            reward_range=reward_range and tuple(reward_range),
        )

    def has_sound_log(self, replication: int) -> bool:
        try:
            return self.log_path(replication).exists() and bool(self.read_columns(replication))
        except RunError:
            return False

    def missing_logs(self, among: range | None = None) -> list[int]:
        folder = self.path / "logs"
        present = set(os.listdir(folder)) if folder.is_dir() else set()  # noqa: PTH208
        wanted = range(self.kept) if among is None else among
        return [i for i in wanted if _log_name(i) not in present]

    def require_complete(self) -> None:
        if not (missing := self.missing_logs()):
            return
        names = ", ".join(map(_log_name, missing[:3])) + (", ..." if len(missing) > 3 else "")
        message = (
            f"{self.path} is incomplete: it is missing {counted(len(missing), 'log')} ({names})."
        )
        if shards := self.manifest["config"].get("shards"):
            message += f" Unfinished: {name_shards(missing, self.kept, shards)}."
        raise RunError(
            f"{message} Finish it by repeating the run's command with the same out, or with:\n"
            f"  {self.repair}"
        )

    def record_progress(self) -> None:
        """Note how many logs there are. The logs themselves are what counts."""
        recorded = None
        # Shards finish at once, so check that what was just written is still true.
        while recorded != (done := self.kept - len(self.missing_logs())):
            progress = {"logs": done, "complete": done == self.kept}
            if recorded is not None or read_manifest(self.path / MANIFEST)["progress"] != progress:
                write_json(self.path / MANIFEST, self.manifest | {"progress": progress})
            recorded = done
        if done == self.kept:
            clear_temporary_files(self.path / "logs")
            clear_temporary_files(self.path, MANIFEST)

    def _owner(self, replication: int) -> str:
        return f"{self.manifest['id']}/{replication}"


def _log_name(replication: int) -> str:
    return f"rep_{replication:06d}.parquet"
