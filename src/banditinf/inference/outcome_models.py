"""Outcome models, which predict each round from earlier rounds only."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from banditinf.arrays import Matrix, Vector
from banditinf.errors import SettingError
from banditinf.log import BanditLog

FIRST_FIT = 20
GROWTH = 1.5
MAX_PREDICTIONS = 100_000_000


class Stage(NamedTuple):
    """The rounds that one fit learns from, and those that it then predicts."""

    past: slice
    future: slice


def predict(log: BanditLog, model: str) -> Matrix:
    """m_t(x_t, a) for every round and arm, (T, K). It is 0 until the first fit."""
    shape = len(log), len(log.arms)
    if model == "zero":
        return np.broadcast_to(0.0, shape)
    if shape[0] * shape[1] > MAX_PREDICTIONS:
        raise SettingError(
            f"an outcome model is limited to {MAX_PREDICTIONS:,} rows times arms. Use model=zero."
        )
    predictions = np.zeros(shape, order="F")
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
        for past, future in stages(len(log)):
            for arm in range(len(log.arms)):
                if len(rows := np.flatnonzero(log.actions[past] == arm)):
                    x, y = contexts[rows], log.rewards[rows]
                    predictions[future, arm] = fit(x, y, contexts[future])

    return fill


def _linear(x: Matrix, y: Vector, new: Matrix) -> Vector:
    if len(y) < 2 * x.shape[1] + 4:  # A near-exact fit would extrapolate wildly.
        return np.full(len(new), y.mean())
    centre, scale = x.mean(axis=0), _scale(x)
    slopes = np.linalg.lstsq((x - centre) / scale, y - y.mean(), rcond=1e-8)[0]
    return np.asarray(y.mean() + np.dot((new - centre) / scale, slopes))


def _tree(x: Matrix, y: Vector, new: Matrix) -> Vector:
    from sklearn import config_context  # Slow to import.
    from sklearn.tree import DecisionTreeRegressor

    if len(y) < 40:
        return np.full(len(new), y.mean())
    tree = DecisionTreeRegressor(max_depth=4, min_samples_leaf=20, random_state=0)
    x, new = (np.ascontiguousarray(part - x[0], np.float32) for part in (x, new))
    with config_context(skip_parameter_validation=True):
        return np.asarray(tree.fit(x, y, check_input=False).predict(new, check_input=False))


_PENALTIES = 10.0 ** np.arange(5, -1.1, -0.5)
_KNOTS = np.array([-1.5, -0.75, 0, 0.75, 1.5])


def _spline(log: BanditLog, predictions: Matrix) -> None:
    """An additive spline for each arm, weighted by 1/p and shrunk towards a line.

    Every penalty predicts each new stage, and the one with the best record so far is used. So
    the model bends only after bending has paid off on rounds that it had not seen.
    """
    losses = np.zeros((len(log.arms), len(_PENALTIES)))
    weights = 1 / log.propensities
    for past, future in stages(len(log)):
        basis = _spline_basis(log.contexts[: future.stop], past)
        for arm in range(len(log.arms)):
            if not len(rows := np.flatnonzero(log.actions[past] == arm)):
                continue
            fits = _ridge_path(basis.take(rows, axis=1), log.rewards[rows], weights[rows])
            candidates = fits.T @ basis[:, future]
            predictions[future, arm] = candidates[losses[arm].argmin()]
            pulled = np.flatnonzero(log.actions[future] == arm)
            errors = candidates.take(pulled, axis=1) - log.rewards[future][pulled]
            losses[arm] += errors**2 @ weights[future][pulled]


def _spline_basis(contexts: Matrix, past: slice) -> Matrix:
    """Features by rounds. Their scales act as a prior: large ones are hardly shrunk."""
    seen = contexts[past]
    features = [np.ones((1, len(contexts)))]
    for column, scale, earlier in zip(contexts.T, _scale(seen), seen.T, strict=True):
        low, high = earlier.min(), earlier.max()
        if low == high:
            continue
        z = (column - earlier.mean()) / scale
        features.append(30 * z[None])
        if np.any((earlier > low) & (earlier < high)):
            inside = z.clip(z[past].min() - 1, z[past].max() + 1)  # Curves extrapolate badly.
            squares = inside * inside
            features += [np.abs(z - _KNOTS[:, None]), np.stack([squares, squares * inside / 2]) / 2]
    return np.vstack(features)


def _ridge_path(basis: Matrix, y: Vector, weights: Vector) -> Matrix:
    """Coefficients for every penalty, (features, penalties). The first feature is not shrunk."""
    weights = weights * (weights.sum() / (weights @ weights))  # Sums to the effective size.
    centres, mean = basis[1:] @ weights / weights.sum(), y @ weights / weights.sum()
    centred = basis[1:] - centres[:, None]
    weighted = centred * weights
    sizes, axes = np.linalg.eigh(weighted @ centred.T)
    slopes = axes @ ((axes.T @ (weighted @ (y - mean)))[:, None] / (sizes[:, None] + _PENALTIES))
    return np.vstack([mean - centres @ slopes, slopes])


def _scale(x: Matrix) -> Vector:
    spread = x.std(axis=0)
    return np.where(spread > 1e-12 * np.abs(x[0]), spread, np.inf)


MODELS = {"linear": _each_arm(_linear), "tree": _each_arm(_tree), "spline": _spline}
