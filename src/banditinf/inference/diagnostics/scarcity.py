"""Warnings that too little of the log stands behind an estimate for its interval to hold."""

import numpy as np

from banditinf.inference.diagnostics.evidence import Evidence, Warnings, naming
from banditinf.inference.diagnostics.leverage import has_terms, is_evenly_spread, leverages
from banditinf.inference.diagnostics.samples import Sample, probe
from banditinf.inference.intervals.adjusted import Adjusted
from banditinf.inference.intervals.rates import two_values
from banditinf.inference.quantities import arms_of, with_contrasts
from banditinf.text import counted, listing

FEW_ROWS = 30
LARGE_SHARE = 0.1
FEW_EVENTS = 10
RARE = 0.2
"""The share of rows below which events are rare. Commoner ones are scarce only if rows are."""
MUCH_WIDER = 1.1
"""An interval that is too narrow by this factor covers 92.5% of the time, not 95%."""
MOST_COMPARED = 1000


def few_rows(evidence: Evidence) -> Warnings:
    thin = list(filter(_is_thin, evidence.samples)) or list(filter(_is_thin, _parts(evidence)))
    if not thin or not evidence.is_asymptotic:
        return
    effect = (
        "The adjusted interval allows for that, but only roughly."
        if evidence.is_adjusted
        else "Such intervals tend to be too narrow."
    )
    yield (
        "few_rows",
        f"A few rows carry the estimate for {naming(thin)}: the effective sample size is as low as "
        f"{min(sample.effective_size for sample in thin):.1f}, and one row has up to "
        f"{max(sample.largest_share for sample in thin):.0%} of the weight. {effect} It takes "
        "more rounds, or a higher floor on the probabilities.",
    )


def constant_rewards(evidence: Evidence) -> Warnings:
    flat = [arm for arm in _parts(evidence) if _is_constant(arm)]
    if not flat or not evidence.is_asymptotic or _adjusted_holds(evidence):
        return
    yield (
        "constant_rewards",
        f"The rewards never vary in {naming(flat)}. The log shows no variance there, which is not "
        f"certainty: intervals that involve such an arm are too narrow. {_cure(evidence)}",
    )


def exact_fit(evidence: Evidence) -> Warnings:
    terms = len(evidence.request.target.term_names(evidence.log))
    exact = [arm for arm in evidence.used_arms if len(arm) <= terms and not _is_constant(arm)]
    if exact and not evidence.policies:
        yield (
            "exact_fit",
            f"There are no more rows than terms in {naming(exact)}, so the fit is exact and its "
            "standard errors mean nothing. Use fewer contexts.",
        )


def few_events(evidence: Evidence) -> Warnings:
    """With rare rewards, the heavy rows may hold none, and then their variance goes unseen."""
    scarce = [sample for sample in evidence.samples if _has_few_events(sample)]
    if not scarce or not evidence.is_asymptotic:
        return
    if not any(sample.events for sample in scarce) and any(constant_rewards(evidence)):
        return  # That warning says it all.
    worst = min(scarce, key=lambda sample: (not sample.events, sample.effective_events))
    effect = (
        "The adjusted interval allows for that, but the estimate is rough until there are more."
        if _adjusted_holds(evidence)
        else f"Much of the variance goes unseen, so intervals are too narrow. {_cure(evidence)}"
    )
    yield (
        "few_events",
        f"There are few events for {naming(scarce)}: "
        f"{f'in {worst.name!r}, ' * (len(scarce) > 1)}the reward differs from "
        f"{worst.usual_reward:g} in {worst.events:,} of {counted(len(worst), 'row')}, which count "
        f"as {worst.effective_events:.2g} after weighting. {effect}",
    )


def sparse_term(evidence: Evidence) -> Warnings:
    """A residual cannot show the variance of a row that decides its own fitted value."""
    if not has_terms(evidence):
        return
    found = {arm: held for arm in evidence.used_arms if (held := _sparse_terms(evidence, arm))}
    if not found:
        return
    terms = list(dict.fromkeys(term for own in found.values() for term in own))
    share = max(share for own in found.values() for share in own.values())
    can_adjust = not evidence.is_adjusted and _has_adjusted_floors(evidence)
    otherwise = " To keep a rare category, use --interval adjusted." if can_adjust else ""
    yield (
        "sparse_term",
        f"Two rows or fewer hold up to {share:.0%} of the leverage of "
        f"{'terms' if len(terms) > 1 else 'term'} {listing(terms)} in {naming(list(found))}, so "
        "the log shows little of the error there. The likely cause is a rare category or an "
        "outlying value. Merge rare categories, correct or transform the value, or leave the "
        f"column out of --context.{otherwise}",
    )


def short_log(evidence: Evidence) -> Warnings:
    """The paper's interval is in doubt wherever the adjusted one differs from it."""
    log, (estimates, _), adjusted = evidence.log, evidence.solution, Adjusted()
    if evidence.is_adjusted or not evidence.is_asymptotic or _is_long(evidence):
        return
    if not evidence.allows(interval=adjusted):
        return
    labels, combinations = with_contrasts(estimates.quantities, arms_of(estimates.quantities)[0])
    every = slice(None, None, 1 + len(labels) // MOST_COMPARED)
    labels, combinations, widths = labels[every], combinations[every], []
    for solution in (evidence.solution, adjusted.apply(estimates, log, evidence.request.target)):
        values = combinations @ solution.estimates.values
        low, high = solution.distribution.intervals(values, combinations).bounds(0.95)
        widths.append(high - low)
    ratios = widths[1] / np.where(widths[0] > 0, widths[0], np.inf)
    if ratios.max() > MUCH_WIDER:
        arm, term = labels[ratios.argmax()]
        yield (
            "short_log",
            f"The small-sample interval is up to {ratios.max() - 1:.0%} wider than this one (arm "
            f"{arm!r}, term {term!r}), so the log may be too short for the paper's interval. Use "
            "--interval adjusted.",
        )


def _is_thin(sample: Sample) -> bool:
    return sample.effective_size < FEW_ROWS or sample.largest_share > LARGE_SHARE


def _has_few_events(sample: Sample) -> bool:
    is_rare = sample.events * sample.evenness < RARE * len(sample)
    return is_rare and sample.effective_events < FEW_EVENTS


def _is_constant(arm: Sample) -> bool:
    return len(arm) == 1 or not arm.events


def _parts(evidence: Evidence) -> list[Sample]:
    """The arms to judge one by one. A policy's value pools them, and is often sound regardless."""
    is_scarce = (_is_thin(sample) or _has_few_events(sample) for sample in evidence.samples)
    return evidence.used_arms if not evidence.policies or any(is_scarce) else []


def _has_adjusted_floors(evidence: Evidence) -> bool:
    """Whether `adjusted` is allowed, and is more than an estimator's own correction."""
    has_own = evidence.solution.estimates.small_sample is not None
    return not has_own and evidence.allows(interval=Adjusted())


def _adjusted_would_hold(evidence: Evidence) -> bool:
    """Whether the estimates are rates, for which it is Wilson's however rare the events."""
    log, request = evidence.log, evidence.request
    has_two_values = two_values(log, request.interval.reward_range) is not None
    return has_two_values and request.target.gives_means(log) and _has_adjusted_floors(evidence)


def _adjusted_holds(evidence: Evidence) -> bool:
    return evidence.is_adjusted and _adjusted_would_hold(evidence)


def _cure(evidence: Evidence) -> str:
    """What to do about rewards that rarely or never vary."""
    if _adjusted_would_hold(evidence):
        return "Use --interval adjusted, which allows for that in a rate."
    if has_terms(evidence):
        return "It takes more rounds, or fewer contexts and a commoner outcome."
    return "It takes more rounds, or a commoner outcome."


def _sparse_terms(evidence: Evidence, arm: Sample) -> dict[str, float]:
    """The terms whose two largest leverages stand out, with their sum."""
    terms = evidence.log.terms
    if len(arm) < len(terms) + 10 or is_evenly_spread(evidence, arm):
        return {}  # In so short an arm every row has a high leverage, and `few_rows` says so.
    shares = np.partition(leverages(evidence, arm), -2, axis=0)[-2:].sum(axis=0)
    # The fewer or the more unequal the rows, the more any two of them hold by chance.
    limit = np.clip(20 * arm.largest_share, 0.45, 0.85)
    found = {term: float(s) for term, s in zip(terms, shares, strict=False) if s > limit}
    return {term: share for term, share in found.items() if term != "intercept"} or found


def _is_long(evidence: Evidence) -> bool:
    """Whether every row counts for so little that no small-sample correction could matter."""

    def is_long(sample: Sample) -> bool:
        if sample.effective_size < 20_000 or not is_evenly_spread(evidence, sample):
            return False
        largest = sample.largest_weight * np.ptp(sample.rewards)
        variance = sample.rewards[probe(len(sample), 10_000)].var() * sample.total_squared_weight
        return bool(largest**2 < 0.05 * variance)  # No one row can hold 5% of the variance.

    return evidence.log.clusters is None and all(map(is_long, evidence.samples))
