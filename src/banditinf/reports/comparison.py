"""Several methods on the same logs, side by side."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from banditinf.reports.collecting import CELL
from banditinf.reports.style import GUIDE, add_legend, log_axis, looks, styled


def comparison_table(last: pd.DataFrame) -> pd.DataFrame:
    """Each method's coverage, and its width and error relative to the first method's.

    The ratios are NaN for a quantity that the first method does not estimate.
    """
    table = last.assign(rmse=np.sqrt(last["variance"] + last["bias"] ** 2))
    cells = [table[name] for name in CELL if name != "method"]
    is_first = table["method"] == table["method"].iloc[0]
    for name, column in {"relative_width": "median_width", "relative_rmse": "rmse"}.items():
        reference = table[column].where(is_first).groupby(cells).transform("first")
        table[name] = table[column] / reference
    return table[
        [*CELL, "t", "level", "coverage", "coverage_se", "relative_width", "relative_rmse"]
    ]


@styled
def comparison_figure(table: pd.DataFrame) -> Figure:
    series = looks(table["method"])
    rows = table["environment"] + ", " + table["policy"]
    heights = {name: height for height, name in enumerate(rows.unique())}
    figure = Figure(figsize=(9.5, 1.3 + (0.1 + 0.045 * len(series)) * len(heights)))
    coverage, width = figure.subplots(1, 2, sharey=True)
    for step, (name, look) in zip(np.linspace(-0.3, 0.3, len(series)), series.items(), strict=True):
        own = table["method"] == name
        y, style = rows[own].map(heights) + step, look._asdict() | {"linestyle": ""}
        errors = 2 * table["coverage_se"][own]
        coverage.errorbar(table["coverage"][own], y, xerr=errors, elinewidth=0.5, **style)
        width.plot(table["relative_width"][own], y, **style)
    level = table["level"].iloc[0]
    coverage.axvline(level, **GUIDE)
    width.axvline(1, **GUIDE)
    coverage.set_yticks(range(len(heights)), heights)
    coverage.set(
        xlabel=f"Coverage of the {100 * level:g}% interval", ylim=(len(heights) - 0.5, -0.5)
    )
    width.set_xlabel(f"Median width, relative to {next(iter(series))}")
    if table["relative_width"].max() > 3:
        log_axis(width, "x")
    for axis in (coverage, width):
        axis.grid(False, axis="y")
        for height in range(1, len(heights), 2):
            axis.axhspan(height - 0.5, height + 0.5, color="0.96", zorder=0)
    add_legend(figure, series)
    return figure
