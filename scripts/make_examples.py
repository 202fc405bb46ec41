"""Simulate the logs in docs/examples/: walking studies that send, or withhold, a prompt."""

from pathlib import Path

import check_excursions
import numpy as np
import pandas as pd

import banditinf as bi


class Walking(bi.Environment):
    """The prompt helps the inactive most, and not along a straight line."""

    terms = ("intercept", "activity", "at_home")

    def draw(self, rng: np.random.Generator, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        activity, at_home = rng.normal(size=rounds).round(2), rng.random(rounds) < 0.4
        usual = 1 + 0.6 * activity + 0.2 * activity**2 - 0.3 * at_home + rng.normal(size=rounds)
        effect = 0.3 - 0.5 * np.tanh(activity)
        return np.c_[np.ones(rounds), activity, at_home], np.c_[usual, usual + effect]


def table(policy: bi.Policy, rounds: int, seed: int) -> pd.DataFrame:
    log = bi.simulate(Walking(), policy, rounds, seed)
    columns = {
        "round": np.arange(1, rounds + 1),
        "activity": log.contexts[:, 1],
        "place": np.where(log.contexts[:, 2], "home", "away"),
        "arm": np.where(log.actions, "prompt", "control"),
        "p_prompt": log.probabilities[:, 1].round(4),
        "steps": log.rewards.round(2),
    }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    folder = Path(__file__).parents[1] / "docs" / "examples"
    table(bi.make_policy("random"), 300, seed=1).to_csv(folder / "pilot.csv", index=False)
    deployed = bi.make_policy("ridge_softmax", floor=0.1, burn_in=100, update_every=50)
    trial = table(deployed, 1500, seed=2)
    # One round in ten, no prompt could be sent. Those rounds were logged all the same.
    driving = table(bi.make_policy("random"), 150, seed=3).assign(p_prompt=0.0, arm="control")
    driving["round"] = driving["round"] * 10 - 4.5
    both = pd.concat([trial.assign(available="yes"), driving.assign(available="no")])
    both = both.sort_values("round").assign(round=np.arange(1, 1651))
    both.to_csv(folder / "trial.csv", index=False)
    people = check_excursions.trial(np.random.default_rng(4)).sort_values("user", kind="stable")
    people = people.round({"prior_steps": 2, "steps": 2})
    people.to_csv(folder / "micro_randomized.csv", index=False, float_format="%g")
