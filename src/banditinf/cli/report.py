"""Draw the figures and tables of a run, a sweep or a folder of them, and one HTML page.

DIR defaults to the newest under outputs/. Estimates that are missing are computed first.
"""

import argparse
from functools import partial

from banditinf.cli import configs
from banditinf.cli.stored_runs import Selection
from banditinf.cli.terminal import warn_once
from banditinf.errors import SettingError
from banditinf.reports.collecting import Analyzed
from banditinf.reports.study import write_report
from banditinf.studies.coverage.inventory import bring_up_to_date, correction_notes
from banditinf.studies.runs.stored import StoredRun
from banditinf.text import counted

EXAMPLES = """
  banditinf report
  banditinf report outputs/study --arm "1 - 0" --term dosage"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", metavar="DIR", help="and, if wanted, workers=N")
    parser.add_argument("--arm", help="draw only this arm or contrast")
    parser.add_argument("--term", help="draw only this term")
    configs.add_config_dir(parser)
    parser.set_defaults(multirun=False)


def main(args: argparse.Namespace) -> int:
    selection = Selection.of(args)
    for key in selection.overrides:
        raise SettingError(
            f"report draws every analysis that is stored, and takes no {key}=. Add one first with "
            f"`banditinf estimate {key}=...`."
        )
    runs = selection.each(partial(_analyzed, selection))
    if runs:
        focus = {key: getattr(args, key) for key in ("arm", "term") if getattr(args, key)}
        folder = selection.folder / "report"
        figures = write_report(folder, runs, selection.failures, focus, selection.workers)
        print(f"{counted(figures, 'figure')} from {counted(len(runs), 'run')}:")
        print(folder / "index.html")
    return 2 if selection.failures else 0


def _analyzed(selection: Selection, run: StoredRun) -> Analyzed:
    analyses, left_out = bring_up_to_date(run, selection.workers)
    for message in left_out:
        selection.fail(message)
    for note in correction_notes(run, analyses):
        warn_once(note)
    return run, analyses
