"""Analyze the log of a real adaptive experiment.

FILE is CSV, TSV, Parquet (a file or a folder), JSON Lines, xlsx or Stata, gzipped or not, or - for
standard input. It needs each round's action, its reward, and the probability of that action.
"""

import argparse
import shlex
import warnings
from pathlib import Path

from banditinf import checks
from banditinf.catalog import Catalog
from banditinf.cli import analyze_flags, table_flags
from banditinf.cli.terminal import as_json, warn
from banditinf.errors import BanditWarning, SettingError, SingularMatrixError
from banditinf.inference.diagnostics.weights import inverse_propensity_over_time
from banditinf.inference.estimate import fit_request
from banditinf.inference.results.fit import Fit
from banditinf.inference.results.joint import WaldTest
from banditinf.inference.results.summary import text_table
from banditinf.inference.target_policies import columns_of
from banditinf.log import log_from_table
from banditinf.reports.findings import Findings
from banditinf.reports.tables import as_csv
from banditinf.tables.files import read_table

EXAMPLES = """
  banditinf analyze trial.csv --action arm --reward steps --propensity p
  banditinf analyze trial.csv --action sent --reward steps --prob-treated p_sent \\
      --context age,dosage --where available=True --baseline 0 --cluster user
  banditinf analyze clicks.parquet --action item --reward click --propensity p \\
      --target ope --target-policy uniform --report clicks.html"""

add_arguments = analyze_flags.add_arguments

_MOST_TESTED = 3000


def main(args: argparse.Namespace) -> int:
    checks.fraction("--level", args.level)
    _refuse_report_path(args.report, Path(args.file))
    frame = read_table(args.file, args.sheet)
    roles = table_flags.roles(args, frame, required=columns_of(args.target_policy))
    log = log_from_table(frame, roles, args.in_order, args.context_free)
    with warnings.catch_warnings(action="ignore", category=BanditWarning):  # Repeated below.
        fit = fit_request(log, analyze_flags.request(args, log, Catalog(), {}))
    notes, test = list(fit.warnings), None
    if args.baseline is not None:
        test = _joint_test(fit.against(args.baseline), args.interval, notes)
        fit = fit.against(args.baseline, keep_arms=True)
    findings = Findings(
        command=f"banditinf {shlex.join(args.argv)}",
        heading=fit.summary(args.level).heading + (", simultaneous" if args.simultaneous else ""),
        level=args.level,
        rows=len(log),
        removed=log.origin.removed if log.origin else {},
        estimates=fit.tidy(args.level, simultaneous=args.simultaneous),
        test=test,
        diagnostics=fit.diagnostics.reset_index(),
        inverse_propensities=inverse_propensity_over_time(log),
        warnings=notes,
    )
    try:
        print({"table": _text, "json": _json, "csv": _csv}[args.format](findings), flush=True)
    finally:  # Last, where they are seen, and even if the output goes to `head`.
        for note in notes:
            warn(note)
    if args.report:
        from banditinf.reports.analysis import write_analysis  # Loads matplotlib.

        write_analysis(args.report, findings)
        if args.format == "table":
            print(f"\n{args.report}")
    return 0


def _refuse_report_path(report: Path | None, source: Path) -> None:
    if report and (report.suffix.lower() not in (".html", ".htm") or report == source):
        raise SettingError(f"--report needs a name that ends in .html, not {str(report)!r}.")


def _joint_test(contrasts: Fit, interval: str, notes: list[str]) -> WaldTest | None:
    if interval == "anytime":
        return None
    if len(contrasts.params) > _MOST_TESTED:
        notes.append(f"There is no joint test, as there are over {_MOST_TESTED:,} contrasts.")
        return None
    try:
        return contrasts.wald_test()
    except SingularMatrixError as error:
        notes.append(str(error)[0].upper() + str(error)[1:])
        return None


def _text(findings: Findings) -> str:
    parts = ["\n".join([findings.heading, *findings.removals()]), text_table(findings.estimates)]
    if findings.test:
        parts.append(f"Joint test that no arm differs from the baseline: {findings.test}")
    return "\n\n".join([*parts, text_table(findings.diagnostics)])


def _csv(findings: Findings) -> str:
    for line in findings.removals():
        warn(line)
    return as_csv(findings.estimates).removesuffix("\n")


def _json(findings: Findings) -> str:
    over_time = findings.inverse_propensities
    arms = findings.diagnostics.assign(inverse_propensity=over_time.to_numpy().tolist())
    diagnostics = {
        "arms": arms.to_dict("records"),
        "inverse_propensity_rounds": over_time.columns,
        "rows_removed": findings.removed,
    }
    return as_json(
        {
            "n": findings.rows,
            "level": findings.level,
            "estimates": findings.estimates.to_dict("records"),
            "joint_test": findings.test and vars(findings.test),
            "diagnostics": diagnostics,
            "warnings": findings.warnings,
        }
    )
