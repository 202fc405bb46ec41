"""The forest plot."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from banditinf.text import printable

MOST_ARMS = 60
MOST_TERMS = 12


def forest_plot(table: pd.DataFrame, level: float) -> Figure:
    """A panel for each term of a tidy table, with a row for each arm."""
    arms, terms = list(table["arm"].unique()), list(table["term"].unique())
    rows = {arm: row for row, arm in enumerate(arms[:MOST_ARMS])}
    across = min(len(terms), 4)
    down = -(-min(len(terms), MOST_TERMS) // across)
    size = max(6.0, 1.5 + 2.3 * across), down * (1.0 + 0.24 * len(rows)) + 0.4
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    for axis, term in zip(axes, terms, strict=False):
        shown = table[(table["term"] == term) & table["arm"].isin(rows)]
        heights = shown["arm"].map(rows).to_numpy(float)
        axis.hlines(heights, shown["ci_low"], shown["ci_high"], color="#0072B2", linewidth=1.6)
        axis.plot(shown["estimate"], heights, "o", color="#0072B2", markersize=4.5)
        if shown["ci_low"].min() < 0 < shown["ci_high"].max() or " - " in arms[-1]:
            axis.axvline(0, color="0.45", linewidth=0.8, linestyle="--", zorder=0)
        if terms != ["linear"]:  # Combinations are named by their rows.
            axis.set_title(_label(term), fontsize=10, parse_math=False)
        axis.set_yticks(np.arange(len(rows)), map(_label, rows), parse_math=False)
        axis.set_ylim(len(rows) - 0.4, -0.6)
        axis.locator_params(axis="x", nbins=4)
        axis.grid(axis="y", color="0.92")
        axis.spines[["top", "right"]].set_visible(False)
    for axis in axes[len(terms) :]:
        axis.set_visible(False)
    caption = f"{'Log ratio' if 'ratio' in table else 'Estimate'} and {100 * level:g}% interval"
    if len(arms) > MOST_ARMS or len(terms) > MOST_TERMS:
        caption += f" (at most the first {MOST_ARMS} rows and {MOST_TERMS} terms)"
    figure.supxlabel(caption, fontsize=10)
    return figure


def _label(text: str) -> str:
    return printable(text if len(text) <= 44 else text[:43] + "…")
