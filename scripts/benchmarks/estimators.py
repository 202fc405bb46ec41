"""Estimators on one log, against plain NumPy and peer libraries."""

import itertools
import tracemalloc
from functools import partial

import baselines
import numpy as np
import pandas as pd

import banditinf as bi
from benchmarks.measuring import ROUNDS, benchmark, best, environment, show, timed


@benchmark
def adaptive_weights() -> None:
    log = bi.simulate(environment(1), "ridge_softmax", 2500)
    ours = partial(bi.estimate, log, bi.PolicyValue(), estimator="aw")
    np.testing.assert_allclose(ours().tidy().iloc[0, 2:4].tolist(), baselines.dense_aw(log))
    dense, streamed = best(partial(baselines.dense_aw, log), ours)
    show(
        "Dense NumPy / contextual aw with its replay, 2,500 rounds",
        dense * 1e3,
        streamed * 1e3,
        "ms",
    )


@benchmark
def fit() -> None:
    names, rng, rows = [f"x{j}" for j in range(10)], np.random.default_rng(0), 1_000_000
    frame = pd.DataFrame(rng.normal(size=(rows, 11)), columns=[*names, "y"])
    frame["p"], frame["arm"] = 0.5, rng.integers(2, size=rows)

    def ours(table: pd.DataFrame) -> object:
        log = bi.BanditLog.from_frame(
            table, action="arm", reward="y", propensity="p", context=names
        )
        fit = bi.estimate(log)
        return fit.tidy(), fit.diagnostics, fit.warnings

    tenth = frame.head(rows // 10).copy()
    whole, part, statsmodels = best(
        partial(ours, frame),
        partial(ours, tenth),
        partial(baselines.statsmodels, frame, names),
        repeats=9,
    )
    show("statsmodels / a fit, 1,000,000 rows by 10", statsmodels * 1e3, whole * 1e3, "ms")
    delicatessen = timed(partial(baselines.delicatessen, frame, names))
    show("delicatessen / a fit", delicatessen * 1e3, whole * 1e3, "ms")
    show("A fit on 1,000,000 rows / on 100,000", whole * 1e3, part * 1e3, "ms")
    tracemalloc.start()
    ours(frame)
    show(
        "Peak memory of a fit / the columns used",
        tracemalloc.get_traced_memory()[1] / 1e6,
        frame.memory_usage().sum() / 1e6,
        "MB",
    )
    tracemalloc.stop()


@benchmark
def anytime() -> None:
    """Not speed but width: the median over 25 logs of 10,000 rounds, in thousandths."""
    for policy, spec in itertools.product(
        ["ridge_softmax", "linucb"], ["uniform", "arm:0", "arm:1"]
    ):
        widths = []
        for log in (bi.simulate("bernoulli", policy, ROUNDS, replication=i) for i in range(25)):
            ours = bi.estimate(log, bi.PolicyValue(spec), interval="anytime").conf_int().iloc[0]
            wanted = np.full(ROUNDS, 0.5) if spec == "uniform" else log.actions == int(spec[-1])
            widths.append([np.ptp(ours), baselines.vw_width(log, wanted)])
        show(
            f"anytime width / vw-estimators', {policy}, {spec}",
            *np.median(widths, axis=0) * 1e3,
            "",
        )
