"""Refusing work that cannot fit, before it starts."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from banditinf.errors import SettingError
from banditinf.text import size

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def require_disk(folder: Path, needed: float, advice: str) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if needed > (free := shutil.disk_usage(existing).free):
        raise SettingError(
            f"this needs about {size(needed)} of disk, but {existing} has {size(free)}. {advice}"
        )


def require_memory(needed: float, advice: str) -> None:
    if needed > (limit := memory_limit()):
        raise SettingError(
            f"this needs about {size(needed)} of memory, and there is {size(limit)}. {advice}"
        )


def memory_limit() -> int:
    """The machine's memory in bytes, or less if a container or a Slurm job limits it."""
    limits = [psutil.virtual_memory().total, *_cgroup_limits(), *_slurm_limits()]
    return int(min(filter(None, limits)))  # To Slurm, 0 means no limit.


def slurm_cores() -> int | None:
    """The cores that Slurm gave this job, or None outside a job."""
    given = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE") or ""
    return int(given) if given.isdigit() else None


def _slurm_limits() -> Iterator[int]:
    for name, count in [("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", slurm_cores() or 1)]:
        if (megabytes := os.environ.get(name, "")).isdigit():
            yield int(megabytes) * count * 2**20


def _cgroup_limits() -> Iterator[int]:
    """The limits of this process's control group and of those above it, in versions 1 and 2."""
    groups = {"": "/", "memory": "/"}
    with suppress(OSError, ValueError):
        lines = (line.split(":", 2) for line in _OWN_CGROUPS.read_text().splitlines())
        groups |= {name: path for _, names, path in lines for name in names.split(",")}
    for controller, file in [("", "memory.max"), ("memory", "memory.limit_in_bytes")]:
        own = Path(groups[controller].lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # No such version, or the word "max".
                yield int((_CGROUPS / controller / group / file).read_text())
