"""Everything that `analyze` has to say, whatever the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from banditinf.inference.results.joint import WaldTest
from banditinf.inference.results.text_table import TextTable
from banditinf.text import counted, printable


@dataclass(frozen=True, kw_only=True)
class Findings:
    command: str
    heading: str
    level: float
    rows: int
    removed: Mapping[str, int]
    """How many rows each filter removed."""
    estimates: pd.DataFrame
    rounded: TextTable
    """The same estimates, for people to read."""
    test: WaldTest | None
    diagnostics: pd.DataFrame
    inverse_propensities: pd.DataFrame
    warnings: Sequence[tuple[str, str]]
    """The code and the sentence of each."""

    def preamble(self) -> list[str]:
        """The lines above the estimates, about the log that they came from."""
        flags = {"missing values": "--drop-missing"}
        return [
            f"{flags.get(why, f'--where {printable(why)}')} removed {counted(count, 'row')}"
            for why, count in self.removed.items()
            if count
        ]

    def conclusions(self) -> list[str]:
        """The lines below the estimates."""
        lines = []
        if self.test:
            lines.append(f"Joint test that no arm differs from the baseline: {self.test}")
        return lines
