"""Coverage of wcls and emee in a simulated micro-randomized trial.

Each of 30 users has a policy of their own, which learns from their steps. The rewards are far from
linear in the control, so the working model is wrong.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import expit

import banditinf as bi

TRUTH = {"wcls": np.array([0.6, -0.03]), "emee": np.array([0.45, -0.02])}
"""The effect on day 0, and its change each day."""
REWARDS = {"wcls": "steps", "emee": "walked"}


def trial(rng: np.random.Generator, users: int = 30, days: int = 20) -> pd.DataFrame:
    """Three decisions a day. At each, a user is available with probability 0.85."""
    habit, response = rng.normal(scale=[[0.5], [0.15]], size=(2, users))
    totals, pulls, rounds = np.zeros((2, users)), np.ones((2, users)), []
    for day in np.repeat(np.arange(days), 3):
        prior, available = habit + rng.normal(size=users), rng.random(users) < 0.85
        lead = totals[1] / pulls[1] - totals[0] / pulls[0]
        p = available * expit(lead - 0.3 * prior).clip(0.2, 0.8).round(3)
        send = (rng.random(users) < p).astype(int)
        usual = 2 + habit + 0.6 * prior + np.sin(2 * prior) + rng.normal(size=users)
        steps = usual + send * (TRUTH["wcls"] @ [1, day] + response)
        walked = rng.random(users) < (0.15 + 0.45 * (prior > 0)) * np.exp(
            send * (TRUTH["emee"] @ [1, day])
        )
        totals[send, range(users)] += available * steps
        pulls[send, range(users)] += available
        rounds.append(
            [range(1, users + 1), [day] * users, available, prior, p, send, steps, walked]
        )
    names = ["user", "day", "available", "prior_steps", "p_send", "send", "steps", "walked"]
    return pd.DataFrame(dict(zip(names, np.concatenate(rounds, axis=1), strict=True)))


def covers(frame: pd.DataFrame, estimator: str, interval: str | None = None) -> np.ndarray:
    log = bi.BanditLog.from_frame(
        frame[frame["available"] == 1],
        action="send",
        reward=REWARDS[estimator],
        prob_treated="p_send",
        context="day",
        controls="prior_steps",
        cluster="user",
    )
    low, high = bi.estimate(log, estimator=estimator, interval=interval).conf_int().to_numpy().T
    return (low <= TRUTH[estimator]) & (TRUTH[estimator] <= high)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("replications", nargs="?", type=int, default=2000)
    methods = [(name, interval) for name in TRUTH for interval in ("adjusted", "sandwich")]
    frames = (trial(np.random.default_rng(i)) for i in range(parser.parse_args().replications))
    coverage = np.mean([[covers(frame, *method) for method in methods] for frame in frames], axis=0)
    print(pd.DataFrame(coverage, pd.MultiIndex.from_tuples(methods), ["intercept", "day"]))
