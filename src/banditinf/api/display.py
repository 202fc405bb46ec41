"""Showing a result as text in a terminal, and as HTML in a notebook."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from banditinf.inference.results.summary import html_table
from banditinf.inference.results.text_table import TextTable
from banditinf.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Block: TypeAlias = str | pd.DataFrame | dict[str, str]
"""A paragraph, a table, or a list of labelled figures."""
_PIXELS_PER_INCH = 100


class Displayed(ABC):
    """A result made of paragraphs and tables, followed by its warnings."""

    @property
    @abstractmethod
    def warnings(self) -> Sequence[str]: ...

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def text(self) -> str:
        """What the command prints. It leaves out the warnings, which go to standard error."""
        return "\n\n".join(map(_as_text, self._blocks()))

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"warning: {printable(note)}", 100) for note in self.warnings]
        return "\n\n".join([self.text(), *notes])

    def _repr_html_(self) -> str:
        notes = [f"<p><b>Warning:</b> {html.escape(note)}</p>" for note in self.warnings]
        return "".join([*map(_as_html, self._blocks()), *notes])


def for_notebook(figure: "Figure") -> "Figure":
    """Let a notebook show the figure. It does so by itself only once pyplot has drawn one."""
    from banditinf.reports.style import render

    def as_png() -> tuple[bytes, dict[str, Any]]:
        return render(figure), {"width": int(_PIXELS_PER_INCH * figure.get_figwidth())}

    vars(figure)["_repr_png_"] = as_png
    return figure


def _as_text(block: Block) -> str:
    if isinstance(block, dict):
        width = max(map(len, block))
        return "\n".join(f"{label:<{width}}  {value}" for label, value in block.items())
    return block if isinstance(block, str) else str(TextTable.of(block))


def _as_html(block: Block) -> str:
    if isinstance(block, str):
        return "<p>" + html.escape(block).replace("\n", "<br>") + "</p>"
    if isinstance(block, dict):
        block = pd.DataFrame({"measure": list(block), "value": list(block.values())})
    return html_table(TextTable.of(block))
