"""The flags of `analyze`, and the objects that they stand for."""

import argparse
import csv
import inspect
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from banditinf import checks
from banditinf.catalog import Catalog
from banditinf.cli import design_flags, table_flags
from banditinf.cli.analyze_formats import FORMATS
from banditinf.cli.analyze_settings import Settings
from banditinf.cli.flags import REPEATABLE, group, split_items, split_pairs
from banditinf.errors import SettingError
from banditinf.inference.estimate import choose_estimator
from banditinf.inference.intervals.lookup import make_interval
from banditinf.inference.request import Request
from banditinf.inference.targets import Target
from banditinf.log import BanditLog
from banditinf.tables.formats.encodings import decode

_OPTIONS = ["model", "bread", "weights", "contextual", "floor_decay", "numerator"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="KEY=VALUE",
        help="policy=NAME and policy.KEY=VALUE give the design that made the log; estimator.KEY "
        "and target.KEY set the keys of your own",
    )
    table_flags.add_arguments(parser)

    add = group(parser, "what to estimate")
    add("--target", "NAME", "mean, projection, noisy_context, ope, logistic, poisson, or your own")
    add("--error-variance", "COL=V", "for noisy_context; repeatable", **REPEATABLE)
    add("--error-covariance", "FILE", "or the full matrix, as CSV with a header", type=Path)
    policies = (
        "uniform; arm:LABEL; action:COL, a column of the arms that it would choose; or column:COL, "
        "its probability of the action taken"
    )
    add("--target-policy", "POLICY", f"for ope: {policies}; repeatable", **REPEATABLE)
    add("--baseline", "LABEL", "add each arm's difference from this one, and a joint test")
    best = "the leading arm, with an interval that allows for the picking, and its contenders"
    add("--best", "lowest", best, nargs="?", const="highest")

    add = group(parser, "method")
    estimators = (
        "ipwz (default), augmented, hadad (assumes constant means), unweighted; for ope also ipw, "
        "snipw, dr, aw, cadr; for a micro-randomized trial wcls, emee; or your own"
    )
    add("--estimator", "NAME", estimators)
    intervals = (
        "sandwich (default), adjusted (short logs, rare events, few clusters; the default for wcls "
        "and emee) or anytime (assumes constant means)"
    )
    add("--interval", "NAME", intervals)
    add("--model", "NAME", "the outcome model: zero, linear, tree or spline")
    add("--bread", "NAME", "weighted (default) or marginal")
    add("--weights", "NAME", "stablevar or minvar for aw; constant or two_point for hadad")
    add("--non-contextual", None, "for aw", dest="contextual", action="store_false", default=None)
    add("--floor-decay", "RATE", "for two_point weights: the floor fell as t^-RATE", type=float)
    add("--numerator", "P", "for wcls and emee: the P(treated) to reweight to (0.5)", type=float)
    add("--context-free", None, "your word that the policy ignored every context")
    add("--reward-range", "LO,HI", "bounds on the reward, known in advance, for anytime")
    add("--config-dir", "DIR", "a folder with your own estimator/, target/ or policy/", type=Path)

    design_flags.add_exact_test_arguments(parser)

    add = group(parser, "output")
    add("--level", "LEVEL", "the confidence level (default 0.95)", type=float, default=0.95)
    add("--simultaneous", None, "intervals that all hold at once")
    add("--format", "FORMAT", ", ".join(FORMATS), choices=list(FORMATS), default="table")
    add("--report", "FILE.html", "also write a page with a forest plot and diagnostics", type=Path)


def request(
    args: argparse.Namespace, log: BanditLog, catalog: Catalog, settings: Settings
) -> Request:
    """What the flags ask for. `settings` holds each `estimator.KEY` and `target.KEY`."""
    choice = settings.get("estimator", args.estimator or "ipwz")
    estimator, name = choose_estimator(choice, _options(args), catalog, untreated=args.baseline)
    ends = args.reward_range and split_items(args.reward_range.strip("[]"))
    reward_range = ends and [_number("--reward-range", end) for end in ends]
    interval = make_interval(args.interval or estimator.default_interval, reward_range)
    target = _target(args, estimator.default_target(log).name, catalog, settings.get("target", {}))
    return Request(target, estimator, interval, name)


def _options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in _OPTIONS}


def _target(
    args: argparse.Namespace, default: str, catalog: Catalog, own: dict[str, Any]
) -> Target:
    covariance, specs = _error_covariance(args), args.target_policy
    implied = "noisy_context" if covariance is not None else "ope" if specs else default
    settings = catalog.defaults("target", args.target or implied) | own
    takes = inspect.signature(catalog.factory("target", settings["name"])).parameters
    if covariance is not None and "error_covariance" not in takes:
        raise SettingError("an error variance is only for --target noisy_context. Leave it out.")
    if specs and "policy" not in takes:
        raise SettingError("--target-policy is only for --target ope. Leave it out.")
    if specs:
        settings["policy"] = specs[0] if len(specs) == 1 else {spec: spec for spec in specs}
    built: Target = catalog.build("target", settings, Target, error_covariance=covariance)
    return built


def _error_covariance(args: argparse.Namespace) -> Any:
    # `--error-variance FILE` is taken to mean the matrix, too.
    files = [Path(text) for text in args.error_variance if Path(text).is_file()]
    files += filter(None, [args.error_covariance])
    if files and len(args.error_variance) + bool(args.error_covariance) > 1:
        raise SettingError("give either --error-variance or one --error-covariance, not both.")
    if files:
        return _read_matrix(files[0])
    variances = split_pairs("--error-variance", args.error_variance, "COL=VARIANCE")
    return {term: _number("--error-variance", value) for term, value in variances.items()} or None


def _read_matrix(path: Path) -> pd.DataFrame:
    """A square table headed by the terms. Its rows may be labelled too."""
    header, *rows = [*filter(any, csv.reader(decode(path.read_bytes()).splitlines()))] or [[]]
    names = header[-len(rows) :]
    labelled = len(header) == len(rows) + 1
    if not rows or len(names) != len(rows) or {len(r) for r in rows} != {len(rows) + labelled}:
        raise SettingError(
            f"{path} must be a square, comma-separated matrix under a header of context names."
        )
    values = [[_number(str(path), cell) for cell in row[labelled:]] for row in rows]
    return pd.DataFrame(np.array(values), [row[0] for row in rows] if labelled else names, names)


def _number(where: str, text: str) -> float:
    try:
        return checks.number(where, float(text))
    except ValueError:
        raise SettingError(f"{where} needs a number where it has {text!r}.") from None
