"""Corrections for clusters: one that is far larger than the rest, and few for a joint test."""

from itertools import pairwise

import numpy as np

from banditinf.arrays import Indices, Mask, Vector
from banditinf.inference.intervals.residuals import MAX_LEVERAGE
from banditinf.inference.linalg import Combinations, dense, whitening

LARGE_SHARE, LARGE_RATIO = 0.1, 3
"""A large cluster has over this share of the rows, and over this many times the mean size."""


def large_clusters(clusters: Indices) -> Mask:
    sizes = np.bincount(clusters)
    return np.asarray(sizes > max(LARGE_SHARE * len(clusters), LARGE_RATIO * sizes.mean()))


def missing_variance(influences: Vector, clusters: Indices) -> float:
    """What the large clusters would add to a variance, were their rows as alike as the others'.

    An estimate follows its largest cluster, which then shows little of its own error. Kish's
    design effect, 1 + (size − 1) ρ, predicts that error from the correlation ρ within the rest.

    Args:
        influences: Each row's influence on the estimate.
        clusters: Each row's cluster.
    """
    sizes, large = np.bincount(clusters), large_clusters(clusters)
    seen, unclustered = np.bincount(clusters, influences) ** 2, np.bincount(clusters, influences**2)
    per_correlation = unclustered * (sizes - 1)
    correlation = (seen - unclustered)[~large].sum() / (per_correlation[~large].sum() or np.inf)
    expected = unclustered + per_correlation * np.clip(correlation, 0, 1)
    return float(np.maximum(expected - seen, 0)[large].sum())


def wishart_df(loadings: Combinations, clusters: Indices, rank: int) -> float:
    """The degrees of freedom of a clustered covariance as a whole, for Hotelling's T².

    They are those of the Wishart distribution whose entries have the same total variance, if the
    rows were independent and equally noisy. For one quantity this is Satterthwaite's rule.

    Args:
        loadings: Of each quantity on each row's reward, (q, rounds), sparse.
        clusters: Each row's cluster.
        rank: How many of the quantities are not redundant.
    """
    standardize = whitening(dense(loadings @ loadings.T), rank)
    if standardize is None:
        return 0.0
    by_cluster, ends = loadings.T.tocsr()[np.argsort(clusters)], np.bincount(clusters).cumsum()
    variance = 0.0
    for start, end in pairwise([0, *ends]):
        own = by_cluster[start:end] @ standardize.T
        share = own.T @ own if len(own) > rank else own @ own.T  # The same trace and norm.
        size, square = share.trace(), (share**2).sum()
        # Dividing by 1 − leverage turns G equal clusters into G − 1 degrees of freedom.
        variance += (size**2 + square) / (1 - min(square / (size or 1), MAX_LEVERAGE))
    return rank * (rank + 1) / variance
