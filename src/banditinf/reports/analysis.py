"""The page for a real experiment."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from banditinf.inference.results.best import Best
from banditinf.inference.results.forest import forest_plot
from banditinf.inference.results.text_table import TextTable
from banditinf.reports.allocation import allocation_exhibits
from banditinf.reports.findings import Findings
from banditinf.reports.page import Exhibit, Section, write_page
from banditinf.reports.style import add_legend, log_axis, looks, render, styled
from banditinf.text import listing, printable

_MOST_ARMS = 9


def write_analysis(path: Path, findings: Findings) -> None:
    lines = replace(findings, best=None).conclusions()  # The leader has an exhibit of its own.
    conclusions = " ".join(f"{line.removesuffix('.')}." for line in lines)
    over_time = findings.inverse_propensities
    exhibits = [
        Exhibit("Estimates", conclusions, findings.estimates, rounded=findings.rounded),
        *([_leader(findings.best)] if findings.best else []),
        Exhibit(
            "Forest plot",
            "",
            findings.estimates,
            render(forest_plot(findings.estimates, findings.level)),
            rounded=findings.rounded,
        ),
        *allocation_exhibits(findings.log),
        Exhibit(
            "Weights",
            "An effective sample size far below the pulls means that a few rows carry the "
            "estimate. With the right propensities, each mean weight is near 1.",
            findings.diagnostics,
        ),
        Exhibit(
            "Inverse propensity over time",
            "Each arm's mean 1/p in ten stretches of the log. It should level off, or grow "
            "smoothly under a shrinking floor. One log cannot prove that a policy is stable."
            + (f" The {_MOST_ARMS} highest arms are drawn." if len(over_time) > _MOST_ARMS else ""),
            over_time.stack().rename("mean_inverse_propensity").reset_index(),
            render(_inverse_propensities(over_time)),
        ),
    ]
    title, lines = "Analysis of an adaptive experiment", [findings.heading, *findings.preamble()]
    warnings = [sentence for _, sentence in findings.warnings]
    write_page(path, title, [Section(title, lines, exhibits, warnings, findings.command)])


def _leader(best: Best) -> Exhibit:
    table = pd.DataFrame([vars(best)]).drop(columns="contenders")
    contenders = listing(best.contenders, most=len(best.contenders))
    return Exhibit(
        "The leading arm",
        "Whichever arm leads was probably also lucky, so its usual estimate flatters it. This "
        "estimate and interval allow for that. The contenders, which cannot be ruled out as "
        f"best: {printable(contenders)}.",
        table,
        rounded=TextTable.of_estimates(table.assign(std_error=float("nan"))),
    )


@styled
def _inverse_propensities(table: pd.DataFrame) -> Figure:
    shown = table[table.max(axis=1).rank(ascending=False, method="first") <= _MOST_ARMS]
    series = looks(f"arm {printable(arm)[:40]}" + " " * i for i, arm in enumerate(shown.index))
    figure = Figure(figsize=(6.5, 3.2))
    axis = figure.subplots()
    for look, values in zip(series.values(), shown.to_numpy(), strict=True):
        axis.plot(shown.columns, values, **look._asdict())
    axis.set(xlabel="Row", ylabel="Mean 1 / propensity")
    log_axis(axis, "y")
    add_legend(figure, series)
    return figure
