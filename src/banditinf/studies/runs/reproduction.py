"""Telling whether today's code still makes a stored run's logs.

The last digits of a log depend on the processor, and a cluster mixes processors. So two logs are
the same if they have the same actions, and numbers that are equal to rounding.
"""

import hashlib
import json
from typing import Any

import numpy as np

from banditinf.log import BanditLog, log_columns
from banditinf.storage.logs import checksum
from banditinf.storage.runs import RunFolder
from banditinf.studies.settings import Design

_ROUNDING = 1e-10


def identify(design: Design, first_log: BanditLog) -> dict[str, Any]:
    """The keys of a manifest that say which run it is."""
    digest = _fingerprint(first_log)
    return {"id": _run_id(design, digest), "fingerprint": digest, "sketch": _sketch(first_log)}


def reproduces(folder: RunFolder, design: Design, first_log: BanditLog) -> bool:
    """Whether `first_log`, simulated just now from `design`, is the run's first log."""
    manifest = folder.manifest
    stored = folder.read_log(0) if folder.kept and folder.has_sound_log(0) else None
    if stored is not None and _run_id(design, manifest["fingerprint"]) != manifest["id"]:
        # Someone edited the settings, so a small difference may be more than rounding.
        return checksum(log_columns(first_log).values()) == checksum(log_columns(stored).values())
    if _fingerprint(first_log) == manifest["fingerprint"]:
        return True
    # Older manifests have no sketch.
    then, now = manifest.get("sketch") or (stored and _sketch(stored)), _sketch(first_log)
    if not then or (then["actions"], len(then["sums"])) != (now["actions"], len(now["sums"])):
        return False
    gaps = np.abs(np.subtract(now["sums"], then["sums"]))
    return bool(np.all(gaps <= _ROUNDING * np.array(then["sizes"])))


def _run_id(design: Design, fingerprint: str) -> str:
    identity = json.dumps([vars(design), fingerprint], sort_keys=True)
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def _fingerprint(log: BanditLog) -> str:
    """Equal for logs that are the same, unless a number happens to round the other way."""
    return checksum(column.astype(np.float32) for column in log_columns(log).values())


def _sketch(log: BanditLog) -> dict[str, Any]:
    """A few numbers that change little when the log does. Uneven weights notice a reordering."""
    columns, weights = log_columns(log).values(), 2 + np.cos(np.arange(len(log)))
    return {
        "actions": checksum([log.actions.astype(np.int64)]),
        "sums": [float(column @ weights) for column in columns],
        "sizes": [float(np.abs(column).sum()) for column in columns],
    }
