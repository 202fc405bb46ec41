"""The paper's four panels on an unstable policy."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from banditinf.reports.collecting import Analyzed, run_labels
from banditinf.reports.style import GUIDE, add_legend, looks, plot_against_normal, styled
from banditinf.storage.results import read_result
from banditinf.studies.coverage.last_round import PROBE, last_round
from banditinf.studies.coverage.summary import proportion_se
from banditinf.studies.design.check import distance_from_normal
from banditinf.studies.workers.pool import Workers


def last_rounds(study: Sequence[Analyzed], workers: Workers) -> pd.DataFrame:
    """For each replication: its last ridge estimate and probability, and its first estimate.

    That is arm 0's, unless the analysis gives only a contrast or a policy's value.
    """
    frames, labels = [], run_labels([run for run, _ in study])
    one_environment = len({environment for environment, _ in labels}) == 1
    for (run, analyses), (environment, policy) in zip(study, labels, strict=True):
        table = read_result(run.folder, "estimates", analyses[0].name)
        first = table.iloc[0]
        own = table[
            (table["t"] == table["t"].max())
            & (table["arm"] == first["arm"])
            & (table["term"] == first["term"])
        ]
        frame = last_round(run, workers).assign(
            estimate=own["estimate"].to_numpy(), truth=first["truth"], arm=first["arm"]
        )
        frames.append(
            frame.assign(policy=policy if one_environment else f"{environment}, {policy}")
        )
    return pd.concat(frames, ignore_index=True)[["policy", *frames[0].columns.drop("policy")]]


def modes(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for policy, own in table.groupby("policy", sort=False):
        share = (own["probability"] > 0.5).mean()
        error = float(proportion_se(share, len(own)))
        shape = distance_from_normal(own["estimate"].to_numpy())
        rows.append({"policy": policy, "share_favouring_arm_1": share, "se": error, **shape})
    return pd.DataFrame(rows)


@styled
def instability_figure(table: pd.DataFrame) -> Figure:
    figure, series = Figure(figsize=(10, 2.9)), looks(table["policy"])
    *histograms, qq = figure.subplots(1, 4)
    panels = {
        "ridge_estimate": "(a) Last ridge estimate, arm 1",
        "probability": f"(b) Last P(arm 1) at x = {PROBE:g}".replace("-", "−"),
        "estimate": f"(c) Estimate for {' or '.join(map(_subject, table['arm'].unique()))}",
    }
    for name, look in series.items():
        own = table[table["policy"] == name].dropna()
        for axis, column in zip(histograms, panels, strict=True):
            span = (-0.02, 1.02) if column == "probability" else None
            edges = np.histogram_bin_edges(table[column].dropna(), 27 if span else 60, span)
            shares = np.histogram(own[column], edges)[0] / max(len(own), 1)
            axis.stairs(shares, edges, fill=True, color=look.color, alpha=0.35)
            axis.stairs(shares, edges, color=look.color)
        style = look._asdict() | {"markersize": 1.8, "rasterized": True}
        plot_against_normal(qq, own["estimate"].to_numpy(), **style)
    for axis, title in zip(histograms, panels.values(), strict=True):
        axis.set_title(title)
        axis.locator_params(axis="x", nbins=4)
    histograms[0].set(xlabel="Coefficient", ylabel="Share of replications")
    histograms[1].set_xlabel("Probability")
    histograms[2].set_xlabel("Estimate (dashed: the truth)")
    histograms[2].axvline(table["truth"].iloc[0], **GUIDE)
    qq.axline((0, 0), slope=1, **GUIDE)
    qq.set(title="(d) QQ plot of (c)", xlabel="Normal quantile", ylabel="Standardized estimate")
    add_legend(figure, series)
    return figure


def _subject(arm: str) -> str:
    return "the policy" if arm == "policy" else f"arm {arm}"
