"""The flags that describe a table, and the log that they read from it."""

import argparse
import re
from dataclasses import fields
from typing import Any

import pandas as pd

from banditinf.cli.flags import REPEATABLE, group, split_items, split_pairs
from banditinf.errors import DataError, SettingError
from banditinf.tables.roles import Roles
from banditinf.tables.table import fold
from banditinf.text import listing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # So that --reward-range -1,1 is a value, not a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")

    add = group(parser, "columns")
    add("--action", "COL", "the arm: text or numbers")
    add("--reward", "COL", "the outcome")
    add("--context", "A,B", "numeric or categorical columns, known before the action", **REPEATABLE)
    add("--controls", "A,B", "columns that wcls and emee only adjust for", **REPEATABLE)
    add("--categorical", "A,B", "contexts or controls whose numbers are codes", **REPEATABLE)
    add("--no-intercept", None, "drop the term `intercept`", dest="intercept", action="store_false")
    add("--arms", "A,B", "the arms to report, in order; only these need a chance in every row")
    add("--cluster", "COL", "allow for dependence among the rows of one unit")
    add("--trials", "COL", "each row is this many rounds, and --reward counts their successes")
    add("--sheet", "NAME", "the sheet of an xlsx file, or the data frame of an R file")

    add = group(parser, "the probability of each action (give one; a number may replace a column)")
    add("--propensity", "COL", "the probability of the action taken")
    add("--prob-treated", "COL", "P(treated), in a two-arm trial")
    add("--treated", "LABEL", "the treated arm, unless the arms are 0/1 or false/true")
    add("--probabilities", "LABEL=COL,...", "a column for each arm")
    add("--weight", "COL", "1 / propensity")

    add = group(parser, "rows")
    add(
        "--where",
        "COL=VALUE",
        "keep the rows that meet it; also != < <= > >=; repeatable",
        **REPEATABLE,
    )
    add("--missing", "CODE", "a value that means missing, such as -99; repeatable", **REPEATABLE)
    add("--drop-missing", None, "leave out rows with a missing or infinite value")
    add("--order", "COL", "the time or round number to sort by")
    add("--batch", "COL", "the policy learned only between these; numbers or dates order them")
    add("--in-order", None, "the rows are already in time order")


def roles(args: argparse.Namespace, frame: pd.DataFrame, **extra: Any) -> Roles:
    """What the flags say about the columns of `frame`. `extra` gives fields that have no flag."""
    if len(frame.columns) == 1:
        raise DataError(
            "the table has a single column. Separate the columns with commas, semicolons or tabs."
        )
    for flag, meaning in [("action", "the arm that each row got"), ("reward", "the outcome")]:
        if getattr(args, flag) is None:
            raise SettingError(
                f"--{flag} is required: it names the column with {meaning}. "
                f"Choose from {listing(filter(None, frame.columns), most=20)}."
            )
    known = set(map(fold, frame.columns))
    given = vars(args) | extra
    for flag in ("context", "controls", "categorical"):
        given[flag] = [
            name
            for text in given[flag]
            for name in ([text] if fold(text) in known else split_items(text))
        ]
    given["arms"] = args.arms and split_items(args.arms)
    if args.probabilities is not None:
        given["probabilities"] = split_pairs(
            "--probabilities", split_items(args.probabilities), "LABEL=COL"
        )
    return Roles(
        **{field.name: given[field.name] for field in fields(Roles) if field.name in given}
    )
