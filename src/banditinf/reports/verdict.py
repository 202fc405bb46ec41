"""The answer of a coverage study: where intervals miss their level by more than chance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc

from banditinf.reports.collecting import CELL
from banditinf.reports.page import Exhibit
from banditinf.text import counted

_FALSE_ALARMS = 0.05
_VERDICTS = "too low", "too high"


def off_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells whose coverage differs from `level`, the lowest coverage first.

    Each cell has an exact two-sided binomial test. Holm's correction allows for their number:
    were every interval exact, any cell at all would be listed in at most 5% of studies.

    Args:
        cells: Summary rows, with `replications`.
    """
    total, level = cells["replications"].to_numpy(), cells["level"].to_numpy()
    covered = np.rint(cells["coverage"].to_numpy() * total)
    p_values = 2 * np.minimum(bdtr(covered, total, level), bdtrc(covered - 1, total, level))
    order = np.argsort(p_values, kind="stable")
    passes = p_values[order] <= _FALSE_ALARMS / np.arange(len(cells), 0, -1)
    off = cells.iloc[order[np.logical_and.accumulate(passes)]]
    off = off.assign(verdict=np.where(off["coverage"] < off["level"], *_VERDICTS))
    columns = [*CELL, "t", "level", "coverage", "coverage_se", "failed", "verdict"]
    return off.sort_values("coverage", kind="stable")[columns]


def verdict(cells: pd.DataFrame) -> Exhibit:
    """A title that gives the answer for the last checkpoint's `cells`, and those that are off."""
    off, intervals = off_cells(cells), f"{100 * cells['level'].iloc[0]:g}% intervals"
    if off.empty:
        title = f"The {intervals} are within Monte Carlo error of their level"
        title += f" in all {len(cells):,} cells" * (len(cells) > 1)
    else:
        counts = [int((off["verdict"] == kind).sum()) for kind in _VERDICTS]
        title = f"The coverage of {intervals} is {_tally(counts)} of {counted(len(cells), 'cell')}"
    error = np.sqrt(cells["level"] * (1 - cells["level"]) / cells["replications"]).max()
    caption = (
        "A cell is one quantity under one design and method, at the last checkpoint. Its Monte "
        f"Carlo standard error is about {error:.2g}, so a gap of less than a few times that cannot "
        "be seen. The test allows for the number of cells."
    )
    return Exhibit(title, caption, off, files="off_level")


def _tally(counts: Sequence[int]) -> str:
    pairs = zip(_VERDICTS, counts, strict=True)
    return " and ".join(f"{kind} in {count:,}" for kind, count in pairs if count)
