"""The tables and figures of a coverage study."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from banditinf.api.configs import workers_for_call
from banditinf.api.display import Block, Displayed, for_notebook
from banditinf.errors import SettingError
from banditinf.reports.collecting import Analyzed, summaries
from banditinf.reports.layout import Layout
from banditinf.storage.results import read_result
from banditinf.studies.coverage.inventory import correction_notes, is_uncorrected
from banditinf.studies.coverage.summary import HEADLINE, MOST_PRINTED
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.settings import Analysis, flattened, spell
from banditinf.tables.labels import find_label
from banditinf.text import counted, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StudyResult(Displayed):
    """The results of one or more runs, each under one or more analyses.

    Its tables are those of a run's folder, with a column in front for each setting that varies.
    """

    def __init__(self, runs: Sequence[Analyzed], left_out: Sequence[str] = ()) -> None:
        self._runs, self._left_out = runs, left_out

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Coverage, bias, variance and width, for each quantity, checkpoint and level."""
        return self._read("summary")

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Each replication's estimate and 95% interval, for each quantity and checkpoint."""
        return self._read("estimates")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of these results must be told, and any analysis that is left out."""
        notes = (n for run, each in self._runs for n in (*run.notes, *correction_notes(run, each)))
        return (*dict.fromkeys(notes), *self._left_out)

    def figures(
        self,
        kinds: str | Sequence[str] | None = None,
        *,
        arm: str | int | None = None,
        term: str | None = None,
        level: float | None = None,
    ) -> dict[str, "Figure"]:
        """The figures of `banditinf report`, by name.

        Args:
            kinds: Some of `coverage_level`, `coverage_time`, `variance_time`, `width_time`, `qq`,
                `comparison` and `instability`. By default, those of the report. A kind may give
                several figures, such as one for each target.
            arm: Draw only this arm or contrast.
            term: Draw only this term.
            level: The confidence level to show, by default 0.95.
        """
        from banditinf.reports.exhibits import exhibits  # Loads matplotlib.
        from banditinf.reports.style import add_notes

        for key, label in {"arm": arm, "term": term}.items():
            if label is not None:
                find_label(label, list(self.summary[key].unique()), key)
        kinds = [kinds] if isinstance(kinds, str) else kinds
        chosen = {"figures": kinds, "arm": arm, "term": term, "level": level}
        chosen = {key: value for key, value in chosen.items() if value is not None}
        layout = Layout.of(self._runs[0][0].config["study"] | chosen)
        with workers_for_call(None) as pool:
            shown = exhibits(self._runs, layout, pool)
            drawn = {str(e.files).strip(): e.draw() for e in shown if e.draw}
        for figure in drawn.values():
            add_notes(figure, self.warnings)
        return {name: for_notebook(figure) for name, figure in drawn.items()}

    def plot(
        self,
        kind: str = "coverage_time",
        *,
        arm: str | int | None = None,
        term: str | None = None,
        level: float | None = None,
    ) -> "Figure":
        """One of `figures`, by its kind or its name."""
        drawn = self.figures(kind.rpartition(" ")[2], arm=arm, term=term, level=level)
        if kind in drawn or (len(drawn) == 1 and " " not in kind):
            return drawn.get(kind) or next(iter(drawn.values()))
        if not drawn:
            raise SettingError(
                f"this study has no {kind} figure. A comparison needs several estimators or "
                "intervals, and the others need several replications."
            )
        raise SettingError(f"say which figure: one of {listing(list(drawn))}. figures() gives all.")

    @cached_property
    def _parts(self) -> list[tuple[StoredRun, Analysis, dict[str, Any]]]:
        """Each stored table, with the settings that vary. Runs with the same logs count once."""
        pairs = {(r.folder.manifest["id"], a.name): (r, a) for r, each in self._runs for a in each}
        settings = [_settings(*pair) for pair in pairs.values()]
        keys = dict.fromkeys(key for own in settings for key in own)
        varying = [key for key in keys if _varies(key, settings)]
        return [
            (run, analysis, {key: own.get(key) for key in varying})
            for (run, analysis), own in zip(pairs.values(), settings, strict=True)
        ]

    def _read(self, kind: str) -> pd.DataFrame:
        frames = [read_result(run.folder, kind, analysis.name) for run, analysis, _ in self._parts]
        table = pd.concat(frames, ignore_index=True)
        settings = pd.DataFrame([own for *_, own in self._parts])
        settings = settings.drop(columns=table.columns, errors="ignore")
        rows = settings.loc[settings.index.repeat(list(map(len, frames)))]
        return pd.concat([rows.reset_index(drop=True), table], axis="columns")

    def _blocks(self) -> list[Block]:
        table = summaries(self._runs)
        labels = ["environment", "policy", "target", "method"]
        final = table["t"] == table.groupby(["run", "analysis"])["t"].transform("max")
        last = table[final & (table["level"] == 0.95)]
        varying = [key for key in labels if last[key].nunique() > 1]
        shared = ", ".join(last[key].iloc[0] for key in labels if key not in varying)
        total = counted(sum(run.design.replications for run, _ in self._runs), "replication")
        heading = f"{counted(len(self._runs), 'run')}, {total}" + (f": {shared}" if shared else "")
        more = len(last) - MOST_PRINTED
        return [
            f"{heading}\n95% intervals at the last checkpoint:",
            last[[*varying, *HEADLINE]].head(MOST_PRINTED),
            *(
                [f"... and {counted(more, 'more row')}, which are in `summary`."]
                if more > 0
                else []
            ),
        ]


def _varies(key: str, settings: Sequence[dict[str, Any]]) -> bool:
    """Whether it has several values, or is given to an option only some of the time."""
    group = key.partition(".")[0]
    options = [own[group] for own in settings if key in own]
    return len({repr(own.get(key)) for own in settings if own[group] in options}) > 1


def _settings(run: StoredRun, analysis: Analysis) -> dict[str, Any]:
    """Every setting under the name that the command line gives it. A list becomes its text."""
    design = {key: value for key, value in vars(run.design).items() if key != "kept"}
    flat = flattened({"uncorrected": is_uncorrected(run, analysis)} | design | analysis.as_config())
    return {key: spell(v) if isinstance(v, list | dict) else v for key, v in flat.items()}
