"""What a plan must reach, and for which quantity."""

from dataclasses import dataclass

import numpy as np

from banditinf import checks
from banditinf.arrays import Vector
from banditinf.errors import SettingError
from banditinf.tables.labels import find_label
from banditinf.text import listing

SHORTEST = 10
"""The fewest rounds that a plan considers."""

Labels = list[tuple[str, str]]


@dataclass(frozen=True, kw_only=True)
class Goal:
    """A power, a median width, or a probability of picking the best arm. By default, power 0.8."""

    arm: str | None = None
    term: str | None = None
    power: float | None = None
    width: float | None = None
    pick_best: float | None = None
    level: float = 0.95
    max_horizon: int = 100_000

    def __post_init__(self) -> None:
        given = [goal for goal in (self.power, self.width, self.pick_best) if goal is not None]
        if len(given) > 1:
            raise SettingError("give only one of --power, --width and --pick-best.")
        if not given:
            object.__setattr__(self, "power", 0.8)
        check = checks.positive if self.measure == "width" else checks.fraction
        check(f"--{self.measure.replace('_', '-')}", getattr(self, self.measure))
        checks.fraction("--level", self.level)
        longest = checks.whole("--max-horizon", self.max_horizon, least=2 * SHORTEST)
        object.__setattr__(self, "max_horizon", longest)

    @property
    def measure(self) -> str:
        """The column of a plan's curve that must reach `value`."""
        return next(m for m in ("power", "width", "pick_best") if getattr(self, m) is not None)

    @property
    def value(self) -> float:
        return float(getattr(self, self.measure))

    def candidates(self, labels: Labels) -> list[int]:
        """The rows among which the best is picked: each arm's own, for the chosen term."""
        if self.pick_best is None:
            return []
        term = self._term(labels)
        rows = [i for i, (arm, own) in enumerate(labels) if own == term and not _is_contrast(arm)]
        if len(rows) < 2:
            raise SettingError(
                "--pick-best needs an estimate for each arm, and this analysis gives only "
                f"{listing(list(dict.fromkeys(arm for arm, _ in labels)))}. Use target=mean with "
                "estimator=ipwz, or plan for a --power."
            )
        return rows

    def row(self, labels: Labels, truth: Vector) -> int:
        """The row whose power, width, coverage and type I error the plan gives."""
        arms = list(dict.fromkeys(arm for arm, _ in labels))
        options = [arm for arm in arms if _is_contrast(arm)] or arms
        if self.arm is None and self.pick_best is None and len(options) > 1:
            raise SettingError(f"say which to plan for with --arm: one of {listing(options)}.")
        term = self._term(labels)
        if self.arm is not None:
            return labels.index((arms[find_label(self.arm, arms)], term))
        # The best arm against the first, or the runner-up if the first is the best.
        rows = [labels.index((arm, term)) for arm in options]
        return rows[int(np.argmax(truth[rows]))]

    def _term(self, labels: Labels) -> str:
        terms = list(dict.fromkeys(term for _, term in labels))
        if self.term is not None:
            return terms[find_label(self.term, terms, "term")]
        if len(terms) > 1:
            means = " To rank the arms by their mean reward, use target=mean."
            raise SettingError(
                f"say which to plan for with --term: one of {listing(terms)}."
                + (means if self.pick_best else "")
            )
        return terms[0]


def _is_contrast(arm: str) -> bool:
    return " - " in arm
