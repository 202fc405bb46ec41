"""Coverage studies from Python: simulated in the call, or loaded from a folder."""

import itertools
import tempfile
import warnings
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from banditinf.api.configs import Folder, compose, object_catalog, workers_for_call
from banditinf.api.options import ObjectCatalog, Option
from banditinf.api.study_result import StudyResult
from banditinf.environments.base import Environment
from banditinf.errors import BanditWarning, SettingError
from banditinf.inference.estimators.base import Estimator
from banditinf.inference.targets import Target
from banditinf.policies.base import Policy
from banditinf.storage.folders import find_runs
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.coverage.estimate import estimate_run
from banditinf.studies.coverage.inventory import bring_up_to_date
from banditinf.studies.runs.simulate import Job, run, validate
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.settings import Analysis, Design

Value = TypeVar("Value")
OneOrMore: TypeAlias = Value | Sequence[Value]


def study(
    environment: OneOrMore[Environment | Option],
    policy: OneOrMore[Policy | Option],
    *,
    target: OneOrMore[Target | Option] = "projection",
    estimator: OneOrMore[Estimator | Option] = "ipwz",
    interval: OneOrMore[str] | None = None,
    horizon: int = 2000,
    replications: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    config_dir: Folder | None = None,
    **settings: Any,
) -> StudyResult:
    """Simulate a design many times and analyze each log, as `banditinf run` and `estimate` do.

    An environment, policy, target or estimator is an object, a name, or a dict with a name and
    its settings, such as `{"name": "aw", "weights": "minvar"}`. Give a list of them, or of
    intervals, to get every combination. All the analyses of a design see the same logs.

    Args:
        environment: What draws the contexts and rewards.
        policy: What chooses the arms.
        target: What to estimate.
        estimator: How to estimate it.
        interval: "sandwich", "adjusted" or "anytime". The default is that of `estimate`.
        horizon: The rounds in each log.
        replications: The number of logs. None is stored; `simulate` gives any one of them.
        seed: With the replication's number, it decides a log.
        workers: By default, every usable core. It never changes a result.
        config_dir: A folder of your own options, whose names can then be used.
        **settings: `checkpoints`, `model`, `bread`, `meat` and `reward_range`, as for the commands.

    Returns:
        A result with the tables `summary` and `estimates`, `warnings`, `plot()` and `figures()`.
    """
    catalog = object_catalog(config_dir)
    settings |= {"horizon": horizon, "replications": replications, "seed": seed}
    methods = _combinations(target=target, estimator=estimator, interval=interval)
    configs = [
        _run_config(design | settings, methods, catalog)
        for design in _combinations(env=environment, policy=policy)
    ]
    scratch, runs = tempfile.TemporaryDirectory(prefix="banditinf-"), []
    with workers_for_call(workers) as pool, ExitStack() as on_failure:
        on_failure.callback(scratch.cleanup)
        for number, config in enumerate(configs):
            job = Job(config, Path(scratch.name, f"run_{number}"), catalog)
            validate(job, pool)
            run(job, pool)
            stored = StoredRun.open(job.folder, catalog)
            estimate_run(stored, stored.analyses, pool)
            runs.append((stored, list(stored.analyses)))
        on_failure.pop_all()
    result = StudyResult(runs)
    weakref.finalize(result, scratch.cleanup)
    return result


def load(
    folder: Folder, *, workers: int | None = None, config_dir: Folder | None = None
) -> StudyResult:
    """The results of a run, a sweep or a folder of them, as `study` returns them.

    As `banditinf report` does, it first computes any estimates that are missing.

    Args:
        folder: The folder that `banditinf run` printed.
        workers: For missing estimates. By default, every usable core.
        config_dir: The folder of your own options. Stored results open without it.
    """
    catalog, runs, left_out = object_catalog(config_dir), [], []
    with workers_for_call(workers) as pool:
        for path in find_runs(Path(folder).expanduser().resolve()):
            stored = StoredRun.open(path, catalog)
            inventory = bring_up_to_date(stored, pool)
            runs.append((stored, inventory.analyses))
            left_out += inventory.left_out
    for message in left_out:
        warnings.warn(message, BanditWarning, stacklevel=2)
    return StudyResult(runs, left_out)


def _combinations(**choices: Any) -> list[dict[str, Any]]:
    lists = [value if isinstance(value, list | tuple) else [value] for value in choices.values()]
    for key, values in zip(choices, lists, strict=True):
        if not values:
            raise SettingError(f"the list given for {key} is empty.")
    return [dict(zip(choices, values, strict=True)) for values in itertools.product(*lists)]


def _run_config(
    settings: dict[str, Any], methods: list[dict[str, Any]], catalog: ObjectCatalog
) -> dict[str, Any]:
    """One design's config, with its analyses. They are checked before anything is simulated."""
    configs = [compose(settings | method, catalog) for method in methods]
    design = Design.of(configs[0])
    environment, policy = design.parts(catalog)
    analyses = {analysis.name: analysis for analysis in map(Analysis.of, configs)}.values()
    for analysis in analyses:
        analysis.rounds(design.horizon)
        BoundAnalysis.about(analysis, environment, policy, catalog)
    return configs[0] | {"analyses": [analysis.as_config() for analysis in analyses]}
