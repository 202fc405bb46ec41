"""The policy whose value is wanted."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.special

from banditinf.arrays import Matrix, Vector
from banditinf.errors import SettingError
from banditinf.log import BanditLog
from banditinf.tables.labels import find_label
from banditinf.tables.numbers import numbers
from banditinf.text import suggestion

PolicySpec: TypeAlias = str | Callable[[Matrix], Matrix]


@dataclass(frozen=True)
class TargetPolicy:
    logged: Vector
    """Its probability of the action that each round took."""
    table: Matrix | None
    """Its probability of every arm, (T, K), unless only `logged` is known."""
    column: str | None = None
    """The column that `logged` was read from, if any."""

    def full_table(self, purpose: str) -> Matrix:
        if self.table is None:
            raise SettingError(
                f"{purpose} needs the target policy's probability of every arm, and column: gives "
                "only the logged action's. Use uniform, arm:, mix:, softmax: or argmax:."
            )
        return self.table

    def uses(self, arms: int) -> Vector:
        """1 for each arm that it may choose, and 0 for the rest."""
        if self.table is None:
            return np.ones(arms)
        rows = self.table[:1] if self.table.strides[0] == 0 else self.table
        return np.asarray(rows.any(axis=0), float)


def resolve(spec: PolicySpec, log: BanditLog) -> TargetPolicy:
    if callable(spec):
        return _from_table(_checked(spec(log.contexts), log), log)
    kind, _, argument = (part.strip() for part in str(spec).partition(":"))
    if kind == "column":
        return _from_column(argument, log)
    if kind not in _FORMS or (kind == "uniform") == bool(argument):
        forms = ["uniform", "arm:LABEL", "column:COL", "mix:[...]", "softmax:[...]", "argmax:[...]"]
        raise SettingError(f"unknown target policy {spec!r}. {suggestion(spec, forms)}")
    return _from_table(_FORMS[kind](argument, log), log)


def _uniform(_: str, log: BanditLog) -> Vector:
    return np.full(len(log.arms), 1 / len(log.arms))


def _arm(label: str, log: BanditLog) -> Vector:
    try:
        return np.asarray(np.arange(len(log.arms)) == find_label(label, log.arms), float)
    except SettingError:
        raise SettingError(
            f"the target policy uses arm {label!r}, which the log never shows, so its value "
            f"cannot be estimated. {suggestion(label, log.arms)}"
        ) from None


def _mix(text: str, log: BanditLog) -> Vector:
    shares = _parse(text)
    if shares.shape != (len(log.arms),) or shares.min() < 0 or abs(shares.sum() - 1) > 1e-6:
        raise SettingError(
            f"mix: needs {len(log.arms)} probabilities that sum to 1, in the order of the arms."
        )
    return shares


def _scores(text: str, log: BanditLog) -> Matrix:
    coefficients, shape = _parse(text), (len(log.arms), len(log.terms))
    if coefficients.shape not in (shape, shape[:1] if shape[1] == 1 else shape):
        raise SettingError(
            f"softmax: and argmax: need a list of {shape[1]} coefficients {log.terms} for each of "
            f"the {shape[0]} arms."
        )
    return log.contexts @ coefficients.reshape(shape).T


def _softmax(text: str, log: BanditLog) -> Matrix:
    return np.asarray(scipy.special.softmax(_scores(text, log), axis=1))


def _argmax(text: str, log: BanditLog) -> Matrix:
    scores = _scores(text, log)
    best = scores == scores.max(axis=1, keepdims=True)
    return np.asarray(best / best.sum(axis=1, keepdims=True))


_FORMS = {"uniform": _uniform, "arm": _arm, "mix": _mix, "softmax": _softmax, "argmax": _argmax}


def _parse(text: str) -> Matrix:
    try:
        values = np.array(json.loads(text if text.startswith("[") else f"[{text}]"), float)
    except (ValueError, TypeError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise SettingError(
            f"{text!r} is not a list of numbers, such as [0.3,0.7] or [[1,0],[0,1]]."
        )
    return values


def _checked(values: Any, log: BanditLog) -> Matrix:
    table, shape = np.asarray(values, float), (len(log), len(log.arms))
    if table.shape != shape or not (table.min() >= 0 and np.allclose(table.sum(axis=1), 1)):
        raise SettingError(
            f"the target policy must return probabilities of shape {shape} whose rows sum to 1."
        )
    return table


def _from_table(table: Matrix, log: BanditLog) -> TargetPolicy:
    logged = table[log.actions] if table.ndim == 1 else table[np.arange(len(log)), log.actions]
    return TargetPolicy(logged, np.broadcast_to(table, (len(log), len(log.arms))))


def _from_column(name: str, log: BanditLog) -> TargetPolicy:
    if log.origin is None:
        raise SettingError("a simulated log has no columns for column:. Use another target policy.")
    column = log.origin.table.column(name)
    logged = numbers(column)
    column.refuse(
        ~((logged >= 0) & (logged <= 1)),
        "is missing or outside 0 to 1",
        ". It must hold the target policy's probability of the logged action.",
    )
    if len(log.arms) > 2:
        return TargetPolicy(logged, None, name)
    second = np.where(log.actions == 1, logged, 1 - logged)
    return TargetPolicy(logged, np.column_stack([1 - second, second]), name)
