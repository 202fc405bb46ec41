"""What several test modules share."""

import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import banditinf as bi
from banditinf.catalog import Catalog
from banditinf.simulation.simulator import Simulator
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.analysis.evaluator import Evaluator
from banditinf.studies.runs.stored import true_parameters
from banditinf.studies.settings import Analysis

ROOT = Path(__file__).parents[1]
PROGRAM = [sys.executable, "-m", "banditinf"]


def reference(name):
    return pd.read_csv(ROOT / "tests" / "reference" / f"{name}.csv", dtype={"arm": str})


def spawn(command, cwd, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*PROGRAM, *shlex.split(command)], cwd=cwd, **pipes, **options)


def log_bytes(run):
    return {path.name: path.read_bytes() for path in Path(run, "logs").glob("*.parquet")}


def assert_same_results(run, other):
    for kind in ("estimates", "summary"):
        one, two = (pd.read_parquet(Path(folder, kind)) for folder in (run, other))
        assert len(one)
        pd.testing.assert_frame_equal(one, two, check_exact=True)


def trial(rows=300, seed=0, arms=2):
    """A small randomized trial with unequal, context-dependent probabilities."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, rows)).round(3)
    odds = np.exp(0.5 * np.outer(x, np.arange(arms) / (arms - 1)))
    shares = odds / odds.sum(axis=1, keepdims=True)
    arm = (rng.random(rows)[:, None] > shares.cumsum(axis=1)).sum(axis=1)
    y = (1 + x + 0.5 * arm * x**2 + rng.normal(size=rows)).round(3)
    frame = pd.DataFrame({"arm": arm, "y": y, "p": shares[np.arange(rows), arm], "x": x, "z": z})
    every = {f"p{a}": shares[:, a] for a in range(arms)}
    return frame.assign(user=rng.integers(50, size=rows), t=np.arange(rows), **every)


def batch_trial(rates=(0.3, 0.35, 0.5), rounds=600, seed=0, **settings):
    """Thompson sampling on the arms A, B and C, in waves of 100."""
    policy = bi.make_policy("beta_ts", update_every=100, **settings)
    log = bi.simulate(bi.make_environment("rates", rates=rates), policy, rounds, seed)
    columns = {
        "wave": np.arange(rounds) // 100 + 1,
        "site": np.resize(["north", "south", "south"], rounds),
        "arm": np.array(list("ABC"))[log.actions],
        "y": log.rewards.astype(int),
        "p": log.propensities,
    }
    return pd.DataFrame(
        columns | dict(zip(["p_A", "p_B", "p_C"], log.probabilities.T, strict=True))
    )


def as_log(frame, **options):
    is_usual = {"prob_treated", "probabilities", "weight"}.isdisjoint(options)
    columns = {"action": "arm", "reward": "y"} | ({"propensity": "p"} if is_usual else {})
    return bi.BanditLog.from_frame(frame, **columns | options)


def replayed(policy):
    """A reference log, and a simulator that can replay it."""
    rows = reference("replay").query("policy == @policy")
    environment = bi.make_environment("nc_gaussian", theta=None, dim=2)
    simulator = Simulator(environment, bi.make_policy(policy), len(rows))
    log = replace(
        simulator.play(0, 0),
        contexts=rows[["x0", "x1"]].to_numpy(),
        actions=rows["action"].to_numpy(np.int32),
        rewards=rows["reward"].to_numpy(),
        propensities=rows["propensity"].to_numpy(),
        probabilities=rows[["p0", "p1"]].to_numpy(),
    )
    return simulator.with_history(log), simulator


def analysis(target="projection", estimator="ipwz", **settings):
    usual = {"interval": "sandwich", "model": None, "bread": "weighted", "meat": "data"}
    options = {"target": {"name": target}, "estimator": {"name": estimator}}
    return Analysis.of(usual | options | {"reward_range": None, "checkpoints": None} | settings)


def study(environment, policy, horizon, replications, *analyses):
    """For each analysis: errors, whether the 95% interval covers, and widths, at the horizon."""
    environment = bi.make_environment(environment) if isinstance(environment, str) else environment
    policy = bi.make_policy(policy) if isinstance(policy, str) else policy
    simulator = Simulator(environment, policy, horizon)
    bound = [BoundAnalysis.about(a, environment, policy, Catalog()) for a in analyses]
    evaluator = Evaluator(bound, (horizon,), 0, simulator, levels=(0.95,))
    evaluated = evaluator(range(replications), (simulator.play(0, i) for i in range(replications)))
    found = []
    for each, results in zip(bound, evaluated, strict=True):
        truth = each.truth(true_parameters(each, environment))
        low, high = results.lows[0, :, 0], results.highs[0, :, 0]
        found.append(
            (results.estimates[:, 0] - truth, (low <= truth) & (truth <= high), high - low)
        )
    return found


def assert_covers(covered, level=0.95):
    """Within 3.5 Monte Carlo standard errors of nominal."""
    tolerance = 3.5 * np.sqrt(level * (1 - level) / len(covered))
    np.testing.assert_allclose(np.mean(covered, axis=0), level, atol=tolerance)
