"""Turning context columns into a matrix of terms."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from banditinf.arrays import Mask, Matrix, Vector
from banditinf.errors import DataError
from banditinf.tables.labels import Labels, labels
from banditinf.tables.numbers import numbers, try_numbers, warn_of_codes
from banditinf.tables.table import Column, fold
from banditinf.text import counted, listing

MAX_TERMS = 1000
MAX_LEVELS = 200
_ID_NAME = re.compile(r"(.*[ ._-])?id|(user|subject|participant|person|patient)(id)?")
_ID_ADVICE = "Leave it out of {}. If it marks rows that belong together, use --cluster."


def read_context(column: Column, flag: str, rounds: float, categorical: bool) -> Vector | Labels:
    """Numbers, or categories if the column is `categorical`, fully labelled or mostly text.

    `flag` is the one that named the column, and `rounds` is how many rounds its rows stand for.
    """
    if not categorical and column.values.dtype.kind in "Mm":
        raise DataError(
            f"context {column.name!r} holds times. Turn it into a number first, or name it in "
            "--categorical."
        )
    if not categorical and not _is_category(column):
        values, is_text = try_numbers(column)
        if not is_text.any() or _is_spoilt_measurement(values, is_text):
            values = numbers(column) if is_text.any() else values
            _refuse_numeric_id(column, values, flag, rounds)
            warn_of_codes(column, values)
            return values
    most = MAX_LEVELS if categorical else min(MAX_LEVELS, max(10, rounds / 3))
    return labels(column, check_count=partial(_refuse_text_id, column, flag, most))


def _is_spoilt_measurement(values: Vector, is_text: Mask) -> bool:
    """Whether a column with some text is meant as numbers: most of it is, or many fractions are."""
    known = values[np.isfinite(values)]
    return bool(is_text.sum() <= len(known) or len(np.unique(known[known % 1 > 0])) > 10)


def _is_category(column: Column) -> bool:
    if column.label_codes:
        return all(value in column.label_codes for value in column.values.dropna().unique())
    return isinstance(column.values.dtype, pd.CategoricalDtype)


def control_matrix(
    controls: Sequence[tuple[str, Vector | Labels]], rows: int
) -> tuple[Matrix, tuple[str, ...]]:
    """Like `context_matrix`, for terms that will join an intercept which they do not include."""
    matrix, names = context_matrix(controls, rows, intercept=True, flag="--controls")
    return matrix[:, 1:], names[1:]


def context_matrix(
    contexts: Sequence[tuple[str, Vector | Labels]],
    rows: int,
    intercept: bool,
    flag: str = "--context",
) -> tuple[Matrix, tuple[str, ...]]:
    """The terms side by side, (n, d), and their names. A category's first level is left out."""
    terms = list(_terms(contexts, intercept))
    names = tuple(name for name, _ in terms)
    if len(names) > MAX_TERMS:
        raise DataError(f"the contexts make {len(names):,} terms. The limit is {MAX_TERMS:,}.")
    if len(set(names)) < len(names):
        raise DataError(
            f"the term {max(names, key=names.count)!r} occurs twice. Name each context once, and "
            "add --no-intercept if the table has its own intercept."
        )
    matrix = np.empty((rows, len(names)), order="F")
    for position, (_, values) in enumerate(terms):
        matrix[:, position] = values
    # Terms that differ in the first rows differ in all of them.
    if collinear_terms(matrix[:10_000], names) and (involved := collinear_terms(matrix, names)):
        problem = "are collinear" if len(involved) > 1 else "is always 0"
        raise DataError(
            f"{listing(involved)} {problem} in the {counted(rows, 'row')} used, so not every term "
            f"can be estimated. Leave one out of {flag}, or centre one that barely varies."
        )
    return matrix, names


def _terms(
    contexts: Sequence[tuple[str, Vector | Labels]], intercept: bool
) -> Iterator[tuple[str, Vector | Mask | float]]:
    if intercept:
        yield "intercept", 1.0
    for name, values in contexts:
        if not isinstance(values, Labels):
            yield name, values
            continue
        present = np.unique(values.codes)
        if len(present) == 1:
            raise DataError(f"context {name!r} is constant in the rows used. Leave it out.")
        for code in present[intercept:]:
            yield f"{name}[{values.names[code]}]", values.codes == code
        intercept = True  # All the levels of one category add up to an intercept.


def _refuse_text_id(column: Column, flag: str, most: float, levels: int) -> None:
    if levels > most:
        raise DataError(
            f"context {column.name!r} has {counted(levels, 'different value')} in "
            f"{counted(len(column.values), 'row')}, so it looks like an id; a category may have "
            f"up to {MAX_LEVELS}. {_ID_ADVICE.format(flag)}"
        )


def _refuse_numeric_id(column: Column, values: Vector, flag: str, rounds: float) -> None:
    first = values[:1000]
    if len(values) < 20 or not np.array_equal(first, np.round(first)):
        return
    levels = len(pd.unique(values))
    counts_rows = levels == rounds and np.ptp(values) < 2 * len(values)
    if counts_rows or (levels > 2 and _ID_NAME.fullmatch(fold(column.name))):
        raise DataError(
            f"context {column.name!r} looks like an id: {levels:,} different whole numbers in "
            f"{counted(len(values), 'row')}. {_ID_ADVICE.format(flag)} If it is a measurement, "
            "standardize it."
        )


def collinear_terms(matrix: Matrix, names: Sequence[str]) -> list[str]:
    """Terms of which some combination is 0 in every row, or nearly. Empty if there are none."""
    gram = matrix.T @ matrix
    if not np.isfinite(gram).all():
        raise DataError("a context is too large to square. Divide it by a power of ten.")
    scale = np.sqrt(np.diag(gram))
    if not scale.all():
        return [names[int(scale.argmin())]]
    eigenvalues, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    if not len(names) or eigenvalues[0] > 1e-12 * eigenvalues[-1]:
        return []
    return [name for name, weight in zip(names, vectors[:, 0], strict=True) if abs(weight) > 1e-4]
