"""Everything that `analyze` has to say, whatever the format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from banditinf.inference.results.best import Best
from banditinf.inference.results.joint import WaldTest
from banditinf.inference.results.text_table import TextTable
from banditinf.log import BanditLog
from banditinf.text import counted, printable

if TYPE_CHECKING:
    from banditinf.trials.audit import Audit
    from banditinf.trials.exact_test import ExactTest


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
    best: Best | None
    diagnostics: pd.DataFrame
    inverse_propensities: pd.DataFrame
    warnings: Sequence[tuple[str, str]]
    """The code and the sentence of each."""
    log: BanditLog
    exact_test: "ExactTest | None" = None

    @property
    def audit(self) -> "Audit | None":
        """What replaying the policy showed, if one was named."""
        return getattr(self.log, "audit", None)

    def preamble(self) -> list[str]:
        """The lines above the estimates, about the log that they came from."""
        return [*self.removals(), *self.audit_line()]

    def removals(self) -> list[str]:
        """How many rows each flag left out."""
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
        if self.best:
            lines.append(str(self.best))
        return [*lines, *self._exact_test_line()]

    def audit_line(self) -> list[str]:
        """What the audit found, if there was one."""
        return [printable(self.audit.note)] if self.audit else []

    def _exact_test_line(self) -> list[str]:
        test = self.exact_test
        return [f"Exact test that no arm changes any reward: {test}"] if test else []
