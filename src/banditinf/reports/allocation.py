"""Each arm's probability over the batches of a real experiment."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from banditinf.arrays import Indices
from banditinf.log import BanditLog
from banditinf.reports.page import Exhibit
from banditinf.reports.style import add_legend, looks, render, styled
from banditinf.tables.numbers import try_numbers
from banditinf.text import printable

_MOST_ARMS = 9
_MOST_POINTS = 100


def allocation_exhibits(log: BanditLog) -> list[Exhibit]:
    """The figure, if the log has every arm's probability and is in time order."""
    if log.probabilities is None or not log.in_order:
        return []
    table = mean_probabilities(log)
    stretch = "batch" if table.index.name == "batch" else "stretch of the log"
    caption = f"Each arm's mean probability in each {stretch}."
    if len(log.arms) > _MOST_ARMS:
        caption += f" The {_MOST_ARMS} arms with the highest probabilities are drawn."
    rows = table.stack().rename("probability").reset_index()
    return [Exhibit("Allocation over time", caption, rows, render(_draw(table)))]


def mean_probabilities(log: BanditLog) -> pd.DataFrame:
    """A row for each batch, or else for each stretch, by its last round."""
    if log.batches is not None and log.batches[-1] < _MOST_POINTS:
        when = pd.Index(_batch_numbers(log, log.batches)[log.batches], name="batch")
    else:
        size = -(-len(log) // _MOST_POINTS)
        ends = np.minimum((np.arange(len(log)) // size + 1) * size, len(log))
        when = pd.Index(ends, name="round")
    frame = pd.DataFrame(log.probabilities, when, pd.Index(log.arms, name="arm"))
    return frame.groupby(level=0).mean()


def _batch_numbers(log: BanditLog, batches: Indices) -> Indices:
    """The table's own whole numbers for the batches, or else a count from 1."""
    _, firsts = np.unique(batches, return_index=True)
    if log.origin and log.origin.roles.batch:
        column = log.origin.table.take(firsts).column(log.origin.roles.batch)
        own, _ = try_numbers(column)
        # A larger number is a date or a time, which would not fit on the axis.
        if column.values.dtype.kind not in "Mm" and np.isin(own, np.arange(10_000)).all():
            return own.astype(np.intp)
    return np.arange(1, len(firsts) + 1)


@styled
def _draw(table: pd.DataFrame) -> Figure:
    shown = table.loc[:, table.mean().rank(ascending=False, method="first") <= _MOST_ARMS]
    # Trailing spaces keep apart labels that agree in their first 40 letters.
    series = looks(f"arm {printable(arm)[:40]}" + " " * i for i, arm in enumerate(shown.columns))
    figure = Figure(figsize=(6.5, 3.2))
    axis = figure.subplots()
    for look, values in zip(series.values(), shown.to_numpy().T, strict=True):
        axis.plot(shown.index, values, markevery=-(-len(shown) // 25), **look._asdict())
    axis.set(xlabel=str(table.index.name).capitalize(), ylabel="Probability", ylim=(0, None))
    axis.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    add_legend(figure, series)
    return figure
