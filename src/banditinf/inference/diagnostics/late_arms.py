"""The warning that an arm was not running for a part of the log."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Vector
from banditinf.inference.diagnostics.evidence import Evidence, Warnings, naming
from banditinf.inference.diagnostics.row_order import is_grouped_by_arm, may_be_in_time_order
from banditinf.inference.diagnostics.samples import Sample, probe
from banditinf.inference.diagnostics.weights import arm_probabilities, shows_every_probability
from banditinf.log import BanditLog

LEVEL = 0.002
SHORTEST = 0.02
"""As a share of the log. A shorter absence barely moves an estimate."""
FIRST_PULLS = 10


class Absence(NamedTuple):
    """The rows from `start` up to `stop`, in which `arm` was never pulled."""

    arm: Sample
    start: int
    stop: int


def late_arm(evidence: Evidence) -> Warnings:
    """An arm that starts late, pauses or stops early is averaged over rounds of its own."""
    log = evidence.log
    if not (found := absences(evidence)):
        return
    arm, start, stop = max(found, key=lambda absence: absence.stop - absence.start)
    stretch, cause = f"rounds {start + 1:,} to {stop:,}", "paused"
    if start == 0:
        stretch, cause = f"the first {stop:,} rounds", "added late"
    elif stop == len(log):
        stretch, cause = f"the last {stop - start:,} rounds", "stopped early"
    others = [absence.arm for absence in found if absence.arm is not arm]
    too = f" The log also has a stretch without {naming(others)}." if others else ""
    order = "" if log.in_order else ", taking the rows to be in time order"
    leave_out = ", or name only those that always ran in --arms" * (
        len(evidence.arms) > len(found) + 1
    )
    yield (
        "late_arm",
        f"Arm {arm.name!r} is absent from {stretch} of {len(log):,}{order}, though its "
        f"propensities would have shown it there. It was probably {cause}, so its estimate is for "
        f"other rounds than the rest, and any change over time looks like its effect.{too} Keep "
        f"the rounds in which every arm ran, with --where{leave_out}.",
    )


def absences(evidence: Evidence) -> list[Absence]:
    """For each arm that has one, its longest absence that cannot be chance."""
    log, arms = evidence.log, evidence.used_arms
    found = []
    for arm in arms:
        unlikely = (gap for gap in _long_gaps(arm, log) if _is_unlikely(gap, log, len(arms)))
        if longest := max(unlikely, key=lambda gap: gap.stop - gap.start, default=None):
            found.append(longest)
    if not found or log.batches is not None:
        return found
    if may_be_in_time_order(log) and not is_grouped_by_arm(log):
        return found
    # Sorting a table makes gaps too, but leaves the arm's total weight as it should be.
    return [absence for absence in found if _lacks_weight(absence.arm, log)]


def _long_gaps(arm: Sample, log: BanditLog) -> Iterator[Absence]:
    some = arm.rows[probe(len(arm), 1000)]
    if np.diff(some, prepend=-1, append=len(log)).max() <= SHORTEST * len(log):
        return  # Even some of its pulls leave no gap.
    edges = np.concatenate([[-1], arm.rows, [len(log)]])
    for place in np.flatnonzero(np.diff(edges) > SHORTEST * len(log)):
        start, stop = int(edges[place]) + 1, int(edges[place + 1])
        if (batches := log.batches) is not None:  # The order within a batch means nothing.
            start = start and int(batches.searchsorted(batches[start - 1], side="right"))
            stop = stop if stop == len(log) else int(batches.searchsorted(batches[stop]))
        if stop - start >= SHORTEST * len(log):
            yield Absence(arm, start, stop)


def _is_unlikely(gap: Absence, log: BanditLog, arms: int) -> bool:
    arm, start, stop = gap
    assert arm.arm is not None
    # A gap could follow any pull, but there are only two ends. Each kind gets half of the level.
    places = 2 if start == 0 or stop == len(log) else len(arm)
    limit = np.log(LEVEL / 2 / arms / places)
    if shows_every_probability(log):
        probabilities = arm_probabilities(log, arm.arm, slice(start, stop))
    else:
        probabilities = _lowest_likely_probabilities(gap, log)
    with np.errstate(divide="ignore"):
        return bool(np.log1p(-probabilities).sum() < limit)


def _lowest_likely_probabilities(gap: Absence, log: BanditLog) -> Vector:
    """A cautious guess at the arm's probability in each row of the gap, had it been running.

    A policy may drop an arm to its floor at once, and the lowest propensities show where that is.
    Only at the start of a log has it had no time to.
    """
    arm, others = gap.arm, log.propensities[gap.start : gap.stop]
    if gap.start > 0:
        return np.minimum(1 - others, min(others.min(), 1 / arm.largest_weight))
    lowest = np.minimum.accumulate(others).clip(max=1 / arm.weights[:FIRST_PULLS].mean())
    return np.asarray(np.minimum(1 - others, lowest))


def _lacks_weight(arm: Sample, log: BanditLog) -> bool:
    """Whether the arm's weights fall short of the number of rounds by over three errors."""
    shortfall = len(log) - arm.total_weight
    variance = arm.total_squared_weight - arm.total_weight
    if log.clusters is not None:  # A whole cluster may have been randomized at once.
        sizes = np.bincount(log.clusters)
        totals = np.bincount(log.clusters[arm.rows], arm.weights, len(sizes))
        variance = max(variance, np.sum((totals - sizes) ** 2))
    return bool(shortfall > 3 * np.sqrt(variance * len(log) / arm.total_weight))
