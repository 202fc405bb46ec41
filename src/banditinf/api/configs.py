"""From the arguments of a Python call to the config and the workers that a command would have."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from banditinf import checks
from banditinf.api.options import KINDS, ObjectCatalog
from banditinf.catalog import BUILT_IN, open_catalog
from banditinf.inference.estimators.lookup import default_interval
from banditinf.studies.settings import ANALYSIS_KEYS, with_schedule
from banditinf.studies.workers import processes
from banditinf.studies.workers.packing import users_code_by_value
from banditinf.studies.workers.pool import Workers

Folder = str | os.PathLike[str]
_KEYS = ("env", "policy", "horizon", "replications", "seed", *ANALYSIS_KEYS)


def object_catalog(config_dir: Folder | None) -> ObjectCatalog:
    return ObjectCatalog(open_catalog(None if config_dir is None else Path(config_dir)).config_dir)


def compose(settings: Mapping[str, Any], catalog: ObjectCatalog) -> dict[str, Any]:
    """The default config, with those of `settings` that are not None. No log is stored."""
    config = yaml.safe_load((BUILT_IN / "config.yaml").read_text(encoding="utf-8"))
    for choice in config.pop("defaults"):
        config |= choice if isinstance(choice, dict) and choice.keys() <= KINDS.keys() else {}
    for key, value in settings.items():
        checks.choice("setting", key, _KEYS)
        if value is not None:
            config[key] = np.asarray(value).tolist() if _is_numpy_or_range(value) else value
    options = {group: catalog.option(group, config[group]) for group in KINDS}
    options["policy"] = with_schedule(options["policy"], catalog)
    config["interval"] = settings.get("interval") or default_interval(options["estimator"]["name"])
    return dict(config | options | {"keep_logs": 0})


@contextmanager
def workers_for_call(count: int | None) -> Iterator[Workers]:
    """Workers that end with the call, since the caller's code may change before the next."""
    try:
        with users_code_by_value():
            yield Workers.of(count)
    finally:
        processes.stop()


def _is_numpy_or_range(value: object) -> bool:
    return isinstance(value, np.ndarray | np.generic | range)
