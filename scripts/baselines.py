"""What the benchmarks compare against: plain NumPy, and peer libraries."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import statsmodels.api as sm
from delicatessen import MEstimator
from estimators.bandits import cs
from mabwiser.mab import MAB, LearningPolicy
from scipy import special

import banditinf as bi
from banditinf.simulation.simulator import generator


def numpy_loop(environment: bi.Environment, rounds: int, floor: float = 0.05) -> None:
    """Ridge softmax, a round at a time. Clamping stands in for the floor, which flatters it."""
    rng = generator(0, 0)
    (contexts, outcomes), uniforms = environment.draw(rng, rounds), rng.random(rounds)
    arms, dim = outcomes.shape[1], contexts.shape[1]
    grams, (moments, coefficients) = np.tile(np.eye(dim), (arms, 1, 1)), np.zeros((2, arms, dim))
    log = np.empty((rounds, arms + 1))
    for t, x in enumerate(contexts):
        scores = coefficients @ x
        odds = np.exp(scores - scores.max())
        p = np.maximum(odds / odds.sum(), floor)
        log[t, 1:] = p = p / p.sum()
        log[t, 0] = arm = int(p[:-1].cumsum().searchsorted(uniforms[t]))
        grams[arm] += np.outer(x, x)
        moments[arm] += x * outcomes[t, arm]
        coefficients[arm] = np.linalg.solve(grams[arm], moments[arm])


def numpy_across(environment: bi.Environment, rounds: int, replications: int) -> None:
    """Two-arm ridge softmax, with all replications taking each round together."""
    rng, dim = generator(0, 0), environment.problem.dim
    inverses, coefficients = (
        np.tile(np.eye(dim), (2 * replications, 1, 1)),
        np.zeros((2 * replications, dim)),
    )
    log, first = np.empty((rounds, 3, replications)), np.arange(replications)
    for t in range(rounds):
        if t % 8 == 0:  # Long draws are the quickest.
            drawn = environment.draw(rng, 8 * replications)
        x, outcomes = (part[t % 8 * replications :][:replications] for part in drawn)
        gaps = np.einsum("ri,ri->r", coefficients[replications:] - coefficients[:replications], x)
        second = (1 / (1 + np.exp(-gaps))).clip(0.05, 0.95)
        arms = rng.random(replications) < second
        rewards, rows = np.where(arms, outcomes[:, 1], outcomes[:, 0]), first + replications * arms
        inverse, own = inverses.take(rows, axis=0), coefficients.take(rows, axis=0)
        gain = np.einsum("rij,rj->ri", inverse, x)
        step = gain / (1 + np.einsum("ri,ri->r", gain, x))[:, None]
        coefficients[rows] = own + step * (rewards - np.einsum("ri,ri->r", own, x))[:, None]
        inverses[rows] = inverse - np.einsum("ri,rj->rij", step, gain)
        log[t] = arms, rewards, second


def mabwiser(environment: bi.Environment, rounds: int) -> None:
    contexts, outcomes = environment.draw(generator(0, 0), rounds)
    bandit = MAB([0, 1], LearningPolicy.LinUCB(alpha=1, l2_lambda=1))
    bandit.fit([0, 1], outcomes[0], contexts[:2])
    for x, rewards in zip(contexts, outcomes, strict=True):
        arm = bandit.predict([x])
        bandit.partial_fit([arm], [rewards[arm]], [x])


def draw_and_write(
    environment: bi.Environment, rounds: int, replications: int, folder: str
) -> None:
    """A log's random numbers and a file of its size: no policy, checks, checksum or renaming."""
    Path(folder).mkdir()
    whole = np.arange(rounds, dtype=np.int32)
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    schema = None
    for replication in range(replications):
        rng = generator(0, replication)
        (contexts, outcomes), uniforms = environment.draw(rng, rounds), rng.random(rounds)
        columns = [whole, *contexts.T, whole, uniforms, uniforms, *outcomes.T]
        schema = schema or pa.schema(
            pa.field(f"c{j}", pa.from_numpy_dtype(column.dtype), nullable=False)
            for j, column in enumerate(columns)
        )
        arrays = [
            pa.Array.from_buffers(kind, rounds, [None, pa.py_buffer(np.ascontiguousarray(column))])
            for kind, column in zip(schema.types, columns, strict=True)
        ]
        table = pa.Table.from_arrays(arrays, schema=schema)
        with pa.OSFile(f"{folder}/{replication}.parquet", "wb") as file:
            pq.write_table(table, file, store_schema=False, **plain)


def dense_aw(log: bi.BanditLog) -> tuple[float, float]:
    """Contextual StableVar for the uniform policy, from a T × T × K table of probabilities."""
    x, pulled = log.contexts, np.eye(2)[log.actions]
    grams = np.einsum("ta,ti,tj->taij", pulled, x, x)
    moments = np.einsum("ta,ti,t->tai", pulled, x, log.rewards)[..., None]
    earlier = np.eye(x.shape[1]) + grams.cumsum(axis=0) - grams, moments.cumsum(axis=0) - moments
    odds = np.exp(np.einsum("tai,si->ats", np.linalg.solve(*earlier)[..., 0], x, order="C"))
    probabilities = (odds / odds.sum(axis=0)).clip(0.05, 0.95)
    weights = 1 / np.sqrt((0.25 / probabilities).sum(axis=0))
    weights /= weights.sum(axis=0)
    terms = np.diag(weights) * 0.5 * log.rewards / log.propensities
    return terms.sum(), np.linalg.norm(terms - weights @ terms)


def statsmodels(frame: pd.DataFrame, context: list[str]) -> None:
    for _, rows in frame.groupby("arm"):
        x = np.c_[np.ones(len(rows)), rows[context]]
        sm.WLS(rows["y"].to_numpy(), x, weights=1 / rows["p"].to_numpy()).fit(
            cov_type="HC0"
        ).conf_int()


def delicatessen(frame: pd.DataFrame, context: list[str]) -> None:
    for _, rows in frame.groupby("arm"):
        x, y, p = (
            np.c_[np.ones(len(rows)), rows[context]],
            rows["y"].to_numpy(),
            rows["p"].to_numpy(),
        )
        MEstimator(
            lambda theta, x=x, y=y, p=p: x.T * ((y - x @ theta) / p), init=[0.0] * x.shape[1]
        ).estimate()


def vw_width(log: bi.BanditLog, target_probabilities: np.ndarray) -> float:
    sequence = cs.Interval()
    for row in np.c_[log.propensities, log.rewards, target_probabilities].tolist():
        sequence.add_example(*row)
    return float(np.ptp(sequence.get(0.05)))


def numpy_exact_test(log: bi.BanditLog, draws: int) -> float:
    """The exact test's p-value under `beta_ts`, with all draws taking each batch together.

    P(best) is integrated on one fixed grid, which is enough for a thousand rounds but not for many
    more. Draws often share a posterior, so each distinct one is evaluated once.
    """
    rng, arms = np.random.default_rng(0), len(log.arms)
    nodes, weights = np.polynomial.legendre.leggauss(96)
    x = (nodes + 1) / 2
    wins, losses = np.zeros((2, draws, arms), int)
    for batch in range(log.batches[-1] + 1):
        keys, which = np.unique(wins * (len(log) + 1) + losses, return_inverse=True)
        a, b = (1 + count[:, None] for count in np.divmod(keys, len(log) + 1))
        below = np.maximum(special.betainc(a, b, x), 1e-300)
        density = np.exp((a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b))
        all_below = below[which].prod(axis=1) * weights
        best = np.einsum("dkx,dx->dk", (density / below)[which], all_below)
        probabilities = 0.9 * best / best.sum(axis=1, keepdims=True) + 0.1 / arms
        rewards = log.rewards[log.batches == batch]
        wins += rng.multinomial(int(rewards.sum()), probabilities)
        losses += rng.multinomial(int((1 - rewards).sum()), probabilities)

    def statistic(wins: np.ndarray, pulls: np.ndarray) -> np.ndarray:
        return ((wins - pulls * log.rewards.mean()) ** 2 / np.maximum(pulls, 1)).sum(axis=-1)

    observed = statistic(np.bincount(log.actions, log.rewards), np.bincount(log.actions))
    return (1 + np.sum(statistic(wins, wins + losses) >= observed)) / (1 + draws)
