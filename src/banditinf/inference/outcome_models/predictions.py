"""Outcome models, which predict each round from earlier rounds only."""

import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.errors import SettingError
from banditinf.inference.outcome_models import spline
from banditinf.log import BanditLog

FIRST_FIT = 20
GROWTH = 1.5
MAX_PREDICTIONS = 100_000_000

_THREAD = threading.local()


class Stage(NamedTuple):
    """The rounds that one fit learns from, and those that it then predicts."""

    past: slice
    future: slice


def predict(log: BanditLog, model: str) -> Matrix:
    """m_t(x_t, a) for every round and arm, (T, K). Until an arm has a fit, the mean so far."""
    shape = len(log), len(log.arms)
    if model == "zero":
        return np.broadcast_to(0.0, shape)
    if shape[0] * shape[1] > MAX_PREDICTIONS:
        raise SettingError(
            f"an outcome model is limited to {MAX_PREDICTIONS:,} rows times arms. Use model=zero."
        )
    predictions = np.zeros(shape, order="F")
    predictions[1:] = (np.cumsum(log.rewards[:-1]) / np.arange(1, len(log)))[:, None]
    MODELS[model](log, predictions)
    return predictions


def stages(rounds: int) -> Iterator[Stage]:
    """A geometric schedule that does not depend on how long the log will be."""
    start = FIRST_FIT
    while start < rounds:
        stop = int(start * GROWTH)
        yield Stage(slice(start), slice(start, stop))
        start = stop


def _each_arm(fit: Callable[[Matrix, Vector, Matrix], Vector]) -> Callable[..., None]:
    def fill(log: BanditLog, predictions: Matrix) -> None:
        contexts = log.contexts if log.terms else np.zeros((len(log), 1))
        for arm in range(len(log.arms)):
            rows = np.flatnonzero(log.actions == arm)
            x, y = contexts[rows], log.rewards[rows]
            for past, future in stages(len(log)):
                if count := rows.searchsorted(past.stop):
                    predictions[future, arm] = fit(x[:count], y[:count], contexts[future])

    return fill


def _linear(x: Matrix, y: Vector, new: Matrix) -> Vector:
    if len(y) < 2 * x.shape[1] + 4:  # A near-exact fit would extrapolate wildly.
        return np.full(len(new), y.mean())
    centre, mean = x.sum(axis=0) / len(y), y.sum() / len(y)
    centred = x - centre
    spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(y))
    scale = np.where(spread > 1e-12 * np.abs(x[0]), spread, np.inf)  # A constant gets no slope.
    slopes = np.linalg.lstsq(centred / scale, y - mean, rcond=1e-8)[0]
    return np.asarray(mean + np.dot(new - centre, slopes / scale))


def _tree(x: Matrix, y: Vector, new: Matrix) -> Vector:
    from sklearn import config_context  # Slow to import.
    from sklearn.tree import DecisionTreeRegressor

    if len(y) < 40:
        return np.full(len(new), y.mean())
    tree = DecisionTreeRegressor(max_depth=4, min_samples_leaf=20, random_state=_seeded())
    x, new = (np.ascontiguousarray(part - x[0], np.float32) for part in (x, new))
    with config_context(skip_parameter_validation=True):
        nodes = tree.fit(x, y, check_input=False).tree_
    return np.asarray(nodes.value.ravel()[nodes.apply(new)])


def _seeded() -> np.random.RandomState:
    """`RandomState(0)`. Making one takes longer than growing a tree, so each thread reuses one."""
    if not hasattr(_THREAD, "random_state"):
        _THREAD.random_state = np.random.RandomState()
    random_state: np.random.RandomState = _THREAD.random_state
    random_state.seed(0)
    return random_state


def _spline(log: BanditLog, predictions: Matrix) -> None:
    records, weights = [spline.Record() for _ in log.arms], 1 / log.propensities
    for past, future in stages(len(log)):
        basis, linear = spline.basis(log.contexts[: future.stop], past.stop)
        for arm, record in enumerate(records):
            if len(rows := np.flatnonzero(log.actions[past] == arm)) < 2 * linear + 3:
                continue
            fits = spline.fit(basis.take(rows, axis=1), linear, log.rewards[rows], weights[rows])
            predictions[future, arm] = (record.shares() @ fits) @ basis[:, future]
            rows = future.start + np.flatnonzero(log.actions[future] == arm)
            record.add(fits @ basis.take(rows, axis=1) - log.rewards[rows], weights[rows])


MODELS = {"linear": _each_arm(_linear), "tree": _each_arm(_tree), "spline": _spline}
