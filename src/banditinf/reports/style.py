"""How every figure looks, and how it is saved."""

import functools
import io
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.transforms import Bbox
from scipy.special import ndtri

from banditinf.arrays import Vector
from banditinf.storage.atomic import replacing

Arguments = ParamSpec("Arguments")

# Okabe and Ito's colour-blind-safe palette, with two of Tol's in place of its faint yellow.
PALETTE = [
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
    "#882255",
    "#999933",
]
GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 0.8, "linestyle": (0, (4, 3)), "zorder": 1}
_DPI = 200
_MARKERS = "osD^vPX<>"
_POLICIES = [
    *("ridge_softmax", "random", "sgd_softmax", "mab_eg", "linucb"),
    *("lin_ts", "wls_eg", "mab_ts", "mab_ucb"),
]
_SETTINGS: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # Or each title's place is searched for at every draw.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3,
    "figure.labelsize": 9,
    "figure.constrained_layout.use": True,
    "text.parse_math": False,  # Users' text may hold a $.
    # A user's matplotlibrc may turn these on, and they do not go with the two above.
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "figure.autolayout": False,
    "pdf.fonttype": 42,  # Journals ask for embedded TrueType.
}


class Look(NamedTuple):
    color: str
    marker: str


def looks(names: Iterable[str]) -> dict[str, Look]:
    """A colour and a marker for each series. A built-in policy has the same ones everywhere."""
    names = list(dict.fromkeys(names))
    fixed = {name: _POLICIES.index(name) for name in names if name in _POLICIES}
    spare = (i for i in range(len(names) + len(_POLICIES)) if i not in fixed.values())
    slots = {name: fixed[name] if name in fixed else next(spare) for name in names}
    return {n: Look(PALETTE[i % 9], _MARKERS[(i + i // 9) % 9]) for n, i in slots.items()}


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @functools.wraps(draw)
    def in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(_SETTINGS):
            return draw(*args, **kwargs)

    return in_style


def add_legend(figure: Figure, series: dict[str, Look]) -> None:
    handles = [Line2D([], [], markersize=4, **look._asdict()) for look in series.values()]
    room = figure.get_figwidth() / (0.6 + 0.068 * max(map(len, series)))
    rows = -(-len(series) // max(1, int(room)))
    figure.legend(handles, series, loc="outside upper center", ncols=-(-len(series) // rows))


def add_notes(figure: Figure, notes: Sequence[str]) -> None:
    """Caveats go on the figure itself, since figures travel without their page."""
    if notes:
        text = textwrap.fill(" ".join(notes), int(18 * figure.get_figwidth()))
        with matplotlib.rc_context(_SETTINGS):
            figure.text(0.5, 0, text, ha="center", va="top", fontsize=7, color="0.3")


def plot_against_normal(axis: Axes, values: Vector, **style: Any) -> None:
    """A QQ plot of the standardized values."""
    values = np.sort(values[~np.isnan(values)])
    if len(values) > 1 and np.ptp(values) > 0:
        normal = ndtri((np.arange(len(values)) + 0.5) / len(values))
        axis.plot(normal, (values - values.mean()) / values.std(ddof=1), linestyle="", **style)


def render(figure: Figure, kind: str = "png") -> bytes:
    return _render(figure, kind, _settle(figure))


def save(figure: Figure, folder: Path, name: str) -> Path:
    """Write a PDF and a PNG, and return the PNG's path."""
    bounds = _settle(figure)
    for kind in ("pdf", "png"):
        with replacing(path := folder / f"{name}.{kind}") as temporary:
            temporary.write_bytes(_render(figure, kind, bounds))
    return path


def _settle(figure: Figure) -> Bbox:
    """Fix the layout, and return its bounds. `savefig` would find both again for each format."""
    with matplotlib.rc_context(_SETTINGS | {"figure.constrained_layout.use": False}):
        FigureCanvasAgg(figure)
        figure.set_dpi(_DPI)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        return figure.get_tightbbox().padded(0.1)


def _render(figure: Figure, kind: str, bounds: Bbox) -> bytes:
    buffer, undated = io.BytesIO(), {"CreationDate": None} if kind == "pdf" else None
    with matplotlib.rc_context(_SETTINGS | {"figure.constrained_layout.use": False}):
        figure.savefig(buffer, format=kind, dpi=_DPI, bbox_inches=bounds, metadata=undated)
    return buffer.getvalue()


def log_axis(axis: Axes, which: str) -> None:
    """A log scale with plain labels, and enough of them on a short range. Call it last."""
    scale = axis.yaxis if which == "y" else axis.xaxis
    low, high = scale.get_data_interval()
    if not 0 < low <= high < math.inf:
        return
    low, high = low / 1.25, high * 1.25
    axis.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    steps = (
        [1.0] if high / low > 200 else [1.0, 2, 5] if high / low > 6 else [1, 1.5, 2, 3, 4, 5, 7]
    )
    scale.set_major_locator(LogLocator(subs=steps))
    scale.set_major_formatter(lambda value, _: f"{value:,.10g}")
    scale.set_minor_formatter(NullFormatter())
