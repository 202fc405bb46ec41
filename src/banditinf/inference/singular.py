"""Naming the column or the level that makes an arm's fit singular."""

import re
from collections.abc import Iterator

import numpy as np

from banditinf.arrays import Indices
from banditinf.errors import DataError
from banditinf.log import BanditLog
from banditinf.tables.contexts import collinear_terms
from banditinf.tables.labels import labels
from banditinf.text import counted, listing


def blame(log: BanditLog, rows: Indices) -> str | None:
    """Why the terms cannot be told apart in these `rows` of one arm, if the contexts show why."""
    if absent := next(_absent_levels(log, rows), None):
        return absent
    if len(rows) < len(log.terms):
        return (
            f"there are fewer rows than the {len(log.terms)} terms, so the fit is singular. Use "
            "fewer contexts, or leave the arm out of --arms."
        )
    if terms := collinear_terms(log.contexts[rows], log.terms):
        return (
            f"the fit is singular, because these terms are constant or collinear there: "
            f"{listing(terms)}. Leave one out of --context, or leave the arm out of --arms."
        )
    return None


def _absent_levels(log: BanditLog, rows: Indices) -> Iterator[str]:
    """A category's first level has no term of its own, so the levels are read from the table."""
    categories = (re.fullmatch(r"(.+?)\[.*\]", term, re.S) for term in log.terms)
    for name in dict.fromkeys(match[1] for match in categories if match):
        try:
            codes, levels = labels(log.origin.table.column(name)) if log.origin else (None, ())
        except DataError:  # A numeric column whose name has brackets.
            continue
        if codes is not None and len(absent := np.setdiff1d(codes[codes >= 0], codes[rows])):
            yield (
                f"context {name!r} is never {listing(levels[code] for code in absent)} "
                f"({counted(int(np.isin(codes, absent).sum()), 'row')} in the whole log), so the "
                "fit is singular. Correct the level if it is misspelt, merge it with another, or "
                f'leave it out with --where "{name}!={levels[absent[0]]}".'
            )
