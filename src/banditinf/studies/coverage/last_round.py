"""What the paper's instability figure needs from each replication's last round."""

from functools import partial

import numpy as np
import pandas as pd

from banditinf.arrays import Matrix
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.workers.pool import Workers


def last_round(run: StoredRun, probe: float, workers: Workers) -> pd.DataFrame:
    """Arm 1's ridge estimate for the first term, and its probability at the context `probe`."""
    task = partial(_last_round, run, np.full((1, len(run.folder.terms)), probe))
    parts = workers.map(task, range(run.design.replications), f"replaying {run.folder.path.name}")
    return pd.DataFrame(np.vstack(list(parts)), columns=["ridge_estimate", "probability"])


def _last_round(run: StoredRun, probe: Matrix, replications: range) -> Matrix:
    rows, penalty = [], run.design.policy.get("penalty", 1.0)
    for log in map(run.log, replications):
        x, y = log.contexts[log.actions == 1], log.rewards[log.actions == 1]
        ridge = np.linalg.solve(x.T @ x + penalty * np.eye(x.shape[1]), x.T @ y)
        rows.append([ridge[0], run.simulator.replay(log, probe, np.array([len(log) - 1]))[0, 0, 1]])
    return np.array(rows)
