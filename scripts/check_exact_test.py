"""How often the exact test rejects at 5%, beside IPW-Z's Wald test.

Each case has two arms and 600 rounds. docs/batches.md has the results.
"""

import argparse

import numpy as np

import banditinf as bi
from banditinf.studies.design.no_effect import NoEffect

ROUNDS = 600


class Drifting(bi.Environment):
    """Both arms' rates rise from 0.15 to 0.45."""

    def draw(self, rng: np.random.Generator, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        rewards = rng.random((rounds, 2)) < np.linspace(0.15, 0.45, rounds)[:, None]
        return np.ones((rounds, 1)), rewards.astype(float)


def thompson(floor: float) -> bi.Policy:
    return bi.make_policy("beta_ts", mix=0, floor=floor, update_every=50)


CASES = {
    "null": (bi.make_environment("rates", rates=[0.3, 0.3]), thompson(0.01)),
    "drift": (Drifting(), thompson(0.01)),
    "linucb": (NoEffect(bi.make_environment("two_point")), bi.make_policy("linucb")),
    "power": (bi.make_environment("rates", rates=[0.3, 0.4]), thompson(0.1)),
}


def rejections(case: str, replication: int) -> tuple[bool, bool]:
    # The size is the same with any number of draws. Only the power needs many.
    draws = 199 if case == "power" else 19
    log = bi.simulate(*CASES[case], ROUNDS, replication=replication)
    exact = bi.exact_test(log, draws, seed=replication, workers=1).p_value
    try:
        wald = bi.estimate(log, bi.Mean()).against(0).wald_test().p_value
    except bi.EstimationError:
        wald = 1.0
    return exact <= 0.05, wald <= 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--logs", type=int, default=4000)
    args = parser.parse_args()
    for case in args.cases:
        exact, wald = np.mean([rejections(case, i) for i in range(args.logs)], axis=0)
        error = np.sqrt(exact * (1 - exact) / args.logs)
        print(f"{case:<8}exact {exact:.4f} ± {error:.4f}   Wald {wald:.4f}", flush=True)


if __name__ == "__main__":
    main()
