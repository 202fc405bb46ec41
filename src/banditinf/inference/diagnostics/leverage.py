"""How a term's estimate is shared among an arm's rows."""

from contextlib import suppress

import numpy as np

from banditinf.arrays import Indices, Matrix
from banditinf.errors import SingularMatrixError
from banditinf.inference.diagnostics.evidence import Evidence
from banditinf.inference.diagnostics.samples import Sample, probe
from banditinf.inference.linalg import invert, take_rows, weighted_gram

PROBE = 2500


def has_terms(evidence: Evidence) -> bool:
    """Whether the estimates are coefficients of the log's contexts."""
    terms = evidence.log.terms
    return evidence.request.target.term_names(evidence.log) == terms != ("intercept",)


def leverages(evidence: Evidence, sample: Sample, rows: Indices | slice = slice(None)) -> Matrix:
    """Each row's partial leverage for each term, (n, d). Over all rows, each column sums to 1.

    It is w u² / Σ w u², where u is what the other terms leave unexplained of that term. Without
    terms, it is the row's share of the weight.
    """
    weights = sample.weights[rows, None]
    if has_terms(evidence):
        with suppress(SingularMatrixError):  # An estimator of one's own may not need the inverse.
            inverse = invert(_gram(evidence, sample))
            unexplained = take_rows(evidence.log.contexts, sample.rows[rows]) @ inverse
            return np.asarray(weights * unexplained**2 / inverse.diagonal())
    return weights / sample.total_weight


def is_evenly_spread(evidence: Evidence, sample: Sample) -> bool:
    """A quick proof, for a long log, that no few rows hold much of any term's leverage.

    If they did, evenly spaced rows would either miss them and hold too little, or hold too much.
    """
    if len(sample) < 2 * PROBE:
        return False
    some = leverages(evidence, sample, probe(len(sample), PROBE))
    return bool((np.abs(some.mean(axis=0) * len(sample) - 1) < 0.2).all())


def _gram(evidence: Evidence, arm: Sample) -> Matrix:
    """Σ w xx' over the arm's rows."""
    if (known := evidence.solved_gram(arm)) is not None:
        return known
    return weighted_gram(take_rows(evidence.log.contexts, arm.rows), arm.weights)
