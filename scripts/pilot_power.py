"""The power that a plan from a pilot delivers, for each model of the pilot's noise.

Each pilot is drawn from a known environment. The planned trial is then run in that environment,
with its linear part set to the pilot's fit, so that only the model of the noise can be wrong.

    python scripts/pilot_power.py
"""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import banditinf as bi
from banditinf.arrays import Matrix, Vector

ROWS, PILOTS, TRIALS = 20_000, 3, 10_000
POLICY = "ridge_softmax"
Noise = Callable[[Matrix, Vector], Vector]
"""From contexts and standard normals, noise that is uncorrelated with every context."""

# The number of contexts, the noise (None for 0/1 rewards), and the pilot's policy.
CASES: dict[str, tuple[int, Noise | None, str]] = {
    "constant": (1, lambda x, z: z, "random"),
    "sd = 0.5 + 0.6 |x|": (1, lambda x, z: (0.5 + 0.6 * abs(x[:, 1])) * z, "random"),
    "sd = exp(0.4 x)": (1, lambda x, z: np.exp(0.4 * x[:, 1]) * z, "random"),
    "the same, adaptive pilot": (1, lambda x, z: np.exp(0.4 * x[:, 1]) * z, "ridge_softmax"),
    "sd = 0.5 + 0.6 |x|, of 6 contexts": (6, lambda x, z: (0.5 + 0.6 * abs(x[:, 1])) * z, "random"),
    "a curved mean": (1, lambda x, z: 0.4 * (x[:, 1] ** 2 - 1) + 0.8 * z, "random"),
    "0/1 rewards": (1, None, "random"),
}


@dataclass(frozen=True)
class Source(bi.Environment):
    """An intercept and normal contexts; rewards are linear in them, or logistic if 0/1."""

    theta: Matrix
    noise: Noise | None

    def draw(self, rng: np.random.Generator, rounds: int) -> tuple[Matrix, Matrix]:
        x = np.c_[np.ones(rounds), rng.standard_normal((rounds, self.theta.shape[1] - 1))]
        if self.noise is None:
            return x, 1.0 * (rng.random((rounds, 1)) < expit(x @ self.theta.T))
        return x, x @ self.theta.T + self.noise(x, rng.standard_normal(rounds))[:, None]


def delivered(case: str, seed: int, path: Path) -> Iterator[dict[str, object]]:
    """For one pilot, the power of each model's plan for the difference in the first slope."""
    dim, noise, pilot_policy = CASES[case]
    theta = np.zeros((2, 1 + dim))
    theta[:, :2] = [[0, 0], [0.1, 0.3]] if noise else [[-1.5, 0.5], [-1.2, 1.2]]
    source = Source(theta, noise)
    log = bi.simulate(source, pilot_policy, ROWS, seed)
    frame = pd.DataFrame(log.contexts[:, 1:], columns=list(log.terms[1:]))
    frame.assign(a=log.actions, y=log.rewards, p=log.propensities).to_csv(path)
    fit = bi.estimate(log, bi.Projection() if noise else bi.Logistic())
    source = replace(source, theta=fit.params.to_numpy().reshape(2, -1))
    columns = {"action": "a", "reward": "y", "propensity": "p", "context": list(frame)}
    for model in ("pooled", "by_context"):
        pilot = bi.make_environment("pilot", path=str(path), noise=model, **columns)
        plan = bi.plan(pilot, POLICY, term="x1", workers=1)
        assert plan.horizon
        yield {
            "case": case,
            "noise": model,
            "power": power(source, plan.horizon),
            "warned": any("too small" in warning for warning in plan.warnings),
        }


def power(source: Source, rounds: int) -> float:
    trials = bi.study(
        source,
        POLICY,
        horizon=rounds,
        checkpoints=[rounds],
        replications=TRIALS,
        seed=99,
        workers=1,
    )
    return float((trials.estimates.query("arm == '1 - 0' and term == 'x1'")["ci_low"] > 0).mean())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pilot.csv")
        table = pd.DataFrame(
            row for case in CASES for seed in range(PILOTS) for row in delivered(case, seed, path)
        )
    cells = table.groupby(["case", "noise"], sort=False)
    print(cells.agg({"power": ["mean", "min", "max"], "warned": "sum"}).round(3).to_string())
