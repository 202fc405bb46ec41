"""Gathering a study's results into labelled tables."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from banditinf.inference.estimators.lookup import default_model
from banditinf.storage.results import read_result
from banditinf.studies.coverage.inventory import is_uncorrected
from banditinf.studies.coverage.summary import variance_error
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.settings import Analysis, Config, describe, spell
from banditinf.tables.labels import meaning

Analyzed = tuple[StoredRun, Sequence[Analysis]]
CELL = ["environment", "policy", "target", "method", "arm", "term"]


def run_labels(runs: Sequence[StoredRun]) -> list[tuple[str, str]]:
    """A name for each run's environment and policy, with only the settings that tell them apart."""
    sizes = [
        {"name": ""} | {k: getattr(r.design, k) for k in ("horizon", "seed", "replications")}
        for r in runs
    ]
    parts = zip(_apart([r.design.env for r in runs]), _apart(sizes), strict=True)
    environments = [" ".join(filter(None, pair)) for pair in parts]
    labels = list(zip(environments, _apart([run.design.policy for run in runs]), strict=True))
    logs = [
        (label, run.folder.manifest["fingerprint"]) for label, run in zip(labels, runs, strict=True)
    ]
    # Runs with different logs must never share a label, whatever it is that differs.
    clashing = {
        label for label, count in Counter(label for label, _ in set(logs)).items() if count > 1
    }
    return [
        (f"{label[0]} {run.folder.path.name}", label[1]) if label in clashing else label
        for label, run in zip(labels, runs, strict=True)
    ]


def method_labels(analyses: Sequence[Analysis]) -> dict[str, str]:
    """For each analysis's name, a short label that leaves out the target and the defaults."""
    estimators, labels = _apart([analysis.estimator for analysis in analyses]), {}
    several_checkpoints = len({analysis.checkpoints for analysis in analyses}) > 1
    for analysis, estimator in zip(analyses, estimators, strict=True):
        usual = {"interval": "sandwich", "bread": "weighted", "meat": "data", "reward_range": None}
        usual["model"] = default_model(analysis.estimator)
        usual |= {"checkpoints": None} if several_checkpoints else {}
        changed = [
            f"{k}={spell(getattr(analysis, k))}" for k in usual if getattr(analysis, k) != usual[k]
        ]
        labels[analysis.name] = " ".join([estimator, *changed])
    return labels


def summaries(study: Sequence[Analyzed]) -> pd.DataFrame:
    """Every summary, labelled by `CELL`, with `run` for its position in `study`."""
    methods = method_labels([analysis for _, analyses in study for analysis in analyses])
    labels, frames = run_labels([run for run, _ in study]), []
    for position, (run, analyses) in enumerate(study):
        environment, policy = labels[position]
        for analysis in analyses:
            frame = read_result(run.folder, "summary", analysis.name)
            method = methods[analysis.name] + " (uncorrected)" * is_uncorrected(run, analysis)
            names = {"target": describe(analysis.target), "method": method}
            frames.append(
                frame.assign(run=position, environment=environment, policy=policy, **names)
            )
    # Runs that differ only in their analysis have the same logs, and so the same results.
    return pd.concat(frames, ignore_index=True).drop_duplicates([*CELL, "t", "level"])


def focused(table: pd.DataFrame, arm: Any, term: Any) -> pd.DataFrame:
    """The rows to draw: `arm` and `term` if the table has them, or up to three arms of a slope."""
    arms, terms = list(table["arm"].unique()), list(table["term"].unique())
    usual = [name for name in arms if name in ("0", "1", "1 - 0")] or arms[:3]
    slopes = [name for name in terms if name != "intercept"] or terms
    arms = [name for name in arms if arm is not None and meaning(name) == meaning(arm)]
    terms = [name for name in terms if term is not None and meaning(name) == meaning(term)]
    return table[table["arm"].isin(arms or usual) & (table["term"] == (terms or slopes)[0])]


def replications(study: Sequence[Analyzed], cells: pd.DataFrame) -> pd.DataFrame:
    """The estimates behind the summary rows `cells`."""
    frames = []
    for (position, name), rows in cells.groupby(["run", "analysis"], sort=False):
        filters = [(key, "in", list(rows[key].unique())) for key in ("arm", "term", "t")]
        columns = ["arm", "term", "t", "estimate", "std_error", "truth"]
        frame = read_result(
            study[position][0].folder, "estimates", name, columns=columns, filters=filters
        )
        frames.append(frame.assign(**rows.iloc[0][CELL[:4]]))
    return pd.concat(frames, ignore_index=True)


def scaled_variances(estimates: pd.DataFrame) -> pd.DataFrame:
    groups = estimates.groupby([*CELL, "t"], sort=False)["estimate"]
    table = groups.agg(
        variance="var", variance_se=lambda v: variance_error(v.to_numpy())
    ).reset_index()
    return table.assign(
        t_times_variance=table["t"] * table["variance"], se=table["t"] * table["variance_se"]
    ).drop(columns="variance_se")


def quantiles(estimates: pd.DataFrame, points: int = 41) -> pd.DataFrame:
    """Quantiles of each cell's standardized estimates, beside the normal's."""
    frames = []
    for cell, rows in estimates.dropna(subset="estimate").groupby([*CELL, "t"], sort=False):
        values = rows["estimate"].to_numpy()
        if len(values) > 1 and np.ptp(values) > 0:
            normal = np.linspace(-1, 1, points) * -ndtri(0.5 / len(values))
            observed = np.quantile(
                (values - values.mean()) / values.std(ddof=1), ndtr(normal), method="hazen"
            )
            labels = dict(zip([*CELL, "t"], cell, strict=True))
            frames.append(pd.DataFrame(labels | {"normal": normal, "observed": observed}))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _apart(options: Sequence[Config]) -> list[str]:
    """Each option's name, and the settings in which it differs from its namesakes."""
    labels = []
    for option in options:
        namesakes = [other for other in options if other["name"] == option["name"]]
        keys = [k for k in option if any(other.get(k) != option[k] for other in namesakes)]
        labels.append(" ".join([option["name"], *_spelled(option, keys, namesakes[0])]).strip())
    return labels


def _spelled(option: Config, keys: Sequence[str], first: Mapping[str, Any]) -> list[str]:
    # A null, or a long list that the first namesake has too, would only be noise.
    dull = [
        k
        for k in keys
        if option[k] is None or (isinstance(option[k], list) and option[k] == first.get(k))
    ]
    return [f"{key}={spell(option[key])}" for key in keys if key not in dull]
