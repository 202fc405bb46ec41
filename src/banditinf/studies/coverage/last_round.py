"""What the paper's instability figure needs from each replication's last round."""

from functools import partial

import numpy as np
import pandas as pd

from banditinf.arrays import Matrix
from banditinf.storage.parts import LostPartError, Parts
from banditinf.storage.provenance import Provenance
from banditinf.studies.runs.stored import StoredRun
from banditinf.studies.workers.pool import Workers

PROBE = -4.0
"""The context at which the paper shows the last policy."""


def last_round(run: StoredRun, workers: Workers) -> pd.DataFrame:
    """Arm 1's ridge estimate for the first term, and its probability at the context `PROBE`."""
    everything = range(run.design.replications)
    try:
        parts = list(store_last_round(run, everything, workers).read(everything))
    except LostPartError:
        return last_round(run, workers)
    return pd.DataFrame({name: np.vstack([p[name] for p in parts])[:, 0] for name in parts[0]})


def store_last_round(run: StoredRun, replications: range, workers: Workers) -> Parts:
    """Replay those of `replications` that the run's last_round/ lacks."""
    provenance = Provenance(run.folder.manifest["id"], "last round", {"probe": PROBE})
    parts = Parts(run.folder.path / "last_round", provenance)
    held = parts.held(run.design.replications)
    if gaps := [i for i in replications if not held[i]]:
        stretch, title = range(gaps[0], gaps[-1] + 1), f"replaying {run.folder.path.name}"
        values = np.vstack(list(workers.map(partial(_last_round, run), stretch, title)))
        parts.write(stretch, {"ridge_estimate": values[:, 0], "probability": values[:, 1]})
    return parts


def _last_round(run: StoredRun, replications: range) -> Matrix:
    rows, penalty = [], run.design.policy.get("penalty", 1.0)
    probe = np.full((1, len(run.folder.terms)), PROBE)
    for log in map(run.log, replications):
        x, y = log.contexts[log.actions == 1], log.rewards[log.actions == 1]
        ridge = np.linalg.solve(x.T @ x + penalty * np.eye(x.shape[1]), x.T @ y)
        rows.append([ridge[0], run.simulator.replay(log, probe, np.array([len(log) - 1]))[0, 0, 1]])
    return np.array(rows)
