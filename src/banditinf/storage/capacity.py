"""Refusing work that cannot fit, before it starts."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from banditinf.errors import SettingError
from banditinf.text import size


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
    """The machine's memory, or less if a container or a Slurm job limits it."""
    limits = [psutil.virtual_memory().total]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20)
    return int(min(filter(None, limits)))
