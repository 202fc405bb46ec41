"""Every warning of a fit, with the gravest first. docs/warnings.md explains each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from banditinf.inference.diagnostics import balance, clusters, drift, late_arms, scarcity
from banditinf.inference.diagnostics.evidence import Evidence, Warnings
from banditinf.text import counted

GRAVITY = (
    # The estimates may be wrong, whatever the interval.
    "wrong_design",
    "mean_weight",
    "imbalance",
    "constant_propensity",
    "late_arm",
    "arm_not_running",
    "mean_ratio",
    "policy_column",
    "unweighted",
    "swallowed_rows",
    "missing_code",
    "missing_code_in_range",
    "similar_labels",
    "rounded_ids",
    "reward_trend",
    "empty_sequence",
    "dropped_rows",
    "rows_replayed",
    "time_zone",
    "tied_order",
    # The intervals may be too narrow.
    "no_clusters",
    "one_cluster",
    "exact_fit",
    "few_rows",
    "constant_rewards",
    "few_events",
    "sparse_term",
    "few_clusters",
    "unsettled_policy",
    "short_log",
    # The numbers stand.
    "encoding",
    "no_joint_test",
)
"""Every code. One that is not listed, as from a user's own estimator, ranks with `unweighted`."""

_EXPLAIN_A_SHORT_LOG = {"few_events", "sparse_term", "few_clusters"}


@dataclass(frozen=True, eq=False)
class Diagnosis(Evidence):
    """The evidence with its verdict. A fit shares it with its contrasts and selections."""

    @cached_property
    def warnings(self) -> list[tuple[str, str]]:
        """A code and a message for each reason to doubt the result."""
        found = [warning for check in _CHECKS for warning in check(self)]
        # Those warnings name the cause, and know whether the adjusted interval would help.
        if _EXPLAIN_A_SHORT_LOG.isdisjoint(code for code, _ in found):
            found += scarcity.short_log(self)
        return sorted(dict.fromkeys(found), key=lambda warning: _rank(warning[0]))

    def urgent_warnings(self) -> list[tuple[str, str]]:
        """Those about weights far from 1, which are quick to find and too grave to wait."""
        if self.log.origin is None or not balance.arms_with_implausible_weights(self):
            return []
        return [*balance.mean_weight(self), *late_arms.late_arm(self)]


def _rank(code: str) -> int:
    return GRAVITY.index(code if code in GRAVITY else "unweighted")


def _from_reading(evidence: Evidence) -> Warnings:
    """What reading the table, and auditing it against a design, had to say."""
    if (origin := evidence.log.origin) is None:
        return
    yield from origin.warnings
    for what, count in origin.lost.items():
        yield (
            "dropped_rows",
            f"Dropped {counted(count, 'row')} for a missing {what}. If being missing depends on "
            "the action or on the reward, the estimates are biased. Compare the arms' losses.",
        )
    if origin.tied and evidence.request.needs_time_order:
        yield (
            "tied_order",
            "The --order column has ties, and tied rows were kept in the table's order. That is "
            "wrong if they were ever sorted by arm or by reward: then order by a finer column.",
        )


def _from_estimator(evidence: Evidence) -> Warnings:
    return evidence.request.estimator.warnings(evidence.log)


_CHECKS: Sequence[Callable[[Evidence], Warnings]] = (
    _from_reading,
    _from_estimator,
    balance.mean_weight,
    balance.imbalance,
    balance.target_policy_ratios,
    late_arms.late_arm,
    drift.reward_trend,
    drift.empty_sequence,
    drift.unsettled_policy,
    clusters.one_cluster,
    clusters.few_clusters,
    scarcity.exact_fit,
    scarcity.few_rows,
    scarcity.constant_rewards,
    scarcity.few_events,
    scarcity.sparse_term,
)
