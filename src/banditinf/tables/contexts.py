"""Turning context columns into a matrix of terms."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from banditinf.arrays import Mask, Matrix, Vector
from banditinf.errors import DataError
from banditinf.tables.labels import Labels, labels
from banditinf.tables.numbers import numbers, try_numbers
from banditinf.tables.table import Column, fold
from banditinf.text import counted, listing

MAX_TERMS = 1000
MAX_LEVELS = 200
_ID_NAME = re.compile(r"(.*[ ._-])?id|(user|subject|participant|person|patient)(id)?")
_ID_ADVICE = "Leave it out of --context. If it marks rows that belong together, use --cluster."


def read_context(column: Column) -> Vector | Labels:
    """Numbers, or categories if most of the values are text."""
    if column.values.dtype.kind in "Mm":
        raise DataError(f"context {column.name!r} holds times. Turn it into a number first.")
    if not isinstance(column.values.dtype, pd.CategoricalDtype):
        values, is_text = try_numbers(column)
        if not is_text.any() or is_text.sum() <= np.count_nonzero(~np.isnan(values)):
            values = numbers(column) if is_text.any() else values
            _refuse_numeric_id(column, values)
            return values
    return labels(column, check_count=partial(_refuse_text_id, column))


def context_matrix(
    contexts: Sequence[tuple[str, Vector | Labels]], rows: int, intercept: bool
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
            "can be estimated. Leave one out of --context, or centre one that barely varies."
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


def _refuse_text_id(column: Column, levels: int) -> None:
    if levels > MAX_LEVELS or levels > max(10, len(column.values) / 3):
        raise DataError(
            f"context {column.name!r} has {counted(levels, 'different value')} in "
            f"{counted(len(column.values), 'row')}, so it looks like an id; a category may have "
            f"up to {MAX_LEVELS}. {_ID_ADVICE}"
        )


def _refuse_numeric_id(column: Column, values: Vector) -> None:
    first = values[:1000]
    if len(values) < 20 or not np.array_equal(first, np.round(first)):
        return
    levels = len(pd.unique(values))
    counts_rows = levels == len(values) and np.ptp(values) < 2 * len(values)
    if counts_rows or (levels > 2 and _ID_NAME.fullmatch(fold(column.name))):
        raise DataError(
            f"context {column.name!r} looks like an id: {levels:,} different whole numbers in "
            f"{counted(len(values), 'row')}. {_ID_ADVICE} If it is a measurement, standardize it."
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
