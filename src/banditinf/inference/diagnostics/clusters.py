"""Warnings that there are too few clusters to estimate a variance from."""

import numpy as np

from banditinf.arrays import Indices, Vector
from banditinf.inference.diagnostics.evidence import Evidence, Warnings, naming
from banditinf.inference.diagnostics.leverage import leverages
from banditinf.inference.diagnostics.samples import Sample
from banditinf.inference.intervals.adjusted import Adjusted

FEW_CLUSTERS = 40
FEW_EFFECTIVE = 30
FEW_FOR_ADJUSTED = 20
"""The effective number below which even the adjusted interval is in doubt."""


def one_cluster(evidence: Evidence) -> Warnings:
    if (clusters := evidence.log.clusters) is None:
        return
    if lone := [sample for sample in evidence.samples if not np.ptp(clusters[sample.rows])]:
        yield (
            "one_cluster",
            f"All the rows of {naming(lone)} are in one cluster, so no variance can be seen. Do "
            "not report that interval: it takes more clusters.",
        )


def few_clusters(evidence: Evidence) -> Warnings:
    """A few large clusters can decide an estimate, however many small ones there are."""
    if (clusters := evidence.log.clusters) is None:
        return
    count = int(clusters.max()) + 1
    sizes = {sample: _effective_clusters(evidence, sample, clusters) for sample in evidence.samples}
    worst = min(sizes, key=lambda sample: sizes[sample].min())
    effective = float(sizes[worst].min())
    if evidence.is_adjusted and effective >= FEW_FOR_ADJUSTED:
        return
    if count >= FEW_CLUSTERS and effective >= FEW_EFFECTIVE:
        return
    where, advice = naming([worst]), _advice(evidence)
    if effective < min(count / 2, FEW_FOR_ADJUSTED):
        advice = f"{_what_dominates(worst, clusters, effective)} {advice}"
    if len(sizes[worst]) > 1:
        where += f", term {evidence.log.terms[sizes[worst].argmin()]!r}"
    worth = f", and they count as {effective:.0f} for {where}" * (round(effective) < count)
    yield (
        "few_clusters",
        f"There are {'only ' * (count < FEW_CLUSTERS)}{count:,} clusters{worth}. {advice}",
    )


def _effective_clusters(evidence: Evidence, sample: Sample, clusters: Indices) -> Vector:
    """For each term, 1 / Σ s², where s is a cluster's share of its leverage."""
    units = clusters[sample.rows]
    shares = (np.bincount(units, column) for column in leverages(evidence, sample).T)
    return np.array([1 / (share @ share) for share in shares])


def _what_dominates(sample: Sample, clusters: Indices, effective: float) -> str:
    shares = np.bincount(clusters[sample.rows], sample.weights) / sample.total_weight
    if 1 / (shares @ shares) > 2 * effective:
        return (
            "A few of them hold most of that term's variation: look in its column for outlying "
            "values or a rare category."
        )
    return (
        f"One holds {shares.max():.0%} of the weight: check that the result stands without it, "
        "with --where."
    )


def _advice(evidence: Evidence) -> str:
    if evidence.is_adjusted:
        return "The adjusted interval allows for so few, but only roughly. It takes more clusters."
    if evidence.allows(interval=Adjusted()):
        return "With so few, the sandwich is too small; --interval adjusted allows for that."
    return "With so few, the standard errors are too small. It takes more clusters."
