"""Everything that `analyze` has to say, whatever the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from banditinf.inference.results.joint import WaldTest
from banditinf.text import counted, printable


@dataclass(frozen=True, kw_only=True)
class Findings:
    command: str
    heading: str
    level: float
    rows: int
    removed: Mapping[str, int]
    estimates: pd.DataFrame
    test: WaldTest | None
    diagnostics: pd.DataFrame
    inverse_propensities: pd.DataFrame
    warnings: Sequence[str]

    def removals(self) -> list[str]:
        flags = {"missing values": "--drop-missing"}
        return [
            f"{flags.get(why, f'--where {printable(why)}')} removed {counted(count, 'row')}"
            for why, count in self.removed.items()
        ]
