"""The flags of `analyze`, and the objects that they stand for."""

import argparse
import csv
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from banditinf import checks
from banditinf.cli import table_flags
from banditinf.cli.flags import REPEATABLE, group, split_items, split_pairs
from banditinf.errors import SettingError
from banditinf.inference.estimate import default_target
from banditinf.inference.method import VALUE_ESTIMATORS
from banditinf.inference.targets import (
    Logistic,
    Mean,
    NoisyContext,
    Poisson,
    PolicyValue,
    Projection,
    Target,
)
from banditinf.log import BanditLog
from banditinf.tables.delimited import decode

_PLAIN_TARGETS = {each.name: each for each in (Mean(), Projection(), Logistic(), Poisson())}
_METHOD = ["estimator", "interval", "model", "bread", "weights", "contextual", "floor_decay"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    table_flags.add_arguments(parser)

    add = group(parser, "what to estimate")
    add("--target", "NAME", "mean, projection, noisy_context, ope, logistic or poisson")
    add("--error-variance", "COL=V", "for noisy_context; repeatable", **REPEATABLE)
    add("--error-covariance", "FILE", "or the full matrix, as CSV with a header", type=Path)
    policies = "uniform, arm:LABEL, or column:COL with its probability of the action taken"
    add("--target-policy", "POLICY", f"for ope: {policies}; repeatable", **REPEATABLE)
    add("--baseline", "LABEL", "add each arm's difference from this one, and a joint test")

    add = group(parser, "method")
    add(
        "--estimator",
        "NAME",
        "ipwz, augmented, hadad, unweighted; for ope ipw, snipw, dr, aw, cadr",
        default="ipwz",
    )
    add("--interval", "NAME", "sandwich, adjusted (short logs) or anytime", default="sandwich")
    add("--model", "NAME", "the outcome model: zero, linear, tree or spline")
    add("--bread", "NAME", "weighted or marginal", default="weighted")
    add("--weights", "NAME", "stablevar or minvar for aw; constant or two_point for hadad")
    add("--non-contextual", None, "for aw", dest="contextual", action="store_false")
    add("--floor-decay", "RATE", "for two_point weights: the floor fell as t^-RATE", type=float)
    add("--context-free", None, "your word that the policy ignored every context")
    add("--reward-range", "LO,HI", "bounds on the reward, known in advance, for anytime")

    add = group(parser, "output")
    add("--level", "LEVEL", "the confidence level (default 0.95)", type=float, default=0.95)
    add("--simultaneous", None, "intervals that all hold at once")
    add(
        "--format",
        "FORMAT",
        "table, json or csv",
        choices=["table", "json", "csv"],
        default="table",
    )
    add("--report", "FILE.html", "also write a page with a forest plot and diagnostics", type=Path)


def policy_columns(args: argparse.Namespace) -> list[str]:
    policies = [spec.partition(":") for spec in args.target_policy]
    return [column.strip() for kind, _, column in policies if kind == "column"]


def target(args: argparse.Namespace, log: BanditLog) -> Target:
    noisy = bool(args.error_variance or args.error_covariance)
    valued = bool(args.target_policy) or args.estimator in VALUE_ESTIMATORS
    implied = "noisy_context" if noisy else "ope" if valued else default_target(log).name
    name = checks.choice(
        "target", args.target or implied, [*_PLAIN_TARGETS, "noisy_context", "ope"]
    )
    if noisy and name != "noisy_context":
        raise SettingError("an error variance is only for --target noisy_context. Leave it out.")
    if args.target_policy and name != "ope":
        raise SettingError("--target-policy is only for --target ope. Leave it out.")
    if name == "noisy_context":
        return NoisyContext(_error_covariance(args))
    if name == "ope":
        specs = args.target_policy or ["uniform"]
        return PolicyValue(specs[0] if len(specs) == 1 else {spec: spec for spec in specs})
    return _PLAIN_TARGETS[name]


def method(args: argparse.Namespace) -> dict[str, Any]:
    ends = args.reward_range and split_items(args.reward_range.strip("[]"))
    reward_range = ends and [_number("--reward-range", end) for end in ends]
    return {name: getattr(args, name) for name in _METHOD} | {"reward_range": reward_range}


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
