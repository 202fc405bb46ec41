"""What a study's report shows: the `study` keys of its config."""

from dataclasses import dataclass
from typing import Any

from banditinf import checks
from banditinf.errors import SettingError
from banditinf.studies.analysis.results import LEVELS
from banditinf.studies.settings import Config

FIGURES = (
    "coverage_level",
    "coverage_time",
    "variance_time",
    "width_time",
    "qq",
    "comparison",
    "instability",
)


@dataclass(frozen=True)
class Layout:
    title: str | None
    figures: tuple[str, ...]
    arm: Any
    term: Any
    level: float

    @classmethod
    def of(cls, study: Config) -> "Layout":
        if study["level"] not in LEVELS:
            raise SettingError(f"study.level must be one of {LEVELS}, not {study['level']!r}.")
        figures = tuple(checks.choice("figure", name, FIGURES) for name in study["figures"])
        return cls(study["title"], figures, study["arm"], study["term"], study["level"])
