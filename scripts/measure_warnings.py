"""How often each warning fires on sound logs, and how many faulty ones it catches.

    python scripts/measure_warnings.py [--replications 500] [PART OF A CELL'S NAME]

It prints a line for each cell, and then the figures of docs/warnings.md. No arm has an effect,
except on the paper's grid, so an interval for a contrast is wrong when it misses 0.
"""

import argparse
import itertools
import warnings
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax

import banditinf as bi

TESTED = (
    *("mean_weight", "imbalance", "late_arm", "reward_trend", "few_events", "sparse_term"),
    *("few_clusters", "unsettled_policy", "few_rows", "short_log"),
)


def as_log(columns, **roles):
    roles = roles if "prob_treated" in roles else {"propensity": "p"} | roles
    return bi.BanditLog.from_frame(pd.DataFrame(columns), action="a", reward="y", **roles)


def draw(rng, probabilities):
    """An arm for each row of `probabilities`, and its propensity."""
    arms = (rng.random((len(probabilities), 1)) > probabilities.cumsum(axis=1)[:, :-1]).sum(axis=1)
    return arms, probabilities[np.arange(len(arms)), arms]


def contextual(rng, rounds=2000, arms=2, slope=0.3, mistake=None, show_context=True):
    """A fixed policy that leans on a context, with propensities that may be logged wrongly."""
    x = rng.normal(size=rounds)
    table = 0.9 * softmax(slope * np.outer(x, np.linspace(0, 1, arms)), axis=1) + 0.1 / arms
    a, p = draw(rng, table)
    logged = {
        None: p,
        "treated": table[:, -1],
        "shifted": np.roll(table, 1, axis=0)[np.arange(rounds), a],
        "share": np.bincount(a)[a] / rounds,
    }[mistake]
    columns = {"a": a, "y": x + rng.normal(size=rounds), "p": logged, "x": x}
    return bi.estimate(as_log(columns, context=["x"] * show_context, in_order=True), bi.Mean())


def greedy(rng, rounds=2000, floor=0.02, rate=None, amounts=False):
    """A settled policy that gives one of two arms only its floor."""
    p = np.where(rng.random(rounds) < 0.8, 1 - floor, floor)
    y = rng.normal(size=rounds) if rate is None else 1.0 * (rng.random(rounds) < rate)
    y *= rng.lognormal(-0.5, 1, rounds) if amounts else 1
    columns = {"a": 1 * (rng.random(rounds) < p), "y": y, "p": p}
    return bi.estimate(as_log(columns, prob_treated="p", in_order=True))


def thompson(rng, rates=(0.3, 0.3), rounds=2000, arms=2, floor=0.1, late=0.0, **method):
    """Batched Thompson sampling. All the arms' rates move in a line through `rates`."""
    y = 1.0 * (
        rng.random(rounds)
        < np.interp(np.linspace(0, 1, rounds), np.linspace(0, 1, len(rates)), rates)
    )
    a, p, size = np.zeros(rounds, int), np.zeros(rounds), rounds // 20
    for start in range(0, rounds, size):
        running = arms - (start < late * rounds)
        pulls, wins = (np.bincount(a[:start], w, arms)[:running] for w in (None, y[:start]))
        best = rng.beta(1 + wins, 1 + pulls - wins, (200, running)).argmax(axis=1)
        shares = floor + (1 - running * floor) * np.bincount(best, minlength=running) / 200
        a[start : start + size], p[start : start + size] = draw(rng, np.tile(shares, (size, 1)))
    roles = {"in_order": True, "context_free": True}
    if arms == 2:
        p, roles = np.where(a, p, 1 - p), roles | {"prob_treated": "p"}
    return bi.estimate(as_log({"a": a, "y": y, "p": p}, **roles), bi.Mean(), **method)


def category(rng, share, chance, rounds=2000):
    """A 0/1 context, in which the second arm has the probability `chance`."""
    x = 1.0 * (np.arange(rounds) < share * rounds)[rng.permutation(rounds)]
    p = np.where(x, chance, 0.5)
    columns = {"a": 1 * (rng.random(rounds) < p), "y": rng.normal(size=rounds), "p": p, "x": x}
    return bi.estimate(as_log(columns, prob_treated="p", context="x"))


def clustered(rng, clusters, spread, whole=False, **method):
    """Units with effects of their own, and with `spread` as the SD of the log of their sizes."""
    sizes = 30 * np.exp(spread * ndtri((np.arange(clusters) + 0.5) / clusters) - spread**2 / 2)
    unit = np.repeat(np.arange(clusters), np.maximum(2, sizes.round().astype(int)))
    level, effect, trait, coin = rng.normal(size=(4, clusters))[:, unit]
    a = 1 * ((coin if whole else rng.normal(size=len(unit))) > 0)
    y = 0.5 * level + (a - 0.5) * effect + rng.normal(size=len(unit))
    columns = {"a": a, "y": y, "p": 0.5, "unit": unit, "x": trait}
    log = as_log(columns, cluster="unit", context="x", in_order=True)
    return bi.estimate(log, bi.Mean(), **method)


def staggered(rng, absent, rounds=300, arms=3, in_order=True):
    """Equal shares for the arms that run. The last is `absent` while the rewards are higher."""
    time = np.arange(rounds) / rounds
    away = (absent[0] <= time) & (time < absent[1])
    columns = {"a": rng.integers(arms - away), "p": 1 / (arms - away)}
    return bi.estimate(
        as_log(columns | {"y": 2 * away + rng.normal(size=rounds)}, in_order=in_order)
    )


def sorted_by_arm(rng, rounds=2000, arms=4, **roles):
    """A sound log that was sorted by arm within each of five days."""
    day, a = np.arange(rounds) * 5 // rounds, rng.integers(arms, size=rounds)
    columns = {"a": a[np.lexsort([a, day])], "y": rng.normal(size=rounds), "p": 1 / arms}
    return bi.estimate(as_log(columns | {"day": day}, **roles))


def simulated(rng, environment, policy, rounds):
    return bi.estimate(bi.simulate(environment, policy, rounds, replication=rng.integers(2**31)))


def grid(rng, rounds):
    """One of the paper's five environments under one of its four policies, at random."""
    environments = ["nc_hard1", "nc_hard2", "nc_gaussian", "ms_polynomial", "ms_neural"]
    cells = list(
        itertools.product(environments, ["random", "ridge_softmax", "mab_eg", "sgd_softmax"])
    )
    return simulated(rng, *cells[rng.integers(len(cells))], rounds)


ANYTIME = {"interval": "anytime", "reward_range": (0, 1)}
GRID = {
    "the paper's grid, 500 rounds": partial(grid, rounds=500),
    "the paper's grid, 10,000 rounds": partial(grid, rounds=10_000),
}
SOUND = {
    "two arms and a context": contextual,
    "two arms and a context, 200 rounds": partial(contextual, rounds=200, slope=1),
    "five arms and a strong context": partial(contextual, arms=5, slope=4),
    "100 arms": partial(contextual, rounds=10_000, arms=100, slope=1),
    "a floor of 0.02": greedy,
    "clicks at 20%": partial(greedy, floor=0.1, rate=0.2),
    "Thompson sampling, hadad": partial(thompson, estimator="hadad"),
    "Thompson sampling, anytime": partial(thompson, **ANYTIME),
    "Thompson sampling, three arms": partial(thompson, arms=3, floor=0.01),
    "Thompson sampling, eight arms": partial(thompson, rounds=1000, arms=8, floor=0.0125),
    "a common category": partial(category, share=0.3, chance=0.4),
    "80 even clusters": partial(clustered, clusters=80, spread=0.2),
    "100 clusters, each with one arm": partial(clustered, clusters=100, spread=0.2, whole=True),
    "three arms throughout": partial(staggered, absent=(0, 0)),
    "sorted by arm within days": partial(sorted_by_arm, order="day"),
    "sorted by arm within batches": partial(sorted_by_arm, batch="day"),
}
FAULTY = {
    "imbalance": {
        "P(treated) as the propensity": partial(contextual, mistake="treated"),
        "propensities one row late": partial(contextual, mistake="shifted"),
        "overall shares": partial(contextual, mistake="share"),
        "one row late, no context given": partial(
            contextual, mistake="shifted", show_context=False
        ),
        "one row late, four arms": partial(contextual, arms=4, slope=1, mistake="shifted"),
        "overall shares, 500 rounds": partial(contextual, rounds=500, slope=0.5, mistake="share"),
    },
    "late_arm": {
        "added a third of the way in": partial(staggered, absent=(0, 1 / 3)),
        "the same, with no order given": partial(staggered, absent=(0, 1 / 3), in_order=False),
        "added a tenth of the way in": partial(staggered, absent=(0, 0.1)),
        "stopped at 80%, six arms": partial(staggered, absent=(0.8, 1), rounds=1000, arms=6),
        "paused": partial(staggered, absent=(0.4, 0.6)),
        "added to Thompson sampling": partial(
            thompson, rates=(0.6, 0.2), arms=4, floor=0.03, late=0.3
        ),
    },
    "reward_trend": {
        "0.2 to 0.4, hadad": partial(thompson, rates=(0.2, 0.4), estimator="hadad"),
        "0.2 to 0.4, anytime": partial(thompson, rates=(0.2, 0.4), **ANYTIME),
        "0.27 to 0.33, hadad": partial(
            thompson, rates=(0.27, 0.33), rounds=5000, estimator="hadad"
        ),
        "up and down again, hadad": partial(thompson, rates=(0.2, 0.4, 0.2), estimator="hadad"),
    },
    "few_events": {
        "clicks at 1%, floor 0.01": partial(greedy, rounds=10_000, floor=0.01, rate=0.01),
        "purchases at 2%": partial(greedy, rounds=5000, floor=0.05, rate=0.02, amounts=True),
        "purchases at 5%": partial(greedy, rounds=5000, floor=0.05, rate=0.05, amounts=True),
        "purchases at 10%": partial(greedy, rounds=5000, floor=0.05, rate=0.1, amounts=True),
        "successes at 99%": partial(greedy, rounds=3000, floor=0.1, rate=0.99),
    },
    "sparse_term": {
        "2% of rows, rarely treated": partial(category, share=0.02, chance=0.1),
        "the baseline level is rare": partial(category, share=0.996, chance=0.5),
        "3% of 300 rows": partial(category, share=0.03, chance=0.4, rounds=300),
    },
    "few_clusters": {
        "50, one with a quarter of the rows": partial(clustered, clusters=50, spread=1.5),
        "the same, adjusted": partial(clustered, clusters=50, spread=1.5, interval="adjusted"),
        "200, very uneven": partial(clustered, clusters=200, spread=2),
        "15 even ones": partial(clustered, clusters=15, spread=0),
    },
}


def outcomes(cell, replications, seed=0):
    """For each log that has an estimate: whether its last contrast misses 0, and its codes."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(replications):
        try:
            with warnings.catch_warnings(action="ignore", category=bi.BanditWarning):
                fit = cell(rng)
        except bi.EstimationError:
            continue
        low, high = fit.contrast(fit.diagnostics.index[-1], 0).conf_int().to_numpy()[-1]
        found.append((low > 0 or high < 0, set(fit.warning_codes)))
    return found


def report_false_alarms(cells, replications):
    pooled, logs = Counter(), 0
    for name, cell in cells.items():
        found = outcomes(cell, replications)
        counts = Counter(code for _, codes in found for code in codes)
        rates = ", ".join(
            f"{code} {count / len(found):.1%}" for code, count in counts.most_common()
        )
        print(f"{name:36} {rates or 'no warning'}", flush=True)
        pooled, logs = pooled + counts, logs + len(found)
    if len(cells) > 1:
        print(f"{'ALL':36}", ", ".join(f"{code} {pooled[code] / logs:.2%}" for code in TESTED))


def report_catches(code, cells, replications):
    for name, cell in cells.items():
        wrong, warned = np.array([(w, code in c) for w, c in outcomes(cell, replications)]).T
        print(
            f"{code + ': ' + name:52} wrong {wrong.mean():6.1%}  warned {warned.mean():6.1%}  "
            f"wrong and not warned {(wrong & ~warned).mean():5.1%}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", default="", help="of a cell's name, or of its group's")
    parser.add_argument("--replications", type=int, default=500)
    args = parser.parse_args()

    def chosen(group, cells):
        return {name: cell for name, cell in cells.items() if args.part in f"{group} {name}"}

    report_false_alarms(chosen("grid", GRID), args.replications)
    report_false_alarms(chosen("sound", SOUND), args.replications)
    for code, cells in FAULTY.items():
        report_catches(code, chosen(f"faulty {code}", cells), args.replications)


if __name__ == "__main__":
    main()
