"""Which analyses a stored run has, and which are missing, unfinished or out of date."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from banditinf.errors import RunError, SettingError
from banditinf.storage import results
from banditinf.storage.parts import Parts
from banditinf.storage.shards import name_shards
from banditinf.studies.coverage.estimate import estimate_run
from banditinf.studies.coverage.provenance import provenances
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.settings import Analysis
from banditinf.studies.workers.pool import Workers


class Sharded(NamedTuple):
    """An analysis that shards have started, and that has not been merged."""

    analysis: Analysis
    missing: str | None
    """`shard=1 of shards=8`, or None if only the merging is left."""


class Inventory(NamedTuple):
    """The analyses whose stored tables can be read, and a sentence for each that cannot."""

    analyses: list[Analysis]
    left_out: list[str]


def bring_up_to_date(run: StoredRun, workers: Workers) -> Inventory:
    """The run's own analyses and any stored since, ready for a report.

    Tables that are missing or damaged are computed, and so are those of a user's edited code.
    An analysis that waits for a shard is left out. One from before a correction is kept as it
    is, so show it with `correction_notes`.
    """
    started = sharded(run)
    known = [*run.analyses, *_stored(run), *(each.analysis for each in started.values())]
    analyses, stale, left_out = [], [], []
    for name, analysis in {analysis.name: analysis for analysis in known}.items():
        if name in started and started[name].missing:
            left_out.append(unfinished_message(run, started[name]))
            continue
        try:
            if name in started or _is_stale(run, analysis):
                stale.append(run.bind(analysis).analysis)
            analyses.append(analysis)
        except SettingError as error:
            left_out.append(f"the analysis {name!r} of {run.folder.path} cannot be done: {error}")
    if not analyses:
        raise RunError("\n".join(left_out))
    if stale:
        estimate_run(run, stale, workers)
    else:
        run.verify_logs(range(run.design.kept), workers)
    return Inventory(analyses, left_out)


def default_analyses(run: StoredRun) -> list[Analysis]:
    """What `estimate` does if given no settings: the run's own, and any that is not up to date."""
    outdated = [
        analysis
        for analysis in _stored(run, strict=False)
        if run.has_code_for(analysis)
        and (is_uncorrected(run, analysis) or _is_edited(run, analysis))
    ]
    known = [*run.analyses, *outdated, *(each.analysis for each in sharded(run).values())]
    return list({analysis.name: analysis for analysis in known}.values())


def sharded(run: StoredRun) -> dict[str, Sharded]:
    """The analyses that shards have started, by name."""
    found, total = {}, run.design.replications
    for parts in Parts.all_in(run.folder):
        name, shards = parts.provenance.analysis, parts.provenance.shards
        if shards and not parts.provenance.matches(results.stored_provenance(run.folder, name)):
            gaps = np.flatnonzero(~parts.held(total)).tolist()
            missing = name_shards(gaps, total, shards) if gaps else None
            if analysis := _read(parts.provenance.settings):
                found[name] = Sharded(analysis, missing)
    return found


def unfinished_message(run: StoredRun, started: Sharded) -> str:
    return (
        f"the analysis {started.analysis.name!r} of {run.folder.path} is missing "
        f"{started.missing}. Wait for its jobs, repeat their command, or finish it here with:\n"
        f"  {_estimate_command(run, started.analysis)}"
    )


def is_uncorrected(run: StoredRun, analysis: Analysis) -> bool:
    """Whether the stored result is from before a correction to the analysis."""
    return results.stored_revision(run.folder, analysis.name) < analysis.revision


def correction_notes(run: StoredRun, analyses: Sequence[Analysis]) -> Iterator[str]:
    """What to say beside stored results that are from before a correction."""
    for analysis in analyses:
        if is_uncorrected(run, analysis):
            yield (
                f"Uncorrected results were stored before interval={analysis.interval} was "
                "corrected, and are out of date. Run `banditinf estimate` on their folder to "
                "compute them again."
            )


def _estimate_command(run: StoredRun, analysis: Analysis) -> str:
    needs_code = run.users_options(analysis) or run.folder.manifest.get("config_dir")
    option = run.folder.config_dir_option if needs_code else ""
    return f"banditinf estimate {shlex.quote(str(run.folder.path))}{option}"


def _is_stale(run: StoredRun, analysis: Analysis) -> bool:
    return results.stored_provenance(run.folder, analysis.name) is None or _is_edited(run, analysis)


def _is_edited(run: StoredRun, analysis: Analysis) -> bool:
    """Whether the user's own code is at hand, and is no longer what made the stored result."""
    if not (run.users_options(analysis) and run.has_code_for(analysis)):
        return False
    [now] = provenances(run, [run.bind(analysis)])
    then = results.stored_provenance(run.folder, analysis.name)
    return then is None or not now.has_same_code(then)


def _stored(run: StoredRun, strict: bool = True) -> Iterator[Analysis]:
    own = {results.result_path(run.folder, "summary", a.name).name for a in run.analyses}
    for name, settings in results.stored_settings(run.folder).items():
        if name in own:
            continue
        if analysis := _read(settings):
            yield analysis
        elif strict:
            raise RunError(
                f"{name} in {run.folder.path} is damaged, or is not a result of banditinf. Remove "
                "it from estimates/ and summary/, and run `banditinf estimate` to make it again."
            )


def _read(settings: Any) -> Analysis | None:
    try:
        return Analysis.of(settings)
    except (KeyError, TypeError, SettingError):
        return None
