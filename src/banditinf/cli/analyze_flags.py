"""The flags of `analyze`, and the objects that they stand for."""

import argparse
import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from banditinf import checks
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
from banditinf.tables.table import fold

_PLAIN_TARGETS = {each.name: each for each in (Mean(), Projection(), Logistic(), Poisson())}
_METHOD = ["estimator", "interval", "model", "bread", "weights", "contextual", "floor_decay"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    # So that --reward-range -1,1 is a value, not a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")

    def group(title: str) -> Any:
        arguments = parser.add_argument_group(title)

        def add(flag: str, metavar: str | None, help: str, **options: Any) -> None:
            named: dict[str, Any] = {"metavar": metavar} if metavar else {"action": "store_true"}
            arguments.add_argument(flag, help=help, **named | options)

        return add

    many = {"action": "append", "default": []}
    add = group("columns")
    add("--action", "COL", "the arm: text or numbers", required=True)
    add("--reward", "COL", "the outcome", required=True)
    add("--context", "A,B", "numeric or categorical columns, known before the action", **many)
    add("--no-intercept", None, "drop the term `intercept`", dest="intercept", action="store_false")
    add("--arms", "A,B", "every arm, in the order to report them")
    add("--cluster", "COL", "allow for dependence among the rows of one unit")
    add("--sheet", "NAME", "the sheet of an xlsx file")

    add = group("the probability of each action (give one)")
    add("--propensity", "COL", "the probability of the action taken")
    add("--prob-treated", "COL", "P(treated), in a two-arm trial")
    add("--treated", "LABEL", "the treated arm, unless the arms are 0/1 or false/true")
    add("--probabilities", "LABEL=COL,...", "a column for each arm")
    add("--weight", "COL", "1 / propensity")

    add = group("rows")
    add("--where", "COL=VALUE", "keep the rows that meet it; also != < <= > >=; repeatable", **many)
    add("--drop-missing", None, "leave out rows with a missing or infinite value")
    add("--order", "COL", "the time or round number to sort by")
    add("--in-order", None, "the rows are already in time order")

    add = group("what to estimate")
    add("--target", "NAME", "mean, projection, noisy_context, ope, logistic or poisson")
    add("--error-variance", "COL=V", "for noisy_context; repeatable", **many)
    add("--error-covariance", "FILE", "or the full matrix, as CSV with a header", type=Path)
    policies = "uniform, arm:LABEL, or column:COL with its probability of the action taken"
    add("--target-policy", "POLICY", f"for ope: {policies}; repeatable", **many)
    add("--baseline", "LABEL", "add each arm's difference from this one, and a joint test")

    add = group("method")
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

    add = group("output")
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


def split_lists(args: argparse.Namespace, columns: Iterable[object]) -> None:
    """Turn the comma-separated flags into the fields of `Roles`."""
    known = set(map(fold, columns))
    args.context = [
        name for text in args.context for name in ([text] if fold(text) in known else _items(text))
    ]
    args.arms = args.arms and _items(args.arms)
    if args.probabilities is not None:
        args.probabilities = _pairs("--probabilities", _items(args.probabilities), "LABEL=COL")
    policies = [spec.partition(":") for spec in args.target_policy]
    args.required = [column.strip() for kind, _, column in policies if kind == "column"]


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
    ends = args.reward_range and _items(args.reward_range.strip("[]"))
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
    variances = _pairs("--error-variance", args.error_variance, "COL=VARIANCE")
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


def _items(text: str) -> list[str]:
    """Split at commas. An item with a comma of its own goes in double quotes."""
    return [item.strip() for item in next(csv.reader([text], skipinitialspace=True), [])]


def _pairs(flag: str, items: Sequence[str], form: str) -> dict[str, str]:
    pairs = {key.strip(): value.strip() for key, _, value in (i.rpartition("=") for i in items)}
    if len(pairs) < len(items) or not all(pairs) or not all(pairs.values()):
        raise SettingError(f"{flag} takes {form}, with each name once, not {','.join(items)!r}.")
    return pairs


def _number(where: str, text: str) -> float:
    try:
        return checks.number(where, float(text))
    except ValueError:
        raise SettingError(f"{where} needs a number where it has {text!r}.") from None
