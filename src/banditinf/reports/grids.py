"""The figures of a study: a panel for each environment, and a row for each quantity."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from banditinf.reports.style import GUIDE, Look, add_legend, log_axis, looks, styled

_ACROSS = 5


@dataclass(frozen=True)
class Grid:
    """Which column of a table gives the colour, and whether the rows are methods."""

    series: str
    rows_by_method: bool = False

    def draw(
        self,
        table: pd.DataFrame,
        plot: Callable[[Axes, pd.DataFrame, Look, float], None],
        labels: tuple[str, str],
        share_y: bool,
    ) -> tuple[Figure, list[Axes]]:
        names = "arm " + table["arm"].str.replace(" - ", " − ") + ", " + table["term"]
        table = table.assign(quantity=names.replace("arm policy, value", "policy value"))
        methods = table["method"].str.replace(" ", "\n", n=1)
        table["row"] = methods if self.rows_by_method else table["quantity"]
        panels, rows = list(table["environment"].unique()), list(table["row"].unique())
        across, series = min(len(panels), _ACROSS), looks(table[self.series])
        down = len(rows) * -(-len(panels) // across)
        if len(panels) == 1:
            across, down = len(rows), 1
        width = 2.6 if across <= 3 else 1.95
        figure = Figure(
            figsize=(max(4.2, 0.6 + width * across), 0.8 + max(2.3, 0.82 * width * down))
        )
        grid = figure.subplots(down, across, sharey=share_y, squeeze=False)
        used = []
        for (panel, row), cell in table.groupby(["environment", "row"], sort=False):
            block, column = divmod(panels.index(panel), across)
            line = rows.index(row)
            axis = grid[0, line] if len(panels) == 1 else grid[block * len(rows) + line, column]
            for name, offset in zip(series, _offsets(len(series)), strict=True):
                plot(axis, cell[cell[self.series] == name], series[name], offset)
            if len(panels) == 1:
                axis.set_title(
                    f"{panel}\n{row}" + f"\n{cell['quantity'].iloc[0]}" * self.rows_by_method
                )
            else:
                axis.set_title(panel.replace(" ", "\n", 1) if line == 0 else "")
                axis.set_ylabel(row if column == 0 and len(rows) > 1 else "")
            used.append(axis)
        for axis in grid.flat:
            axis.set_visible(axis in used)
        figure.supxlabel(labels[0])
        only = table["quantity"].iloc[0] if table["quantity"].nunique() == 1 else None
        figure.supylabel(
            f"{labels[1]}\n({only})" if only and len(panels) > 1 else labels[1], ha="center"
        )
        add_legend(figure, series)
        return figure, used


@styled
def coverage_by_level(table: pd.DataFrame, grid: Grid) -> Figure:
    def plot(axis: Axes, rows: pd.DataFrame, look: Look, offset: float) -> None:
        # Coverage sits on a diagonal, where a miss of 0.02 cannot be seen. So draw the gap.
        gaps, errors = rows["coverage"] - rows["level"], 2 * rows["coverage_se"]
        axis.errorbar(
            rows["level"] + 0.03 * offset,
            gaps,
            errors,
            elinewidth=0.7,
            linewidth=0.9,
            **look._asdict(),
        )

    figure, axes = grid.draw(table, plot, ("Nominal level", "Coverage − nominal level"), True)
    for axis in axes:
        axis.axhline(0, **GUIDE)
        axis.set_xticks([0.5, 0.6, 0.7, 0.8, 0.9])
    return figure


@styled
def coverage_over_time(table: pd.DataFrame, grid: Grid) -> Figure:
    level = table["level"].iloc[0]
    label = f"Coverage of the {100 * level:g}% interval"
    figure, axes = grid.draw(table, _band("coverage", "coverage_se"), ("Round", label), True)
    for axis in _with_rounds(axes):
        axis.axhline(level, **GUIDE)
    return figure


@styled
def variance_over_time(table: pd.DataFrame, grid: Grid) -> Figure:
    labels = "Round t", "t × variance of the estimate"
    figure, axes = grid.draw(table, _band("t_times_variance", "se", positive=True), labels, False)
    for axis in _with_rounds(axes):
        log_axis(axis, "y")
    return figure


@styled
def width_over_time(table: pd.DataFrame, grid: Grid) -> Figure:
    label = f"Median width of the {100 * table['level'].iloc[0]:g}% interval"
    figure, axes = grid.draw(table, _band("median_width"), ("Round", label), True)
    for axis in _with_rounds(axes):
        axis.set_ylim(0, 1.05 * np.nan_to_num(table["median_width"].max(), nan=1) or 1)
    return figure


@styled
def qq(table: pd.DataFrame, grid: Grid) -> Figure:
    def plot(axis: Axes, rows: pd.DataFrame, look: Look, offset: float) -> None:
        axis.plot(rows["normal"], rows["observed"], linestyle="", markersize=2.2, **look._asdict())

    figure, axes = grid.draw(table, plot, ("Normal quantile", "Standardized estimate"), True)
    for axis in axes:
        axis.axline((0, 0), slope=1, **GUIDE)
    return figure


def _band(
    value: str, error: str | None = None, positive: bool = False
) -> Callable[[Axes, pd.DataFrame, Look, float], None]:
    def plot(axis: Axes, rows: pd.DataFrame, look: Look, offset: float) -> None:
        size = 1 - 0.8 * offset  # Later series are thinner, so that equal ones both show.
        axis.plot(
            rows["t"], rows[value], linewidth=1.2 * size, markersize=3 * size, **look._asdict()
        )
        if error is None:
            return
        low, high = rows[value] - 2 * rows[error], rows[value] + 2 * rows[error]
        low = np.maximum(low, rows[value] / 3) if positive else low
        if len(rows) == 1:
            axis.vlines(rows["t"], low, high, color=look.color, linewidth=0.8)
        else:
            axis.fill_between(rows["t"], low, high, color=look.color, alpha=0.13, linewidth=0)

    return plot


def _with_rounds(axes: list[Axes]) -> Iterator[Axes]:
    for axis in axes:
        axis.set_xlim(left=0)
        axis.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10], integer=True))
        axis.xaxis.set_major_formatter("{x:,.0f}")
        yield axis


def _offsets(count: int) -> list[float]:
    return np.linspace(-0.5, 0.5, count).tolist() if count > 1 else [0.0]
