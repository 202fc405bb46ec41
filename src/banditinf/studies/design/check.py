"""`check`: simulate a design, judge its stability, and measure what that costs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from banditinf.arrays import Indices, Matrix, Tensor, Vector
from banditinf.catalog import Catalog
from banditinf.errors import BanditError
from banditinf.log import BanditLog
from banditinf.simulation.loops import runs_compiled
from banditinf.simulation.simulator import Simulator, generator
from banditinf.storage.capacity import require_memory
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.evaluator import Evaluator
from banditinf.studies.analysis.results import ReplicationResults
from banditinf.studies.coverage.summary import proportion_se
from banditinf.studies.design import stability
from banditinf.studies.design.mean_field import FixedPoint, fixed_points
from banditinf.studies.design.pilots import with_faithful_noise
from banditinf.studies.design.stability import ArmBehaviour, Verdict
from banditinf.studies.runs.simulate import working_memory
from banditinf.studies.runs.stored import true_parameters
from banditinf.studies.settings import Analysis, Design, spell
from banditinf.studies.workers.pool import Workers

PROBES = 64
"""The number of fixed contexts at which each replication's policy is replayed."""


@dataclass(frozen=True)
class Check:
    """A verdict on a design's stability, and the evidence for it."""

    design: Design
    verdict: Verdict
    rounds: Indices
    """Those at which the policy was replayed."""
    probes: Matrix
    """The distinct contexts at which it was replayed."""
    arms: list[ArmBehaviour]
    fixed_points: list[FixedPoint] | None
    cost: pd.DataFrame
    """Coverage and distance from normal, for each quantity at three sizes."""
    errors: Matrix
    """The estimates' errors at the horizon, (replications, quantities)."""
    notes: tuple[str, ...]
    remedy: str | None = None
    """For an unstable design, overrides with which it is stable."""


def default_size(design: Design, catalog: Catalog) -> tuple[int, int]:
    """A horizon and a number of replications that take seconds."""
    environment, policy = design.parts(catalog)
    arms, dim = environment.problem[:2]
    if not runs_compiled(policy):
        return 20_000, 50
    return 100_000, 400 if arms == 2 and dim <= 3 else 100


def check_design(design: Design, analysis: Analysis, catalog: Catalog, workers: Workers) -> Check:
    """Examine the design. If it is unstable, also look for a smoother policy that is stable."""
    result = examine(design, analysis, catalog, workers)
    if result.verdict.verdict != "unstable":
        return result
    for policy, overrides in _alternatives(design, catalog):
        candidate = replace(design, policy=policy)
        try:
            if _attracting(fixed_points(*candidate.parts(catalog))) > 1:  # No need to simulate.
                continue
            other = examine(candidate, None, catalog, workers)
        except BanditError:
            continue
        if other.verdict.verdict == "stable":
            return replace(result, remedy=" ".join(f"{k}={spell(v)}" for k, v in overrides.items()))
    return result


def examine(design: Design, analysis: Analysis | None, catalog: Catalog, workers: Workers) -> Check:
    """Simulate the design and judge its stability. With an analysis, measure its coverage too."""
    environment, policy = design.parts(catalog)
    environment = with_faithful_noise(environment)
    arms, dim = environment.problem[:2]
    rounds = stability.snapshots(design.horizon)
    traces = design.replications * len(rounds) * PROBES * (8 * arms + 40)
    needed = traces + working_memory(design.horizon, dim, arms, workers.count)
    require_memory(needed, "Lower the horizon or the replications.")
    simulator = Simulator(environment, policy, design.horizon)
    draws, _ = environment.checked_draw(generator(0, 0, stream=2), PROBES)
    probes, counts = np.unique(draws, axis=0, return_counts=True)
    analyses = [BoundAnalysis.about(analysis, environment, policy, catalog)] if analysis else []
    checkpoints = tuple(sorted(set(rounds[stability.PER_DECADE :: stability.PER_DECADE].tolist())))
    if analysis and analysis.checkpoints:
        checkpoints = analysis.rounds(design.horizon)
    truths = [bound.truth(true_parameters(bound, environment)) for bound in analyses]
    evaluator = Evaluator(analyses, checkpoints, design.seed, simulator, levels=(0.95,))
    task = partial(evaluator.observe, partial(_inverse_propensities, simulator, probes, rounds))
    title, needs_gil = design.policy["name"], evaluator.needs_gil
    parts = list(workers.map(task, range(design.replications), title, needs_gil))

    inverse, shares = np.concatenate([traces for _, traces in parts]), counts / PROBES
    behaviours = [
        stability.describe_arm(inverse[..., a], shares, rounds, policy) for a in range(arms)
    ]
    points = fixed_points(environment, policy)
    verdict = _qualify(stability.judge(behaviours, design.horizon, policy), points, behaviours)
    cost, errors = pd.DataFrame(), np.empty((0, 0))
    if analyses:
        results = ReplicationResults.join([own for [own], _ in parts])
        cost = _cost(results, truths[0], analyses[0].labels, checkpoints)
        errors = results.estimates[:, -1] - truths[0]
    notes = environment.caveats
    return Check(design, verdict, rounds, probes, behaviours, points, cost, errors, notes)


def _inverse_propensities(
    simulator: Simulator, probes: Matrix, rounds: Indices, log: BanditLog
) -> Tensor:
    """1 / π at each round, probe and arm. Single precision halves the memory of a check."""
    return np.asarray(1 / simulator.replay(log, probes, rounds - 1).clip(1e-30), np.float32)


def _qualify(
    verdict: Verdict, points: list[FixedPoint] | None, arms: list[ArmBehaviour]
) -> Verdict:
    """Add what the mean field and the rates say to a verdict of stable."""
    if verdict.verdict != "stable":
        return verdict
    if (attracting := _attracting(points)) > 1:
        reason = (
            f"Every replication settled on one limit, but the mean-field equation has {attracting} "
            "that attract, so a rare one may settle elsewhere. Check with more replications."
        )
        return Verdict("undecided", None, reason)
    if failing := [str(i) for i, arm in enumerate(arms) if not arm.meets_rate_conditions]:
        caveat = (
            f" But arm {', '.join(failing)} is sampled too rarely for the paper's rate conditions."
        )
        return verdict._replace(reason=verdict.reason + caveat)
    return verdict


def _attracting(points: list[FixedPoint] | None) -> int:
    return sum(point.attracts for point in points or ())


def _alternatives(design: Design, catalog: Catalog) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Smoother policies to try, the smallest change first, each with its overrides."""
    policy, switch = dict(design.policy), {}
    temperatures = [policy.get("temperature", 0.5) * factor for factor in (2, 5, 10, 30, 100)]
    if "temperature" not in policy:
        switch = {"policy": "ridge_softmax"}
        kept: dict[str, Any] = {key: policy[key] for key in ("update_every", "burn_in")}
        defaults = catalog.defaults("policy", "ridge_softmax")
        kept["floor"] = min(defaults["floor"], 0.5 / design.environment(catalog).problem.arms)
        switch |= {f"policy.{key}": value for key, value in kept.items() if value != defaults[key]}
        policy = defaults | kept
    for temperature in (float(f"{value:.6g}") for value in temperatures):
        yield policy | {"temperature": temperature}, switch | {"policy.temperature": temperature}
    yield catalog.defaults("policy", "random"), {"policy": "random"}


def _cost(
    results: ReplicationResults,
    truth: Vector,
    labels: list[tuple[str, str]],
    checkpoints: tuple[int, ...],
) -> pd.DataFrame:
    coverage = results.covers(truth)[0].mean(axis=0)
    rows = [
        {
            "t": t,
            "arm": arm,
            "term": term,
            "coverage": coverage[c, i],
            "coverage_se": proportion_se(coverage[c, i], len(results.estimates)),
            **distance_from_normal(results.estimates[:, c, i]),
        }
        for c, t in enumerate(checkpoints)
        for i, (arm, term) in enumerate(labels)
    ]
    return pd.DataFrame(rows)


def distance_from_normal(values: Vector) -> dict[str, float]:
    """Excess kurtosis, and the Kolmogorov-Smirnov distance from the best-fitting normal."""
    values = np.sort(values[~np.isnan(values)])
    if len(values) < 4 or np.ptp(values) == 0:
        return {"excess_kurtosis": np.nan, "ks_distance": np.nan}
    z = (values - values.mean()) / values.std()
    middles = (np.arange(len(values)) + 0.5) / len(values)
    distance = np.abs(ndtr(z) - middles).max() + 0.5 / len(values)
    return {"excess_kurtosis": float((z**4).mean() - 3), "ks_distance": float(distance)}
