"""Analyze the log of a real adaptive experiment.

FILE is CSV, TSV, JSON, Parquet (a file or a folder), Feather, xlsx, Stata, SPSS, SAS or R,
compressed or not, or - for standard input. It needs each round's action, its reward, and the
probability of that action, or else policy=NAME, the design that gave it. With no flags, it lists
the columns and suggests a command.
"""

import argparse
import shlex
import warnings
from pathlib import Path

from banditinf import checks
from banditinf.catalog import Catalog
from banditinf.cli import analyze_flags, analyze_settings, design_flags, first_step, table_flags
from banditinf.cli.analyze_formats import FORMATS
from banditinf.cli.terminal import warn_once, warnings_last
from banditinf.errors import BanditWarning, SettingError, SingularMatrixError
from banditinf.inference.arm_rows import named_arms
from banditinf.inference.diagnostics.weights import inverse_propensity_over_time
from banditinf.inference.estimate import fit_request
from banditinf.inference.request import Request
from banditinf.inference.results.fit import Fit
from banditinf.inference.results.joint import WaldTest
from banditinf.inference.target_policies import columns_of
from banditinf.log import BanditLog, log_from_table
from banditinf.reports.findings import Findings
from banditinf.tables.files import read_table
from banditinf.tables.labels import positions

EXAMPLES = """
  banditinf analyze trial.csv --action arm --reward steps --propensity p
  banditinf analyze trial.csv --action sent --reward steps --prob-treated p_sent \\
      --context age,dosage --where available=True --baseline 0 --cluster user
  banditinf analyze clicks.parquet --action item --reward click --propensity p \\
      --target ope --target-policy uniform --report clicks.html
  banditinf analyze waves.csv --action arm --reward y --batch wave policy=beta_ts --exact-test"""

add_arguments = analyze_flags.add_arguments

_MOST_TESTED = 3000


def main(args: argparse.Namespace) -> int:
    checks.fraction("--level", args.level)
    _refuse_report_path(args.report, Path(args.file))
    _settle_best(args)
    catalog, settings = analyze_settings.read(args)
    with warnings_last():  # Where they are seen, and even if the output goes to `head`.
        log = _read_log(args, catalog)
        findings = _analyze(args, log, analyze_flags.request(args, log, catalog, settings))
        for _, sentence in findings.warnings:
            warn_once(sentence)
        print(FORMATS[args.format](findings), flush=True)
    if args.report:
        from banditinf.reports.analysis import write_analysis  # Loads matplotlib.

        write_analysis(args.report, findings)
        if args.format == "table":
            print(f"\n{args.report}")
    return 0


def _read_log(args: argparse.Namespace, catalog: Catalog) -> BanditLog:
    policy = design_flags.policy_from(args.overrides, catalog)
    design_flags.check_exact_test(args, policy)
    frame, required = read_table(args.file, args.sheet), columns_of(args.target_policy)
    if args.action is None and args.reward is None:
        raise SettingError(first_step.describe(frame, args.file, args.sheet))
    roles = table_flags.roles(args, frame, required=required, propensity_optional=bool(policy))
    log = log_from_table(frame, roles, args.context_free)
    if policy is None:
        return log
    from banditinf.trials.audit import with_policy  # Loads numba.

    return with_policy(log, policy)


def _analyze(args: argparse.Namespace, log: BanditLog, request: Request) -> Findings:
    if not args.target_policy:  # Or else the baseline names a policy.
        _refuse_unreported_baseline(args.baseline, log)
    with warnings.catch_warnings(action="ignore", category=BanditWarning):  # `fit` has them too.
        fit = fit_request(log, request)
    notes, test = list(zip(fit.warning_codes, fit.warnings, strict=True)), None
    best = fit.best(args.level, lowest=args.best == "lowest") if args.best else None
    if args.baseline is not None:
        if request.interval.gives_covariance:
            test = _joint_test(fit.against(args.baseline), notes)
        fit = fit.against(args.baseline, keep_arms=True)
    summary = fit.summary(args.level, simultaneous=args.simultaneous)
    return Findings(
        command=f"banditinf {shlex.join(args.argv)}",
        heading=summary.heading,
        level=args.level,
        rows=len(log),
        removed=log.origin.removed if log.origin else {},
        estimates=summary.table,
        rounded=summary.rounded,
        test=test,
        best=best,
        diagnostics=fit.diagnostics.reset_index(),
        inverse_propensities=inverse_propensity_over_time(log),
        warnings=notes,
        log=log,
        exact_test=design_flags.run_exact_test(args, log),
    )


def _settle_best(args: argparse.Namespace) -> None:
    """`--best` takes an optional word, so argparse also hands it a KEY=VALUE that follows it."""
    if args.best and "=" in args.best:
        args.overrides, args.best = [*args.overrides, args.best], "highest"
    if args.best is not None:
        checks.choice("--best", args.best, ["highest", "lowest"])


def _refuse_report_path(report: Path | None, source: Path) -> None:
    if report and (report.suffix.lower() not in (".html", ".htm") or report == source):
        raise SettingError(f"--report needs a name that ends in .html, not {str(report)!r}.")


def _refuse_unreported_baseline(baseline: str | None, log: BanditLog) -> None:
    if baseline is not None and positions([baseline], log.arms)[0] >= len(named_arms(log)):
        raise SettingError(f"the baseline {baseline!r} is not among --arms. Add it there.")


def _joint_test(contrasts: Fit, notes: list[tuple[str, str]]) -> WaldTest | None:
    """The test, or None with the reason added to `notes`."""
    if len(contrasts.params) > _MOST_TESTED:
        reason = f"there is no joint test, as there are over {_MOST_TESTED:,} contrasts."
    else:
        try:
            return contrasts.wald_test()
        except SingularMatrixError as error:
            reason = str(error)
    notes.append(("no_joint_test", reason[0].upper() + reason[1:]))
    return None
