import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import banditinf as bi

PLAN = (
    "plan env=pilot env.path=pilot.csv env.action=arm env.reward=y env.propensity=p env.context=x "
    "policy=random --term x --format json"
)


def write_pilot(rows):
    """x is uniform on (−1, 1), the slopes differ by 0.2, and the noise's sd is |x|."""
    rng = np.random.default_rng(0)
    x, arm = rng.uniform(-1, 1, rows), np.arange(rows) % 2
    y = 0.2 * arm * x + abs(x) * rng.standard_normal(rows)
    pd.DataFrame({"x": x, "arm": arm, "y": y, "p": 0.5}).to_csv("pilot.csv", index=False)


def true_power(found):
    variance = 4 * (1 / 5) / (1 / 3) ** 2  # 4 E[x² σ²] / E[x²]², for t = 1.
    return norm.cdf(found["effect"] * np.sqrt(found["horizon"] / variance) - 1.96)


def test_a_plan_delivers_its_power_when_the_noise_grows_with_the_context(cli):
    write_pilot(20_000)
    found = cli(f"{PLAN} replications=2000").json
    assert true_power(found) == pytest.approx(0.8, abs=0.03)
    assert len(found["warnings"]) == 1
    pooled = cli(f"{PLAN} replications=200 env.noise=pooled").json
    assert true_power(pooled) < 0.7
    assert "may not hold" in pooled["warnings"][0]


def test_a_small_pilot_warns_that_its_noise_is_uncertain(cli):
    write_pilot(300)
    warning = cli(f"{PLAN} replications=100").json["warnings"][-1]
    error = np.sqrt((3 * (1 / 9) / (1 / 5) ** 2 - 1) / 300)  # Of the mean of x² r², relative to it.
    lowest = norm.cdf(2.8 / np.exp(1.96 * error / 2) - 1.96)
    assert float(re.search(r"as low as ([\d.]+)", warning)[1]) == pytest.approx(lowest, abs=0.03)


def test_a_target_names_a_pilots_arms_by_their_numbers(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"arm": ["a", "b", "c"] * 30, "y": rng.normal(1, 1, 90), "p": 1 / 3})
    frame.to_csv(tmp_path / "pilot.csv")
    columns = {"action": "arm", "reward": "y", "propensity": "p", "arms": ["a", "c"]}
    pilot = bi.make_environment("pilot", path=tmp_path / "pilot.csv", **columns)
    plan = bi.plan(pilot, "random", target=bi.PolicyValue("arm:1"), width=1, replications=20)
    assert plan.effect == pytest.approx(frame["y"][2::3].mean())
    assert "the goal may be missed" in plan.warnings[1]
